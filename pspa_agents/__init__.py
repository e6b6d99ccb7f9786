"""See how an electricity market finds its prices.

Names load on first use, so that `pspa --help` need not wait for Mesa and pandas.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pspa_agents.day.agents import DamAgent, RampAgent, StoreAgent
    from pspa_agents.day.model import DayModel
    from pspa_agents.day.result import DayResult
    from pspa_agents.errors import InputError
    from pspa_agents.firms.agent import Strategy
    from pspa_agents.firms.model import RepeatModel
    from pspa_agents.firms.offer import Offer
    from pspa_agents.firms.result import RepeatResult
    from pspa_agents.firms.strategies import RothErev
    from pspa_agents.grid.elements import Bus, Demand, Line, Losses, Store, Unit
    from pspa_agents.market.model import MarketModel
    from pspa_agents.market.record.result import Result
    from pspa_agents.rules.local.bus import LocalBus
    from pspa_agents.rules.marginal.bus import MarginalBus
    from pspa_agents.rules.paper.bus import PaperBus
    from pspa_agents.rules.pool.bus import PoolBus
    from pspa_agents.saved import load_run, save_run
    from pspa_agents.scenario.events import Event
    from pspa_agents.scenario.firms import Firm
    from pspa_agents.scenario.lesson import Lesson
    from pspa_agents.scenario.load import load_scenario
    from pspa_agents.scenario.save import save_scenario
    from pspa_agents.scenario.scenario import Scenario
    from pspa_agents.scenario.settings import Settings
    from pspa_agents.studies.compare import compare
    from pspa_agents.studies.day_settlement import DaySettlement, settle
    from pspa_agents.studies.flow_alone import FlowResult, solve_flow
    from pspa_agents.studies.settlement import Settlement
    from pspa_agents.studies.supplies import Supplies, trace_supplies
    from pspa_agents.studies.sweep import sweep
    from pspa_agents.views.explain import explain
    from pspa_agents.views.player import write_html
    from pspa_agents.views.wave import Wave, measure_wave

_HOMES = {
    "day.agents": ("DamAgent", "RampAgent", "StoreAgent"),
    "day.model": ("DayModel",),
    "day.result": ("DayResult",),
    "errors": ("InputError",),
    "firms.agent": ("Strategy",),
    "firms.model": ("RepeatModel",),
    "firms.offer": ("Offer",),
    "firms.result": ("RepeatResult",),
    "firms.strategies": ("RothErev",),
    "grid.elements": ("Bus", "Demand", "Line", "Losses", "Store", "Unit"),
    "market.model": ("MarketModel",),
    "studies.flow_alone": ("FlowResult", "solve_flow"),
    "market.record.result": ("Result",),
    "rules.local.bus": ("LocalBus",),
    "rules.marginal.bus": ("MarginalBus",),
    "rules.paper.bus": ("PaperBus",),
    "rules.pool.bus": ("PoolBus",),
    "scenario.events": ("Event",),
    "scenario.firms": ("Firm",),
    "scenario.lesson": ("Lesson",),
    "scenario.load": ("load_scenario",),
    "scenario.save": ("save_scenario",),
    "scenario.scenario": ("Scenario",),
    "scenario.settings": ("Settings",),
    "studies.compare": ("compare",),
    "studies.day_settlement": ("DaySettlement", "settle"),
    "studies.settlement": ("Settlement",),
    "studies.supplies": ("Supplies", "trace_supplies"),
    "studies.sweep": ("sweep",),
    "views.explain": ("explain",),
    "views.player": ("write_html",),
    "saved": ("load_run", "save_run"),
    "views.wave": ("Wave", "measure_wave"),
}

__all__ = [
    "Bus",
    "DamAgent",
    "DayModel",
    "DayResult",
    "DaySettlement",
    "Demand",
    "Event",
    "Firm",
    "FlowResult",
    "InputError",
    "Lesson",
    "Line",
    "LocalBus",
    "Losses",
    "MarginalBus",
    "MarketModel",
    "Offer",
    "PaperBus",
    "PoolBus",
    "RampAgent",
    "RepeatModel",
    "RepeatResult",
    "Result",
    "RothErev",
    "Scenario",
    "Settings",
    "Settlement",
    "Store",
    "StoreAgent",
    "Strategy",
    "Supplies",
    "Unit",
    "Wave",
    "compare",
    "explain",
    "load_run",
    "load_scenario",
    "measure_wave",
    "save_run",
    "save_scenario",
    "settle",
    "solve_flow",
    "sweep",
    "trace_supplies",
    "write_html",
]


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
