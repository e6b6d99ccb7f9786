"""The one-line diagram: buses coloured by price, lines as wide as their flow."""

import math
import textwrap
from collections import defaultdict
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from pspa_agents.market.coordinator import LINE_TOLERANCE_MW
from pspa_agents.market.record.result import Result
from pspa_agents.scenario.scenario import Scenario
from pspa_agents.views.figures import canvas, snapshot
from pspa_agents.views.figures.canvas import ALARM, GREY, text
from pspa_agents.views.figures.labels import GAP, choose_sides, label_size
from pspa_agents.views.figures.snapshot import Snapshot
from pspa_agents.views.layout import bus_positions

_MOST_SMALL_BUSES = 14
_MOST_LABELLED_BUSES = 30
_MOST_LABELLED_LINES = 15
_MOST_ARROWS = 300
_FULL = "#E69F00"
_ARROW = np.array([1, -0.8 + 0.7j, -0.4, -0.8 - 0.7j, 1])
_BOW = 0.035  # as a share of the diagram's longer side


class Diagram:
    """Where a scenario's buses and lines go. Places are complex numbers in a square of side 1."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        places = np.array([complex(*xy) for xy in bus_positions(scenario).values()])
        places -= complex(places.real.min(), places.imag.min())
        self.places = places / (max(places.real.max(), places.imag.max()) or 1.0)
        index = {bus.id: position for position, bus in enumerate(scenario.buses)}
        self.unit_bus = np.array([index[unit.bus] for unit in scenario.units], dtype=int)
        self.paths = self._paths([(index[k.from_bus], index[k.to_bus]) for k in scenario.lines])
        self.small = len(places) <= _MOST_SMALL_BUSES
        self.labelled = len(places) <= _MOST_LABELLED_BUSES

    def _paths(self, ends: list[tuple[int, int]]) -> np.ndarray:
        """Start, middle and end of each line. Parallel lines bow apart."""
        paths = self.places[np.array(ends, dtype=int).reshape(-1, 2)] @ [[1, 0.5, 0], [0, 0.5, 1]]
        parallel = defaultdict(list)
        for line, pair in enumerate(ends):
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
        shape = (self.places.imag.max() + 0.25) / (self.places.real.max() + 0.4)
        return width, float(np.clip(0.85 * width * shape + 0.7, 2.6, 0.75 * width))

    def draw(self, ax: Axes, state: Snapshot, scale: ScalarMappable, widest_mw: float) -> None:
        margin = 0.22 if self.small else 0.08 if self.labelled else 0.03
        corner = self.places.real.max() + margin, self.places.imag.max() + 0.65 * margin
        ax.update_datalim([(-margin, -0.65 * margin), corner])
        ax.margins(0)
        ax.set_aspect("equal", adjustable="datalim")
        ax.set_axis_off()
        ax.set_title("\n".join(map(text, textwrap.wrap(state.caption, 75, max_lines=2))), size=11)
        self._draw_lines(ax, state, widest_mw)
        generation_mw = self._draw_buses(ax, state, scale)
        if self.labelled:
            self._label_buses(ax, state, scale, generation_mw)
        _add_legend(ax, state, self._colours(state), len(self.paths) <= _MOST_LABELLED_LINES)

    def _colours(self, state: Snapshot) -> np.ndarray:
        rating_mw = np.array([line.rating_mw or np.inf for line in self.scenario.lines])
        over_mw = np.abs(state.flow_mw) - rating_mw
        return np.select(
            [over_mw > LINE_TOLERANCE_MW, over_mw > -LINE_TOLERANCE_MW], [ALARM, _FULL], GREY
        )

    def _draw_lines(self, ax: Axes, state: Snapshot, widest_mw: float) -> None:
        size_mw = np.abs(np.nan_to_num(state.flow_mw))
        widths = (0.8 + 4.5 * size_mw / (widest_mw or 1.0)) * min(
            1, (150 / len(self.places)) ** 0.3
        )
        colours = self._colours(state)
        ax.add_collection(
            LineCollection(
                list(np.stack([self.paths.real, self.paths.imag], axis=-1)),
                linewidths=np.where(state.line_on, widths, 2 * widths),
                colors=list(colours),
                linestyles=["-" if on else ":" for on in state.line_on] or "-",
                gid="lines",
                zorder=1,
            )
        )
        if len(self.paths) > _MOST_ARROWS:
            return
        for line in np.flatnonzero(size_mw > 1e-6):
            start, middle, end = self.paths[line, :: 1 if state.flow_mw[line] > 0 else -1]
            turned = _ARROW * np.exp(1j * np.angle(end - start))
            size = (8 if self.labelled else 4) + 2.2 * widths[line]
            arrow = np.column_stack([turned.real, turned.imag])
            labelled = len(self.paths) <= _MOST_LABELLED_LINES
            head = middle + 0.42 * (end - middle) if labelled else middle
            ax.plot(head.real, head.imag, marker=arrow, ms=size, mew=0, c=colours[line], zorder=1)
            if labelled:
                box = {"boxstyle": "round,pad=0.15", "fc": "white", "ec": "none"}
                spot = middle + 0.15 * (start - middle)
                flow = f"{size_mw[line]:.{int(widest_mw < 200)}f}"
                _centred(ax, spot, flow, fontsize=9, color="#444444", bbox=box, zorder=2)

    def _draw_buses(self, ax: Axes, state: Snapshot, scale: ScalarMappable) -> np.ndarray:
        """Returns the output at each bus, NaN where it has no unit in service."""
        count, running = len(self.places), ~np.isnan(state.output_mw)
        generation_mw = np.bincount(self.unit_bus[running], state.output_mw[running], count)
        has_unit = np.bincount(self.unit_bus[running], minlength=count) > 0
        area = 380 if self.labelled else float(np.clip(9000 / count, 4, 120))
        for chosen, marker, gid in ((~has_unit, "o", "buses"), (has_unit, "s", "producers")):
            ax.scatter(
                self.places[chosen].real,
                self.places[chosen].imag,
                s=area,
                c=scale.to_rgba(state.price[chosen]),
                marker=marker,
                edgecolors="#222222",
                linewidths=0.8 if count < 500 else 0.0,
                gid=gid,
                zorder=3,
            )
        return np.where(has_unit, generation_mw, np.nan)

    def _label_buses(
        self, ax: Axes, state: Snapshot, scale: ScalarMappable, generation_mw: np.ndarray
    ) -> None:
        low, high = scale.get_clim()
        digits = int(np.clip(2 - math.floor(math.log10(high - low)), 1, 5))
        digits = min(digits, max(1, 3 - math.floor(math.log10(max(abs(low), abs(high))))))
        font_size = 10 if self.small else 8
        labels = []
        for bus, place, price, output_mw in zip(
            self.scenario.buses, self.places, state.price, generation_mw, strict=True
        ):
            fits = len(str(bus.id)) <= (3 if isinstance(bus.id, int) else 2)
            if fits:
                colour = "white" if price > low + 0.4 * (high - low) else "black"
                _centred(ax, place, text(bus.id), fontsize=9, color=colour, zorder=4)
            name = (bus.name if self.small else "") if fits else bus.id
            rows = [text(name, 12)] if name else []
            rows.append("no price" if np.isnan(price) else f"{price:z.{digits}f}")
            if not np.isnan(output_mw):
                rows.append(f"{output_mw:z.{int(abs(output_mw) < 200)}f} MW")
            labels.append(rows)
        sizes = np.array([label_size(rows, font_size) for rows in labels])
        for place, rows, side in zip(self.places, labels, self._sides(ax, sizes), strict=True):
            ax.annotate(
                "\n".join(rows),
                (place.real, place.imag),
                (GAP * side.real, GAP * side.imag),
                textcoords="offset points",
                ha=("right", "center", "left")[round(side.real) + 1],
                va=("top", "center", "bottom")[round(side.imag) + 1],
                fontsize=font_size,
                in_layout=False,
                zorder=4,
            )

    def _sides(self, ax: Axes, sizes: np.ndarray) -> np.ndarray:
        points = float(np.divide(ax.bbox.size, ax.dataLim.size).min()) * 72 / ax.figure.dpi
        along = np.linspace(0, 1, 25)[:, None, None]
        on_lines = self.paths[:, :2] * (1 - along) + self.paths[:, 1:] * along
        return choose_sides(self.places * points, sizes, on_lines.ravel() * points)


def _centred(ax: Axes, place: complex, words: str, **style: Any) -> None:
    ax.text(place.real, place.imag, words, ha="center", va="center_baseline", **style)


def _add_legend(ax: Axes, state: Snapshot, colours: np.ndarray, labelled_lines: bool) -> None:
    marks: dict[str, dict[str, Any]] = {
        "bus with a unit": {"marker": "s", "ls": "", "mfc": "white", "c": "#222222", "ms": 8},
        "flow (MW)" if labelled_lines else "width shows flow": {"c": GREY, "lw": 3},
    }
    for label, colour in (("at its rating", _FULL), ("overloaded", ALARM)):
        if colour in colours:
            marks[label] = {"c": colour, "lw": 3}
    if not state.line_on.all():
        marks["out of service"] = {"c": GREY, "ls": ":"}
    handles = [Line2D([], [], label=label, **style) for label, style in marks.items()]
    ax.legend(
        handles=handles,
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        ncols=5,
        columnspacing=1.0,
        handlelength=1.5,
        frameon=False,
        fontsize=9,
    )


def plot_network(result: Result, step: int | None = None, *, ax: Axes | None = None) -> Figure:
    """The grid as the run ended, or at one step."""
    state = snapshot.at_end(result) if step is None else snapshot.at_step(result, step)
    diagram = Diagram(result.scenario)
    figure, ax = canvas.figure_and_axes(ax, diagram.size)
    scale = canvas.price_scale(state.price, trim=0.0 if diagram.labelled else 0.01)
    diagram.draw(ax, state, scale, np.abs(np.nan_to_num(state.flow_mw)).max(initial=0.0))
    canvas.add_price_bar(ax, scale, state.price, state.price_unit)
    return figure
