"""See how an electricity market finds its prices.

Names load on first use, so that `pspa --help` need not wait for Mesa and pandas.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

# For editors and type checkers, to which "as" marks a name as public.
if TYPE_CHECKING:
    from pspa_agents.day.agents import DamAgent as DamAgent
    from pspa_agents.day.agents import RampAgent as RampAgent
    from pspa_agents.day.agents import StoreAgent as StoreAgent
    from pspa_agents.day.model import DayModel as DayModel
    from pspa_agents.day.result import DayResult as DayResult
    from pspa_agents.errors import InputError as InputError
    from pspa_agents.firms.agent import Strategy as Strategy
    from pspa_agents.firms.model import RepeatModel as RepeatModel
    from pspa_agents.firms.offer import Offer as Offer
    from pspa_agents.firms.result import RepeatResult as RepeatResult
    from pspa_agents.firms.strategies import RothErev as RothErev
    from pspa_agents.grid.elements import Bus as Bus
    from pspa_agents.grid.elements import Demand as Demand
    from pspa_agents.grid.elements import Line as Line
    from pspa_agents.grid.elements import Losses as Losses
    from pspa_agents.grid.elements import Store as Store
    from pspa_agents.grid.elements import Unit as Unit
    from pspa_agents.market.model import MarketModel as MarketModel
    from pspa_agents.market.record.result import Result as Result
    from pspa_agents.rules.local.bus import LocalBus as LocalBus
    from pspa_agents.rules.marginal.bus import MarginalBus as MarginalBus
    from pspa_agents.rules.paper.bus import PaperBus as PaperBus
    from pspa_agents.rules.pool.bus import PoolBus as PoolBus
    from pspa_agents.saved import load_run as load_run
    from pspa_agents.saved import save_run as save_run
    from pspa_agents.scenario.events import Event as Event
    from pspa_agents.scenario.firms import Firm as Firm
    from pspa_agents.scenario.lesson import Lesson as Lesson
    from pspa_agents.scenario.load import load_scenario as load_scenario
    from pspa_agents.scenario.save import save_scenario as save_scenario
    from pspa_agents.scenario.scenario import Scenario as Scenario
    from pspa_agents.scenario.settings import Settings as Settings
    from pspa_agents.studies.compare import compare as compare
    from pspa_agents.studies.day_settlement import DaySettlement as DaySettlement
    from pspa_agents.studies.day_settlement import settle as settle
    from pspa_agents.studies.flow_alone import FlowResult as FlowResult
    from pspa_agents.studies.flow_alone import solve_flow as solve_flow
    from pspa_agents.studies.settlement import Settlement as Settlement
    from pspa_agents.studies.supplies import Supplies as Supplies
    from pspa_agents.studies.supplies import trace_supplies as trace_supplies
    from pspa_agents.studies.sweep import sweep as sweep
    from pspa_agents.views.explain import explain as explain
    from pspa_agents.views.player import write_html as write_html
    from pspa_agents.views.wave import Wave as Wave
    from pspa_agents.views.wave import measure_wave as measure_wave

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

__all__ = sorted(name for names in _HOMES.values() for name in names)


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
