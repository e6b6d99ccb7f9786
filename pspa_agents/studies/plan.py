"""From the axes of a study to its checked list of cases."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from math import inf, prod
from numbers import Real
from os import PathLike
from typing import Any, NamedTuple

from pspa_agents.errors import Fault, InputError
from pspa_agents.grid.elements import Id
from pspa_agents.market.bus import BusAgent
from pspa_agents.market.opening import setup
from pspa_agents.scenario.scenario import Scenario
from pspa_agents.scenario.settings import Settings
from pspa_agents.studies.profile import Level, read_profile

Rule = str | type[BusAgent]

MOST_CASES = 1_000_000
_FRONT = tuple(k / 10 for k in range(11))


class Case(NamedTuple):
    """One run of a study."""

    rule: Rule
    w: float
    beta: float
    hour: Id | None
    load_scale: float
    outage: Id | None


@dataclass(frozen=True)
class Plan:
    """`scenario` holds the settings that all cases share."""

    scenario: Scenario
    rules: Sequence[Rule]
    weights: Sequence[tuple[float, float]]  # (w, β)
    levels: Sequence[Level]
    outages: Sequence[Id | None]
    notes: Sequence[str]

    def cases(self) -> list[Case]:
        axes = product(self.rules, self.levels, self.outages, self.weights)
        return [Case(rule, *weights, *level, outage) for rule, level, outage, weights in axes]


def rule_name(rule: Rule) -> str:
    return rule if isinstance(rule, str) else rule.__name__


def make_plan(
    scenario: Scenario,
    rule: Rule | Iterable[Rule] | None,
    w: float | Iterable[float] | None,
    beta: float | Iterable[float] | None,
    load_scale: float | Iterable[float] | None,
    profile: str | PathLike[str] | None,
    outage: Id | Iterable[Id] | None,
    settings: Mapping[str, Any],
) -> Plan:
    """Whatever would make every case fail is refused here, before the first one runs."""
    own = scenario.settings
    if (
        w is None
        and load_scale is None
        and profile is None
        and outage is None
        and setup.emits(scenario)
    ):
        w = _FRONT
    shared = own.changed(w=1.0, beta=0.0, **settings)
    weights, notes = _weights(shared, _axis("w", w, own.w), _axis("beta", beta, own.beta))
    scenario = scenario.model_copy(update={"settings": shared})
    rules = _axis("rule", rule, own.rule)
    for each in rules:
        least_w, _ = setup.prepare(scenario, each, w=min(weights)[0])
    if len({rule_name(each) for each in rules}) < len(rules):
        raise InputError("two of the rules have the same name")
    notes += setup.ignored_settings(own, dict(settings), rules)
    notes += setup.check_curves(least_w)
    levels, profile_notes = _levels(scenario, load_scale, profile)
    outages = _outages(scenario, outage)
    if (count := prod(map(len, (rules, weights, levels, outages)))) > MOST_CASES:
        raise InputError(f"the study has {count:,} cases, and the limit is {MOST_CASES:,}")
    return Plan(
        scenario, rules, weights, levels, outages, [*scenario.notes, *notes, *profile_notes]
    )


def _axis(name: str, given: Any, default: Any) -> list[Any]:
    """One value or several, as a list with no repeats."""
    if given is None:
        return [default]
    several = isinstance(given, Iterable) and not isinstance(given, str)
    values = list(dict.fromkeys(given)) if several else [given]
    if not values:
        raise InputError(f"{name} has no values")
    return values


def _weights(
    settings: Settings, ws: Sequence[float], betas: Sequence[float]
) -> tuple[list[tuple[float, float]], list[str]]:
    """The pairs that Eq. 6 allows. A β that no w allows is a mistake."""
    ws = [settings.changed(w=w).w for w in ws]
    allowed: dict[tuple[int, int], tuple[float, float]] = {}
    for k, beta in enumerate(betas):
        refusals = {}
        for i, w in enumerate(ws):
            try:
                allowed[i, k] = w, settings.changed(w=w, beta=beta).beta
            except InputError as error:
                refusals[abs(w - 0.5), i] = error
        if len(refusals) == len(ws):
            raise refusals[min(refusals)]
    pairs = [allowed[key] for key in sorted(allowed)]
    left_out = len(ws) * len(betas) - len(pairs)
    note = f"left out {left_out} of the pairs of w and beta: Eq. 6 needs beta < min(w, 1 - w)"
    return pairs, [note] if left_out else []


def _levels(
    scenario: Scenario, load_scale: Any, profile: str | PathLike[str] | None
) -> tuple[list[Level], list[str]]:
    if profile is not None:
        if load_scale is not None:
            raise InputError("give load scales or a profile, not both")
        return read_profile(profile, sum(bus.load_mw for bus in scenario.buses if bus.in_service))
    scales = _axis("load_scale", load_scale, 1.0)
    for scale in scales:
        if not isinstance(scale, Real) or not 0 <= float(scale) < inf:
            raise InputError(f"load scale = {scale!r} must be a number from 0 up")
    return [Level(None, float(scale)) for scale in scales], []


def _outages(scenario: Scenario, outage: Any) -> list[Id | None]:
    """The intact grid first, since every outage is judged against it."""
    if outage is not None and scenario.settings.flow == "copper":
        cause = "a copper plate ignores lines, so an outage would change nothing"
        raise InputError(Fault(cause, scenario.source, hint="use flow ac or dc"))
    lines = {str(line.id): line for line in scenario.lines}
    if isinstance(outage, str) and outage == "all":
        return [None, *(line.id for line in scenario.lines if line.in_service)]
    ids: list[Id | None] = [None]
    for id in _axis("outage", outage, None):
        if id is None:
            continue
        if (line := lines.get(str(id))) is None:
            raise InputError(Fault(f"there is no line {id!r} to take out", scenario.source))
        if not line.in_service:
            raise InputError(Fault(f"line {id!r} is out of service already", scenario.source))
        ids.append(line.id)
    return list(dict.fromkeys(ids))
