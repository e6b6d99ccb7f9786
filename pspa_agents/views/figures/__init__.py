"""Matplotlib figures for papers and slides."""

from pspa_agents.views.figures.animation import write_gif
from pspa_agents.views.figures.day import plot_day, plot_generation, plot_price_map
from pspa_agents.views.figures.firms import plot_firms
from pspa_agents.views.figures.history import plot_convergence, plot_prices
from pspa_agents.views.figures.market import plot_market, plot_payments, plot_unit
from pspa_agents.views.figures.network import plot_network
from pspa_agents.views.figures.supplies import plot_supplies
from pspa_agents.views.figures.sweeps import plot_front, plot_sweep
from pspa_agents.views.figures.wave import plot_wave

__all__ = [
    "plot_convergence",
    "plot_day",
    "plot_firms",
    "plot_front",
    "plot_generation",
    "plot_market",
    "plot_network",
    "plot_payments",
    "plot_price_map",
    "plot_prices",
    "plot_supplies",
    "plot_sweep",
    "plot_unit",
    "plot_wave",
    "write_gif",
]
