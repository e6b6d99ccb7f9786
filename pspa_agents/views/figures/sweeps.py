"""Pictures of a study's table: its Pareto fronts, or its cost over loads and outages."""

from collections.abc import Iterator, Sequence
from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pspa_agents.errors import InputError
from pspa_agents.studies.front import CONDITIONS, totals_of, varied_settings
from pspa_agents.views.charts.chart import ALARM, COLOURS
from pspa_agents.views.charts.front import cost_axis_words, front_chart
from pspa_agents.views.figures import canvas
from pspa_agents.views.figures.canvas import text
from pspa_agents.views.figures.labels import Labels
from pspa_agents.views.figures.marks import draw_chart
from pspa_agents.views.figures.seeds import plot_seeds

_NAMES = {"hour": "hour", "load_scale": "load scale", "outage": "line out", "beta": "β"}
_TERMS = {"emission_tax": "tax", "emission_cap_t_per_h": "cap"}
_MOST_LEGEND_ROWS = 10
# Points nearer than this share of the axes are not both labelled.
_LABEL_ROOM = np.array([0.1, 0.07])


def _varied(table: pd.DataFrame, columns: Sequence[str]) -> list[str]:
    varied = [column for column in columns if table[column].nunique(dropna=False) > 1]
    # A profile's hours name its load levels already.
    return [c for c in varied if c != "load_scale" or table.hour.isna().all()]


def _word(value: Any) -> str:
    return "none" if pd.isna(value) else f"{value:g}" if isinstance(value, float) else str(value)


def _series(table: pd.DataFrame, columns: Sequence[str]) -> Iterator[tuple[str, pd.DataFrame]]:
    """The rows for each combination of these columns, with its name."""
    varied = _varied(table, columns)
    names = [
        ", ".join(f"{_NAMES.get(column, column)} {_word(row[column])}" for column in varied)
        for row in table[columns].to_dict("records")
    ]
    for name, rows in table.groupby(np.array(names), sort=False):
        yield text(name), rows


def _colours(count: int) -> Iterator[Any]:
    if count <= len(COLOURS):
        return cycle(COLOURS)
    return iter(canvas.price_scale(np.arange(count)).to_rgba(np.arange(count)))


def _sizes(position: int, count: int) -> dict[str, Any]:
    """Earlier series are bolder, so that they still show under one that agrees with them."""
    bolder = count - 1 - position if count <= 3 else 0
    return {"ms": 4.5 + 2.5 * bolder, "lw": 1.5 + 1.2 * bolder}


def _varied_terms(table: pd.DataFrame) -> list[str]:
    return _varied(table, [key for key in _TERMS if key in table])


def _cost_label(table: pd.DataFrame, net: bool = False) -> str:
    return text("{} ({})".format(*cost_axis_words(table, net)))


def _check_solved(table: pd.DataFrame) -> None:
    if not table.solved.any():
        raise InputError("no case of this study has a solution, so there is nothing to draw")


def plot_front(
    table: pd.DataFrame, *, ax: Axes | None = None, width_in: float | None = None
) -> Figure:
    """Draw the Pareto front of cost and emission. Cases with no solution are left out.

    Parameters
    ----------
    table
        What `sweep` returned.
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
        If no case has a solution.
    """
    _check_solved(table)
    figure, ax = canvas.figure_and_axes(ax, width_in, column_shape=0.85)
    if "supported" in table:
        draw_chart(ax, front_chart(table))
    else:
        _plot_weighted(table, ax)
    ax.set(xlabel=_cost_label(table, net=True), ylabel="Emission (t/h)")
    canvas.set_title(ax, table.attrs.get("scenario", ""))
    ax.legend(frameon=False, fontsize=canvas.type_pt(ax))
    canvas.tidy(ax)
    return figure


def _plot_weighted(table: pd.DataFrame, ax: Axes) -> None:
    terms = _varied_terms(table)
    way = " and ".join(_TERMS[key] for key in terms) or "weighted sum"
    fronts = list(_series(table[table.solved], [*CONDITIONS, *varied_settings(table)]))
    for k, ((name, rows), colour) in enumerate(zip(fronts, _colours(len(fronts)), strict=False)):
        weighted, conic = rows[rows.beta == 0], rows[rows.beta > 0]
        weighted = weighted.sort_values("emission_t_per_h" if terms else "w")
        listed = k % -(-len(fronts) // _MOST_LEGEND_ROWS) == 0
        if len(weighted):
            label = (name or way) if listed else None
            ax.plot(*_points(weighted), "o-", c=colour, label=label, **_sizes(k, len(fronts)))
        if len(conic):
            label = "conic, β > 0" if k == 0 else None
            label = f"{name}, β > 0" if name and weighted.empty and listed else label
            colour = COLOURS[1] if len(fronts) == 1 else colour
            ax.plot(*_points(conic), "^", c=colour, mfc="none", ms=6, label=label, zorder=1.9)
    if len(best := table[table.best_compromise]):
        star: dict[str, Any] = {"c": ALARM, "mec": "white", "ms": 17 if len(best) < 5 else 11}
        ax.plot(*_points(best), "*", label="best compromise", **star)
    ax.margins(0.1)
    if len(fronts) <= 3:
        _label_weights(ax, fronts[0][1])


def _points(rows: pd.DataFrame) -> np.ndarray:
    return totals_of(rows).T


def _label_weights(ax: Axes, rows: pd.DataFrame) -> None:
    """The ends and the compromise first; then whichever others have room."""
    rows = rows[(rows.beta == rows.beta.min()) | rows.best_compromise]
    terms = _varied_terms(rows)
    along = rows[terms[0] if terms else "w"]
    first = rows.best_compromise | along.isin([along.min(), along.max()])
    span = np.ptp([ax.get_xlim(), ax.get_ylim()], axis=1)
    # Above and to the right, where a front has nothing.
    labels = Labels(ax, sides=np.array([1 + 1j, 1j, 1]))
    taken: list[np.ndarray] = []
    rows = pd.concat([rows[first], rows[~first]])
    for row, point in zip(rows.itertuples(), totals_of(rows), strict=True):
        if all((np.abs(point - other) / span > _LABEL_ROOM).any() for other in taken):
            taken.append(point)
            words = f"w = {row.w:g}" + (f", β = {row.beta:g}" if row.beta else "")
            named = [f"{_TERMS[key]} {getattr(row, key):g}" for key in terms]
            words = ", ".join([words] * (not terms or rows.w.nunique() > 1) + named)
            labels.add(words, complex(*point), 5, fontsize=0.9 * canvas.type_pt(ax))


def _front_and_weights(table: pd.DataFrame, width_in: float | None) -> Figure:
    """The front, and beside or under it the effect of w on each total."""
    if table.w.nunique() < 2 or _varied_terms(table):
        return plot_front(table, width_in=width_in)
    figure = canvas.new_figure(width_in, (10.5, 5.0), 1.65)
    if canvas.for_column(width_in):
        axes = figure.subplot_mosaic("f;c;e", height_ratios=(2, 1, 1))
    else:
        axes = figure.subplot_mosaic("fc;fe", width_ratios=(5, 3))
    plot_front(table, ax=axes["f"])
    fronts = list(_series(table[table.solved], [*CONDITIONS, *varied_settings(table)]))
    for ax, total, label in (
        (axes["c"], "cost_per_h", _cost_label(table)),
        (axes["e"], "emission_t_per_h", "Emission (t/h)"),
    ):
        for k, ((_, rows), colour) in enumerate(zip(fronts, _colours(len(fronts)), strict=False)):
            weighted, conic = rows[rows.beta == 0].sort_values("w"), rows[rows.beta > 0]
            ax.plot(weighted.w, weighted[total], "o-", c=colour, **_sizes(k, len(fronts)))
            colour = COLOURS[1] if len(fronts) == 1 else colour
            ax.plot(conic.w, conic[total], "^", c=colour, mfc="none", ms=6, zorder=1.9)
        ax.set_ylabel(label)
        canvas.tidy(ax, canvas.type_pt(axes["f"]))
    axes["e"].set_xlabel("Weight of cost, w")
    return figure


def _along_setting(table: pd.DataFrame, settings: list[str], width_in: float | None) -> Figure:
    """What the first varied setting does to the cost, and to the steps that the market takes."""
    figure = canvas.new_figure(width_in, (10.5, 4.2), 1.4)
    axes = figure.subplots(*((2, 1) if canvas.for_column(width_in) else (1, 2)))
    along, values = settings[0], table[settings[0]]
    is_number = values.dtype.kind in "if" and values.notna().all()
    words = list(dict.fromkeys(map(_word, values)))
    series = list(_series(table[table.solved], [*CONDITIONS, *settings[1:]]))
    panels = {"cost_per_h": _cost_label(table), "steps": "Steps"}
    for ax, (column, label) in zip(axes, panels.items(), strict=True):
        for (name, rows), colour in zip(series, _colours(len(series)), strict=False):
            rows = rows.sort_values(along) if is_number else rows
            x = rows[along] if is_number else [words.index(_word(v)) for v in rows[along]]
            marks = "o-" if is_number else "o"
            ax.plot(x, rows[column].astype(float), marks, c=colour, label=name or None)
        ax.set(xlabel=along, ylabel=label)
        canvas.tidy(ax)
        if not is_number:
            ax.set_xticks(range(len(words)), words)
            ax.set_xlim(-0.5, len(words) - 0.5)
    axes[1].set_ylim(0, 1.1 * max(table.steps[table.solved].max(), 1))
    handles, names = axes[0].get_legend_handles_labels()
    if 0 < len(names) <= _MOST_LEGEND_ROWS:
        style = {"ncols": 2, "frameon": False, "fontsize": canvas.type_pt(axes[0])}
        figure.legend(handles, names, loc="outside lower center", **style)
    figure.suptitle(text(table.attrs.get("scenario", "")))
    return figure


def plot_sweep(table: pd.DataFrame, *, width_in: float | None = None) -> Figure:
    """Draw a study: its front where weights vary, or else its cost by what it varies.

    Parameters
    ----------
    table
        What `sweep` returned.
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
        If no case has a solution.
    """
    _check_solved(table)
    settings, weighs = varied_settings(table), _varied(table, ["w", "beta"]) or _varied_terms(table)
    if "seed" in table or "mean_price" in table:
        axes = table.filter([*CONDITIONS, "w", "beta", *_TERMS, *settings])
        return plot_seeds(list(_series(table[table.solved], list(axes))), table, width_in)
    if settings and not weighs:
        return _along_setting(table, settings, width_in)
    along = next(iter(_varied(table, ["hour", "load_scale", "outage"])), None)
    if along is None or weighs:
        return _front_and_weights(table, width_in)
    figure, ax = canvas.figure_and_axes(None, width_in, column_shape=0.9)
    others = [c for c in ("rule", "outage") if c != along]
    series = list(_series(table, others))
    failures = []
    for k, ((name, rows), colour) in enumerate(zip(series, _colours(len(series)), strict=False)):
        rows = rows.sort_values(along) if along == "load_scale" else rows
        x = rows.load_scale.to_numpy() if along == "load_scale" else np.arange(len(rows))
        listed = name and k % -(-len(series) // _MOST_LEGEND_ROWS) == 0
        marks = "o" if along == "outage" else "o-" if len(rows) <= 100 else "-"
        ax.plot(
            x,
            rows.cost_per_h,
            marks,
            c=colour,
            label=name if listed else None,
            **_sizes(k, len(series)),
        )
        if along == "outage" and pd.isna(rows.outage.iloc[0]):
            ax.axhline(rows.cost_per_h.iloc[0], c=colour, lw=1, ls="--")
        failures += list(x[~rows.solved.to_numpy()])
    if failures:
        ax.margins(y=0.12)
        edge: dict[str, Any] = {"transform": ax.get_xaxis_transform(), "clip_on": False}
        ax.plot(failures, np.ones(len(failures)), "x", c=ALARM, label="no solution", **edge)
    canvas.tidy(ax)
    if along != "load_scale":
        names = [_word(value) for value in series[0][1][along]]
        canvas.name_ticks(ax.xaxis, names)
        if max(map(len, names)) > 4 or len(names) > 2 * figure.get_figwidth():
            ax.tick_params("x", labelrotation=90)
    ax.set(xlabel=_NAMES[along].capitalize(), ylabel=_cost_label(table))
    canvas.set_title(ax, table.attrs.get("scenario", ""), pad=10)
    if ax.get_legend_handles_labels()[0]:
        style = {"ncols": 2 if canvas.narrow(ax) else 3, "fontsize": canvas.type_pt(ax)}
        figure.legend(loc="outside lower center", frameon=False, **style)
    return figure
