"""From the axes of a study to its checked list of cases."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from math import inf, prod
from numbers import Real
from os import PathLike
from typing import Any, NamedTuple

from pspa_agents.day.model import DayModel, refuse_cone
from pspa_agents.errors import Fault, InputError
from pspa_agents.firms import roster
from pspa_agents.grid.elements import Id
from pspa_agents.market.bus import BusAgent
from pspa_agents.market.initialisation import setup
from pspa_agents.scenario.scenario import Scenario
from pspa_agents.scenario.settings import Settings
from pspa_agents.studies.play import Play, plan_play
from pspa_agents.studies.profile import Level, read_profile
from pspa_agents.studies.tracing import Overrides, trace

Rule = str | type[BusAgent]
Values = float | Iterable[float] | None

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
    overrides: Overrides = ()
    seed: int | None = None
    play: Play | None = None
    agents: tuple[type, ...] = ()

    @property
    def own_classes(self) -> list[type]:
        """The user's rule, planning agents and strategies."""
        choices = [
            self.rule,
            *self.agents,
            *dict(self.play.strategies if self.play else ()).values(),
        ]
        return [choice for choice in choices if isinstance(choice, type)]


@dataclass(frozen=True)
class Plan:
    """`scenario` holds the settings that all cases share."""

    scenario: Scenario
    rules: Sequence[Rule]
    weights: Sequence[tuple[float, float]]  # (w, β)
    levels: Sequence[Level]
    outages: Sequence[Id | None]
    notes: Sequence[str]
    overrides: Sequence[Overrides] = ((),)
    front: str | None = None  # what moves from point to point, if it traces one
    seeds: Sequence[int | None] = (None,)
    play: Play | None = None  # if each case is a repeated market
    agents: tuple[type, ...] = ()  # the user's own, if each case is a day

    def cases(self) -> list[Case]:
        axes = (self.rules, self.levels, self.outages, self.weights, self.overrides, self.seeds)
        return [
            Case(rule, *weights, *level, outage, overrides, seed, self.play, self.agents)
            for rule, level, outage, weights, overrides, seed in product(*axes)
        ]


class Axes(NamedTuple):
    """What a study varies, as `sweep` takes it. None is not given."""

    w: Values = None
    beta: Values = None
    emission_price: Values = None
    emission_cap: Values = None
    load_scale: Values = None
    profile: str | PathLike[str] | None = None
    outage: Id | Iterable[Id] | None = None
    front: str | None = None
    points: int | None = None
    seed: int | Iterable[int] | None = None
    days: int | None = None
    strategies: roster.Strategies = None
    agents: Any = None  # one class, or several

    def given(self) -> list[str]:
        return [name for name, value in self._asdict().items() if value is not None]


def rule_name(rule: Rule) -> str:
    return rule if isinstance(rule, str) else rule.__name__


def make_plan(
    scenario: Scenario, rule: Rule | Iterable[Rule] | None, axes: Axes, settings: Mapping[str, Any]
) -> Plan:
    """Whatever would make every case fail is refused here, before the first one runs.

    A setting with several values is varied, and the others hold for all cases.
    """
    own = scenario.settings
    varied = {key: _axis(key, value, None) for key, value in settings.items() if _several(value)}
    settings = {key: value for key, value in settings.items() if key not in varied}
    if caps := varied.pop("emission_cap_t_per_h", None):
        if axes.emission_cap is not None:
            raise InputError("give emission_cap or emission_cap_t_per_h, not both")
        axes = axes._replace(emission_cap=caps)
    seeds = [
        None if s is None else own.changed(seed=s).seed for s in _axis("seed", axes.seed, None)
    ]
    if len(seeds) == 1 and axes.seed is not None:  # a setting like any other
        settings, seeds, axes = {**settings, "seed": seeds[0]}, [None], axes._replace(seed=None)
    play = plan_play(scenario, axes.days, axes.strategies)
    if rule is None and (play or axes.front):
        rule = roster.usual_rule(scenario)
    shared = own.changed(w=1.0, beta=0.0, **settings)
    scenario = scenario.model_copy(update={"settings": shared})
    rules, is_day = _axis("rule", rule, own.rule), bool(scenario.n_periods)
    if len({rule_name(each) for each in rules}) < len(rules):
        raise InputError("two of the rules have the same name")
    for each in rules:
        setup.prepare(scenario, each, is_day)
    agents = _agents(scenario, axes, rules)
    further = _overrides(shared, varied)
    notes = setup.ignored_settings(own, {**settings, **dict(further[-1])}, rules)
    if not play and (unread := [key for key in ("payment", "price_cap") if key in varied]):
        notes.append(f"only a repeated market reads {' and '.join(unread)}: give its rounds")
    if axes.front is None:
        only_weights = axes.given() in ([], ["beta"]) and not varied
        w = _FRONT if only_weights and setup.emits(scenario) else axes.w
        betas = _axis("beta", axes.beta, own.beta)
        weights, weight_notes = _weights(shared, _axis("w", w, own.w), betas)
        emission, notes = _emission_overrides(shared, axes), weight_notes + notes
    else:
        if others := [name for name in (*axes.given(), *varied) if name not in ("front", "points")]:
            raise InputError(f"a front sets its own cases, so it takes no {', '.join(others)}")
        scenario, emission = trace(scenario, axes.front, axes.points)
        weights = [(scenario.settings.w, scenario.settings.beta)]
    if play:
        roster.prepare(scenario, rules[0], w=min(weights)[0])
    elif scenario.firms and axes.seed is not None:
        notes.append("the firms bid only if rounds are given")
    if is_day:
        refuse_cone(max(beta for _, beta in weights))
    strictest, _ = setup.prepare(
        scenario, rules[0], is_day, w=min(weights)[0], **dict(max(emission, key=_strictness))
    )
    notes += setup.check_curves(strictest)
    levels, profile_notes = _levels(scenario, axes.load_scale, axes.profile)
    outages = _outages(scenario, axes.outage)
    if (
        count := prod(map(len, (rules, weights, emission, further, levels, outages, seeds)))
    ) > MOST_CASES:
        raise InputError(f"the study has {count:,} cases, and the limit is {MOST_CASES:,}")
    notes = [*scenario.notes, *notes, *profile_notes]
    overrides = [first + second for first, second in product(emission, further)]
    axes_of_plan = (rules, weights, levels, outages, notes, overrides, axes.front, seeds)
    return Plan(scenario, *axes_of_plan, play, agents)


def _agents(scenario: Scenario, axes: Axes, rules: Sequence[Rule]) -> tuple[type, ...]:
    if not axes.agents:
        return ()
    if not scenario.n_periods or axes.days is not None:
        cause = "a store, dam or ramp agent of your own plans one day that is traded once"
        raise InputError(Fault(cause, scenario.source, hint="name a day, and give no rounds"))
    agents = tuple(axes.agents) if _several(axes.agents) else (axes.agents,)
    for rule in rules:
        DayModel(scenario, rule, agents=agents, record="summary")  # It refuses what it cannot take.
    return agents


def _emission_overrides(settings: Settings, axes: Axes) -> list[Overrides]:
    """Every emission price with every cap."""
    if axes.points is not None:
        raise InputError("points is the number of points of a front, and no front is asked for")
    given = {"emission_price": axes.emission_price, "emission_cap_t_per_h": axes.emission_cap}
    return _overrides(settings, {k: _axis(k, v, None) for k, v in given.items() if v is not None})


def _strictness(overrides: Overrides) -> list[float]:
    return [-inf if value is None else value for _, value in overrides]


def _overrides(settings: Settings, varied: Mapping[str, list[Any]]) -> list[Overrides]:
    """Every combination of the checked values."""
    if (count := prod(map(len, varied.values()))) > MOST_CASES:
        raise InputError(f"the study has {count:,} cases or more, and the limit is {MOST_CASES:,}")
    lists = []
    for key, values in varied.items():
        checked = [getattr(settings.changed(**{key: value}), key) for value in values]
        if None in values and getattr(settings, key) is not None:
            cause = f"{key} cannot be none in one case, since the scenario sets it for all"
            raise InputError(Fault(cause, hint="remove it from the scenario"))
        lists.append([(key, value) for value in dict.fromkeys(checked)])
    return list(product(*lists))


def _several(given: Any) -> bool:
    return isinstance(given, Iterable) and not isinstance(given, str)


def _axis(name: str, given: Any, default: Any) -> list[Any]:
    """One value or several, as a list with no repeats."""
    if given is None:
        return [default]
    values = list(dict.fromkeys(given)) if _several(given) else [given]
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
