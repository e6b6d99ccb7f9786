"""Matplotlib figures for papers and slides. docs/figures.md shows them."""

from pspa_agents.views.figures.animation import write_gif
from pspa_agents.views.figures.history import plot_convergence, plot_prices
from pspa_agents.views.figures.network import plot_network
from pspa_agents.views.figures.sweeps import plot_front, plot_sweep

__all__ = [
    "plot_convergence",
    "plot_front",
    "plot_network",
    "plot_prices",
    "plot_sweep",
    "write_gif",
]
