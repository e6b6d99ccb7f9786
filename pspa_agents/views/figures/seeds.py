"""A study of many seeds: how far its outcomes scatter."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from pspa_agents.views.charts.chart import COLOURS, GREY
from pspa_agents.views.figures import canvas
from pspa_agents.views.figures.canvas import text


def plot_seeds(
    groups: list[tuple[str, pd.DataFrame]], table: pd.DataFrame, width_in: float | None
) -> Figure:
    """A dot for each solved case and a bar at their median, for each named group of rows."""
    money = text(table.attrs.get("currency", "money"))
    panels = {"cost_per_h": f"Cost ({money}/h)", "steps": "Steps"}
    if "mean_price" in table:
        panels = {
            "mean_price": f"Mean price ({money}/MWh)",
            "lost_welfare_per_h": f"Lost welfare ({money}/h)",
        }
    figure = canvas.new_figure(width_in, (10.5, 4.2), 1.4)
    axes = figure.subplots(*((2, 1) if canvas.for_column(width_in) else (1, 2)))
    for ax, (column, label) in zip(axes, panels.items(), strict=True):
        for k, (_, rows) in enumerate(groups):
            values = rows[column].to_numpy(float)
            across = np.linspace(-0.25, 0.25, len(values) + 2)[1:-1]
            ax.plot(k + across, values, "o", c=COLOURS[0], alpha=0.6, label="a seed")
            ax.hlines(np.median(values), k - 0.35, k + 0.35, "black", label="median")
            if column == "mean_price":
                level = rows.truthful_price.median()
                ax.hlines(level, k - 0.35, k + 0.35, GREY, "--", label="truthful market")
        ax.set(ylabel=label, xlim=(-0.6, len(groups) - 0.4))
        ax.update_datalim([(0, 0)])
        ax.autoscale_view(scalex=False)
        canvas.tidy(ax)
        every = -(-len(groups) // 12)
        names = [name.replace(", ", "\n") for name, _ in groups][::every]
        ax.set_xticks(range(0, len(groups), every), names, rotation=90 * (len(groups) > 4))
    handles, labels = axes[0].get_legend_handles_labels()
    keys = dict(zip(labels, handles, strict=True))
    style = {"ncols": 3, "frameon": False, "fontsize": canvas.type_pt(axes[0])}
    figure.legend(keys.values(), keys, loc="outside lower center", **style)
    figure.suptitle(text(table.attrs.get("scenario", "")))
    return figure
