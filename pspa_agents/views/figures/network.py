"""The one-line diagram: buses coloured by price, lines as wide as their flow."""

import math
from collections import defaultdict
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from pspa_agents.grid.elements import Id
from pspa_agents.market.record.flows import LEAST_FLOW_MW, line_ends, unit_buses
from pspa_agents.market.record.result import Result
from pspa_agents.market.tolerances import LINE_TOLERANCE_MW
from pspa_agents.scenario.scenario import Scenario
from pspa_agents.views.charts.chart import ALARM, GREY
from pspa_agents.views.charts.layout import bus_positions
from pspa_agents.views.charts.state import only_buys
from pspa_agents.views.figures import canvas, snapshot
from pspa_agents.views.figures.canvas import text
from pspa_agents.views.figures.labels import Labels
from pspa_agents.views.figures.snapshot import Snapshot

_MOST_SMALL_BUSES = 14
_MOST_LABELLED_BUSES = 30
_MOST_LABELLED_LINES = 15
_MOST_ARROWS = 300
CONGESTED = "#E69F00"
_ARROW = np.array([1, -0.8 + 0.7j, -0.4, -0.8 - 0.7j, 1])
_BOW = 0.035  # as a share of the diagram's longer side


class Diagram:
    """Where a scenario's buses and lines go. Places are complex numbers in a square of side 1."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        places = np.array([complex(*xy) for xy in bus_positions(scenario).values()])
        places -= complex(places.real.min(), places.imag.min())
        self.places = places / (max(places.real.max(), places.imag.max()) or 1.0)
        self.unit_bus = unit_buses(scenario)
        self.buys = np.array([only_buys(unit) for unit in scenario.participants], dtype=bool)
        self.paths = self._paths(line_ends(scenario).T)
        self.sheds = np.arange(len(self.buys)) >= len(scenario.units) + len(scenario.demands)
        self.small = len(places) <= _MOST_SMALL_BUSES
        self.labelled = len(places) <= _MOST_LABELLED_BUSES

    def _paths(self, ends: np.ndarray) -> np.ndarray:
        """Start, middle and end of each line. Parallel lines bow apart."""
        paths = self.places[ends] @ [[1, 0.5, 0], [0, 0.5, 1]]
        parallel = defaultdict(list)
        for line, pair in enumerate(ends.tolist()):
            parallel[min(pair), max(pair)].append(line)
        for (a, b), lines in parallel.items():
            along = self.places[b] - self.places[a]
            across = 1j * along * min(0.2, _BOW / (abs(along) or 1.0))
            paths[lines, 1] += across * (np.arange(len(lines)) - (len(lines) - 1) / 2)
        return paths

    @property
    def size(self) -> tuple[float, float]:
        """Inches for a figure that this diagram fills."""
        width = 7.5 if self.small else 10.0
        return width, float(np.clip(0.85 * width * self._shape + 0.7, 2.6, 0.75 * width))

    @property
    def column_shape(self) -> float:
        """Height over width in a column, where the colour bar goes below."""
        return min(self._shape, 1.0) + 0.36

    @property
    def _shape(self) -> float:
        return (self.places.imag.max() + 0.25) / (self.places.real.max() + 0.3)

    def draw(self, ax: Axes, state: Snapshot, scale: ScalarMappable, widest_mw: float) -> None:
        margin = 0.15 if self.small else 0.08 if self.labelled else 0.03
        corner = self.places.real.max() + margin, self.places.imag.max() + 0.85 * margin
        ax.update_datalim([(-margin, -0.85 * margin), corner])
        ax.margins(0)
        ax.set_aspect("equal", adjustable="datalim")
        ax.set_axis_off()
        canvas.set_title(ax, state.caption)
        _Drawing(self, ax, state, scale, widest_mw).draw()


class _Drawing:
    """One state of a diagram, with marks and type to suit the room."""

    def __init__(
        self, diagram: Diagram, ax: Axes, state: Snapshot, scale: ScalarMappable, widest_mw: float
    ) -> None:
        self.diagram, self.ax, self.state, self.scale = diagram, ax, state, scale
        self.widest_mw = widest_mw
        self.labels = Labels(ax)
        self.narrow = canvas.narrow(ax)
        self.type_pt = 7.0 if self.narrow else 9.0 if diagram.small else 8.0
        self.zoom = (0.65 if diagram.small else 0.55) if self.narrow else 1.0
        count = len(diagram.places)
        self.bus_pt = self.zoom * (19.5 if diagram.labelled else np.clip(95 / count**0.5, 2, 11))
        if self.narrow and not diagram.labelled:
            self.bus_pt *= 0.8

        self.size_mw = np.abs(np.nan_to_num(state.flow_mw))
        self.over_mw = self.size_mw - state.rating_mw
        full = state.congested | (self.over_mw > -LINE_TOLERANCE_MW)
        self.colours = np.select([self.over_mw > LINE_TOLERANCE_MW, full], [ALARM, CONGESTED], GREY)

    def draw(self) -> None:
        """Labels are added in the order of their claim to a spot."""
        diagram = self.diagram
        self._draw_lines()
        self._draw_buses()
        strained = np.flatnonzero(self.colours != GREY)
        worst_first = strained[np.argsort(-self.over_mw[strained], kind="stable")]
        self._label_lines(worst_first[:_MOST_LABELLED_LINES])
        if diagram.labelled:
            self._label_buses()
        if len(diagram.paths) <= _MOST_LABELLED_LINES:
            self._label_lines(np.flatnonzero(self.colours == GREY))
        self._add_legend()

    def _draw_lines(self) -> None:
        diagram, on = self.diagram, self.state.line_on
        thinning = self.zoom * min(1, (150 / len(diagram.places)) ** 0.3)
        widths = (0.8 + 4.5 * self.size_mw / (self.widest_mw or 1.0)) * thinning
        lines = LineCollection(
            list(np.stack([diagram.paths.real, diagram.paths.imag], axis=-1)),
            linewidths=np.where(on, widths, 2 * widths),
            colors=list(self.colours),
            linestyles=["-" if line_on else ":" for line_on in on] or "-",
            gid="lines",
            zorder=1,
        )
        self.ax.add_collection(lines)
        if diagram.labelled:
            self.labels.spare(diagram.paths)
        if len(diagram.paths) > _MOST_ARROWS:
            return
        for line in np.flatnonzero(self.size_mw > LEAST_FLOW_MW).tolist():
            start, middle, end = self._downstream(line)
            turned = _ARROW * np.exp(1j * np.angle(end - start))
            size = self.zoom * (8 if diagram.labelled else 4) + 2.2 * widths[line]
            head = middle
            if len(diagram.paths) <= _MOST_LABELLED_LINES:
                head += 0.42 * (end - middle)
                self.labels.avoid(np.array([head]), 0.6 * size)
            arrow, colour = np.column_stack([turned.real, turned.imag]), self.colours[line]
            self.ax.plot(head.real, head.imag, marker=arrow, ms=size, mew=0, c=colour, zorder=1)

    def _downstream(self, line: int) -> np.ndarray:
        return self.diagram.paths[line, :: 1 if self.state.flow_mw[line] > 0 else -1]

    def _label_lines(self, lines: np.ndarray) -> None:
        for line in lines[self.size_mw[lines] > LEAST_FLOW_MW]:
            colour, flow_mw = self.colours[line], self.size_mw[line]
            words = f"{flow_mw:.{int(self.widest_mw < 200)}f} MW"
            box = {"boxstyle": "round,pad=0.1", "fc": "white", "ec": "none"}
            if colour != GREY:
                words = f"{flow_mw:.1f} of {self.state.rating_mw[line]:g} MW"
                box |= {"boxstyle": "round,pad=0.15", "ec": colour}
            size_pt = self.type_pt - 0.5
            style = {"fontsize": size_pt, "fontstyle": "italic", "color": "#444444", "bbox": box}
            self.labels.add(words, self._downstream(line), 4 * self.zoom, **style)

    def _by_bus(self, buying: bool) -> np.ndarray:
        """What the units make, or the buyers take. NaN at a bus with none in service."""
        diagram, output_mw = self.diagram, self.state.output_mw
        chosen = ~np.isnan(output_mw) & (diagram.buys == buying) & ~diagram.sheds
        bus, count = diagram.unit_bus[chosen], len(diagram.places)
        total_mw = np.bincount(bus, output_mw[chosen] * (-1 if buying else 1), count)
        return np.where(np.bincount(bus, minlength=count) > 0, total_mw, np.nan)

    def _draw_buses(self) -> None:
        diagram, state, count = self.diagram, self.state, len(self.diagram.places)
        has_unit = ~np.isnan(self._by_bus(buying=False))
        has_buyer = ~np.isnan(self._by_bus(buying=True)) & ~has_unit
        fills = self.scale.to_rgba(state.price)
        fills[np.isnan(state.price)] = 1.0
        for chosen, marker, gid in (
            (~has_unit & ~has_buyer, "o", "buses"),
            (has_unit, "s", "producers"),
            (has_buyer, "h", "buyers"),
        ):
            self.ax.scatter(
                diagram.places[chosen].real,
                diagram.places[chosen].imag,
                s=self.bus_pt**2,
                c=fills[chosen],
                marker=marker,
                edgecolors="#222222",
                linewidths=0.8 * self.zoom if count < 500 else 0.0,
                gid=gid,
                zorder=3,
            )
        if diagram.labelled:
            self.labels.avoid(diagram.places, self.bus_pt + 1)
            for bus, place, fill in zip(diagram.scenario.buses, diagram.places, fills, strict=True):
                if self._fits(bus.id):
                    ink = canvas.ink_on(fill)
                    self.labels.add(text(bus.id), place, fontsize=self.type_pt, color=ink)

    def _fits(self, id: Id) -> bool:
        """Whether the id can be written inside its bus."""
        return len(str(id)) <= (3 if isinstance(id, int) else 2) - self.narrow

    def _label_buses(self) -> None:
        diagram = self.diagram
        low, high = self.scale.get_clim()
        digits = int(np.clip(2 - math.floor(math.log10(high - low)), 1, 5))
        digits = min(digits, max(1, 3 - math.floor(math.log10(max(abs(low), abs(high))))))
        traded_mw = zip(self._by_bus(buying=False), self._by_bus(buying=True), strict=True)
        unserved_mw = dict(enumerate(self.state.output_mw[diagram.sheds]))
        each = zip(diagram.scenario.buses, diagram.places, self.state.price, traded_mw, strict=True)
        for at, (bus, place, price, both_mw) in enumerate(each):
            name = (bus.name if diagram.small else "") if self._fits(bus.id) else bus.id
            rows = [text(name, 12)] if name else []
            # A column has no room for the figures of more buses, and colour shows the price.
            if diagram.small or not self.narrow:
                rows.append("no price" if np.isnan(price) else f"{price:z.{digits}f}")
                for verb, mw in zip(("", "buys "), both_mw, strict=True):
                    if not np.isnan(mw):
                        rows.append(f"{verb}{mw:z.{int(abs(mw) < 200)}f} MW")
                if unserved_mw.get(at, 0.0) > LINE_TOLERANCE_MW:
                    rows.append(f"{unserved_mw[at]:.1f} MW unserved")
            if rows:
                self.labels.add("\n".join(rows), place, self.bus_pt / 2 + 2, fontsize=self.type_pt)

    def _add_legend(self) -> None:
        marks: dict[str, dict[str, Any]] = {
            "bus with a unit": {"marker": "s", "ls": "", "mfc": "white", "c": "#222222"}
        }
        if (~np.isnan(self._by_bus(buying=True)) & np.isnan(self._by_bus(buying=False))).any():
            marks["bus with a buyer"] = marks["bus with a unit"] | {"marker": "h"}
        for label, colour in (
            ("flow sent", GREY),
            ("congested", CONGESTED),
            ("overloaded", ALARM),
        ):
            if colour in self.colours:
                marks[label] = {"c": colour, "lw": 3}
        if not self.state.line_on.all():
            marks["out of service"] = {"c": GREY, "ls": ":"}
        self.ax.legend(
            handles=[Line2D([], [], label=label, **style) for label, style in marks.items()],
            loc="upper center",
            bbox_to_anchor=(0.5, 0),
            ncols=3 if self.narrow else 5,
            borderaxespad=0.1,
            columnspacing=1.0,
            handlelength=1.5,
            frameon=False,
            fontsize=7 if self.narrow else 9,
        )


def plot_network(
    result: Result,
    step: int | None = None,
    *,
    ax: Axes | None = None,
    width_in: float | None = None,
) -> Figure:
    """Draw the one-line diagram, with buses coloured by price and lines as wide as their flow.

    Parameters
    ----------
    result
        What `MarketModel.run` returned.
    step
        The number of the step to draw. By default it is the end of the run.
    ax
        The axes to draw on. By default the figure is a new one.
    width_in
        The width of a new figure in inches, from 2.5 to 40. Below 5, the figure is laid out
        for the column of a journal.

    Returns
    -------
    Figure
        It is outside pyplot: save it with `savefig`, or let a notebook show it.

    Raises
    ------
    InputError
        If the run has no load flow, or the step does not exist or was not recorded.
    """
    state = snapshot.take(result, step)
    diagram = Diagram(result.scenario)
    shape = {"size": diagram.size, "column_shape": diagram.column_shape}
    figure, ax = canvas.figure_and_axes(ax, width_in, **shape)
    scale = canvas.price_scale(state.price, trim=0.0 if diagram.labelled else 0.01)
    diagram.draw(ax, state, scale, np.abs(np.nan_to_num(state.flow_mw)).max(initial=0.0))
    canvas.add_price_bar(ax, scale, state.price, state.price_unit)
    return figure
