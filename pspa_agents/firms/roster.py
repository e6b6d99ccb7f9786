"""From what a caller passes to a checked scenario, its firms and their strategies."""

from collections.abc import Mapping
from numbers import Integral
from os import PathLike
from typing import Any, NamedTuple

from pspa_agents.errors import Fault, InputError
from pspa_agents.firms.agent import Strategy
from pspa_agents.firms.strategies import STRATEGIES
from pspa_agents.grid.elements import Id
from pspa_agents.market.initialisation import setup
from pspa_agents.registry import OPTIMAL_RULE
from pspa_agents.scenario.changes import ignored_events, round_case
from pspa_agents.scenario.firms import Firm
from pspa_agents.scenario.scenario import Scenario
from pspa_agents.scenario.wording import show, suggest

StrategyChoice = str | type[Strategy]
# One for all firms, or by the firm's id.
Strategies = StrategyChoice | Mapping[Id, StrategyChoice] | None

MOST_ROUNDS = 1_000_000


class Entry(NamedTuple):
    id: Id
    name: str
    units: list[int]  # positions in the scenario
    strategy: StrategyChoice

    @property
    def label(self) -> str:
        return self.name or (self.id if isinstance(self.id, str) else f"firm {self.id}")

    @property
    def strategy_name(self) -> str:
        return self.strategy if isinstance(self.strategy, str) else self.strategy.__name__

    def new_strategy(self) -> Strategy:
        return STRATEGIES[self.strategy]() if isinstance(self.strategy, str) else self.strategy()


def usual_rule(case: Scenario) -> str:
    """What is cleared hundreds of times goes by auction, unless the scenario says otherwise."""
    return case.settings.rule if "rule" in case.settings.model_fields_set else OPTIMAL_RULE


def prepare(
    scenario: Scenario | str | PathLike[str], rule: setup.RuleChoice | None, **changes: Any
) -> tuple[Scenario, setup.RuleChoice, list[str]]:
    """The scenario with the run's settings, its rule, and warnings."""
    stated = setup.opened(scenario, changes.get("flow"))
    rule = rule or usual_rule(stated)
    case, _ = setup.prepare(stated, rule, day=bool(stated.n_periods), **changes)
    for number in sorted({1, *(event.round or 1 for event in case.events)}):
        check_round(round_case(case, number))  # so that a bad event is found now, not in mid-run
    notes = setup.ignored_settings(stated.settings, changes, [rule])
    return case, rule, notes + ignored_events(case, repeated=True)


def check_round(case: Scenario) -> None:
    """Refuse a scenario in which firms cannot bid."""
    setup.check_curves(case)
    for w in (case.settings.w, *(event.w for event in case.events if event.w is not None)):
        if w != 1:
            cause = f"firms count money, so w must be 1, not {w:g}"
            raise InputError(Fault(cause, case.source, hint="an emission_price weighs emission"))


def checked_rounds(rounds: object, name: str = "rounds") -> int:
    """`name` is what the caller called it."""
    if (
        isinstance(rounds, bool)
        or not isinstance(rounds, Integral)
        or not 0 < int(rounds) <= MOST_ROUNDS
    ):
        raise InputError(f"{name} = {rounds!r} must be a whole number from 1 to {MOST_ROUNDS:,}")
    return int(rounds)


def firms_of(case: Scenario) -> tuple[Firm, ...]:
    """In a scenario without firms, each seller is one."""
    sellers = (u for u in case.units if u.in_service and u.p_min_mw >= 0 and u.p_max_mw > 0)
    return case.firms or tuple(Firm(id=u.id, name=u.name, units=(u.id,)) for u in sellers)


def entries(case: Scenario, strategies: Strategies) -> list[Entry]:
    firms = firms_of(case)
    if not firms or not (case.firms or strategies):
        hint = "add [[firms]], or give a strategy such as roth-erev to make each unit a firm"
        raise InputError(Fault("has no firms", case.source, hint=hint))
    chosen: dict[str, Any] = {str(firm.id): firm.strategy for firm in firms}
    if isinstance(strategies, Mapping):
        for id, strategy in strategies.items():
            if str(id) not in chosen:
                cause = f"there is no firm {show(id)}"
                raise InputError(
                    Fault(cause, case.source, hint=suggest(str(id), list(chosen)[:20]))
                )
            chosen[str(id)] = strategy
    elif strategies is not None:
        chosen = dict.fromkeys(chosen, strategies)
    position = {unit.id: index for index, unit in enumerate(case.units)}
    return [
        Entry(firm.id, firm.name, [position[id] for id in firm.units], _checked(choice))
        for firm, choice in zip(firms, chosen.values(), strict=True)
    ]


def _checked(choice: object) -> StrategyChoice:
    if isinstance(choice, type) and issubclass(choice, Strategy):
        return choice
    if not isinstance(choice, str):
        raise InputError(f"{choice!r} should be a strategy's name, or a subclass of Strategy")
    if choice not in STRATEGIES:
        raise InputError(
            Fault(f"unknown strategy {show(choice)}", hint=suggest(choice, STRATEGIES))
        )
    return choice
