"""The scenario of a game, the variants that the host switches, and the market of each round."""

from math import ceil, floor, inf, log10
from os import PathLike
from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field

from pspa_agents.errors import Fault, InputError
from pspa_agents.firms import roster
from pspa_agents.firms.exchange import Exchange, Forward
from pspa_agents.game.pricing import GameExchange
from pspa_agents.grid.topology import name_some
from pspa_agents.market.economics.objective import Weights
from pspa_agents.market.economics.plant import Plant
from pspa_agents.market.initialisation import setup
from pspa_agents.scenario.changes import round_case, with_events
from pspa_agents.scenario.events import KINDS, parse_shock
from pspa_agents.scenario.periods import period_case
from pspa_agents.scenario.scenario import Scenario

_CAP_FACTOR = 3  # the default cap, over the highest marginal cost
_LINKS = ("ramp_mw_per_h", "use_limit")
_SETTINGS = {"payment", "line_limits", "emission_price", "price_cap"}
Price = Annotated[float, Field(ge=0, le=1e6, strict=True)]


class Variants(BaseModel):
    """What the host has changed. None keeps what the scenario says."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    payment: Literal["bus-price", "as-bid"] | None = None
    line_limits: Annotated[bool, Field(strict=True)] | None = None
    emission_price: Price | None = None
    price_cap: Annotated[Price, Field(ge=0.01)] | None = None
    forward_share: Annotated[float, Field(ge=0, le=1, strict=True)] = 0.0
    forward_price: Price | None = None  # by default, each unit's price in the truthful market
    shocks: Annotated[tuple[str, ...], Field(max_length=100)] = ()  # as `--shock` spells them


def game_scenario(
    scenario: Scenario | str | PathLike[str], strategies: roster.Strategies = None, **changes: Any
) -> tuple[Scenario, list[str]]:
    """A checked scenario that states its firms, their strategies and its cap; and warnings."""
    rule = changes.pop("rule", None)
    case, rule, notes = roster.prepare(scenario, rule, **changes)
    entries = roster.entries(case, strategies or (None if case.firms else "truthful"))
    if not all(isinstance(choice, str) for choice in (rule, *(e.strategy for e in entries))):
        cause = "a game's file cannot hold a rule or a strategy of your own"
        raise InputError(Fault(cause, hint="join the game with a bidding program in its place"))
    owned = [case.units[index] for entry in entries for index in entry.units]
    if boundless := [unit.id for unit in owned if unit.p_max_mw == inf]:
        place = f"unit {name_some(boundless)}"
        raise InputError(
            Fault("a team needs a capacity to bid", case.source, place, "give p_max_mw")
        )
    links = ["storage"] * bool(case.storage)
    links += [key for key in _LINKS if any(getattr(unit, key) is not None for unit in case.units)]
    notes += [f"a game has no links between rounds, so it ignores {', '.join(links)}"] * bool(links)
    firms = tuple(
        firm.model_copy(update={"strategy": entry.strategy})
        for firm, entry in zip(roster.firms_of(case), entries, strict=True)
    )
    events = tuple(e for e in case.events if not e.at_step and e.store is None)
    case = case.model_copy(update={"firms": firms, "storage": (), "events": events})
    cap = case.settings.price_cap or case.settings.lost_load_price or _default_cap(case)
    case = case.model_copy(update={"settings": case.settings.changed(price_cap=cap)})
    for number in {1, *(event.round or 1 for event in events)}:
        scenario_of_round(case, number, Variants())
    return case, [*case.notes, *notes]


def scenario_of_round(case: Scenario, number: int, variants: Variants) -> Scenario:
    """Round k takes period k of the profiles, and after the last period the first again."""
    shocks = [parse_shock(text) for text in variants.shocks]
    if any(shock.model_fields_set & {"step", "period", "round"} for shock in shocks):
        raise InputError("a shock in a game holds from the next round on, so it names no time")
    shocks = [shock.model_copy(update={"round": number}) for shock in shocks]
    changes = variants.model_dump(include=_SETTINGS)
    changes["lost_load_price"] = variants.price_cap or case.settings.price_cap
    # Checked before the shocks, since they may well cut a load off.
    case, _ = setup.prepare(case, None, day=bool(case.n_periods), **changes)
    case = round_case(with_events(case, shocks), number)
    case = _period(case, (number - 1) % max(case.n_periods, 1))
    case = case.model_copy(update={"settings": case.settings.changed(**changes)})
    if case.settings.emission_cap_t_per_h is not None:
        cause = "teams bid whole prices, so an emission cap cannot act in a game"
        raise InputError(Fault(cause, case.source, hint="set an emission price in its place"))
    roster.check_round(case)
    return case


def exchange_of_round(case: Scenario, number: int, variants: Variants) -> Exchange:
    """All copies of the market share it."""
    now = scenario_of_round(case, number, variants)
    owned = [entry.units for entry in roster.entries(now, None)]
    forward = Forward(variants.forward_share, variants.forward_price)
    return GameExchange(now, now.settings.rule, owned, now.settings.seed, forward=forward)


def price_floor(exchange: Exchange) -> float:
    """Zero, unless some unit's cost is below that."""
    costs = [
        fleet.marginal_cost(plant, plant.p_min_mw)
        for (fleet,) in exchange.fleets
        for plant in fleet.plants
    ]
    return float(floor(min([0.0, *costs])))


def shock_choices(case: Scenario) -> list[dict[str, Any]]:
    """The shocks that fit a game of this scenario, with the ids that each may name."""
    buses = {bus.id: bus.name or bus.id for bus in case.buses}
    named = {
        "bus": [(bus.id, bus.name or f"Bus {bus.id}") for bus in case.buses],
        "unit": [(unit.id, unit.name or f"Unit {unit.id}") for unit in case.units],
        "line": [(n.id, n.name or f"{buses[n.from_bus]} – {buses[n.to_bus]}") for n in case.lines],
        "demand": [(demand.id, demand.name or f"Buyer {demand.id}") for demand in case.demands],
    }
    return [
        {"kind": kind, "title": info.title, "element": element, "ids": named[element], "keys": keys}
        for kind, info in KINDS.items()
        for element, *keys in [info.needs]
        if named.get(element)
    ]


def _period(case: Scenario, index: int) -> Scenario:
    return period_case(case, index) if case.n_periods else case


def _default_cap(case: Scenario) -> float:
    """Rounded up to two digits, since the class must remember it."""
    weights, highest = Weights(1.0, case.settings.emission_price), 1.0
    for index in range(max(case.n_periods, 1)):
        for unit in _period(case, index).participants:
            if unit.in_service and unit.p_max_mw < inf:
                plant = Plant(0, unit)
                highest = max(highest, weights.of(*plant.slopes(plant.p_max_mw)))
    digit = 10.0 ** (floor(log10(_CAP_FACTOR * highest)) - 1)
    return ceil(_CAP_FACTOR * highest / digit - 1e-9) * digit
