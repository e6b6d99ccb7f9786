"""What a command works on: a scenario with its settings and shocks, or a saved run.

Mesa and pandas are imported inside functions, so that `pspa --help` need not wait for them.
"""

from dataclasses import dataclass, fields
from functools import cached_property, reduce
from typing import TYPE_CHECKING, Annotated, Any

import typer

from pspa_agents.cli import own_code
from pspa_agents.cli.options import SETTINGS, TRADED, option, setting
from pspa_agents.cli.status import NoSolution
from pspa_agents.errors import Fault, InputError, suggest
from pspa_agents.scenario.events import SHOCK_EXAMPLE, Event, parse_shock
from pspa_agents.scenario.settings import Settings

if TYPE_CHECKING:
    from pspa_agents.day.result import DayResult
    from pspa_agents.firms.result import RepeatResult
    from pspa_agents.market.record.result import Result
    from pspa_agents.scenario.scenario import Scenario
    from pspa_agents.studies.report import AnyResult

# Fields of `Source` that commands take together.
GRID_SETTINGS = "flow line_limits reactive_limits more"
MARKET_SETTINGS = f"{GRID_SETTINGS} emission_price emission_cap_t_per_h seed"
ALL_SETTINGS = f"{MARKET_SETTINGS} rule w beta starts"

_USUAL_ROUNDS = 100
_CASE_HELP = (
    "The name of a bundled scenario (see `pspa scenarios`), a scenario file, a folder of CSV "
    "files, or a saved run."
)
_FROM_HELP = (
    "Cut a window from long profiles. It begins at a date such as 2025-06-02, at a time such as "
    "2025-06-02T06:00, or at the number of a period."
)
_SHOCK_HELP = (
    f"Change the scenario as an event does, such as {SHOCK_EXAMPLE}. A single hour settles first, "
    "and then answers the shock. In a day or a repeated market, the shock holds from its period=N "
    "or round=N on, or else from the start. May be repeated."
)
_STRATEGY_HELP = (
    "The strategy of all firms, or of one: truthful, best-markup, best-quantity, roth-erev, or "
    "your own as FILE.py:CLASS. May be repeated."
)
RULE = setting("rule", "NAME", more="Or name your own bus agent, as FILE.py:CLASS.")


@dataclass(frozen=True)
class Source:
    """The case on the command line, and the options that say how it is traded."""

    case: Annotated[str, typer.Argument(metavar="CASE", help=_CASE_HELP)]
    start: Annotated[str | None, option(_FROM_HELP, "DATE", "--from", under=TRADED)] = None
    periods: Annotated[
        int | None,
        option("Take this many periods. By default, --from takes a day.", "N", under=TRADED),
    ] = None
    hour: Annotated[
        int | None, option("Take period N of a day, counted from 1.", "N", under=TRADED)
    ] = None
    shock: Annotated[list[str] | None, option(_SHOCK_HELP, '"KIND KEY=VALUE"', under=TRADED)] = None
    agent: Annotated[
        list[str] | None,
        option("Your own storage, dam or ramp agent for a day.", "FILE.py:CLASS", under=TRADED),
    ] = None
    n_rounds: Annotated[
        int | None,
        option("How many rounds the firms play.", "N", "--rounds", "--days", under=TRADED),
    ] = None
    strategy: Annotated[list[str] | None, option(_STRATEGY_HELP, "[FIRM=]NAME", under=TRADED)] = (
        None
    )

    rule: Annotated[str | None, RULE] = None
    flow: Annotated[str | None, setting("flow", "ac|dc|copper")] = None
    line_limits: Annotated[bool | None, setting("line_limits")] = None
    reactive_limits: Annotated[bool | None, setting("reactive_limits")] = None
    w: Annotated[float | None, setting("w", "X", "--w")] = None
    beta: Annotated[float | None, setting("beta", "X")] = None
    emission_price: Annotated[float | None, setting("emission_price", "X")] = None
    emission_cap_t_per_h: Annotated[
        float | None, setting("emission_cap_t_per_h", "X", "--emission-cap")
    ] = None
    payment: Annotated[str | None, setting("payment", "bus-price|as-bid")] = None
    price_cap: Annotated[float | None, setting("price_cap", "X")] = None
    starts: Annotated[int | None, setting("starts", "N")] = None
    seed: Annotated[int | None, setting("seed", "N")] = None
    more: Annotated[
        list[str] | None,
        option(
            "Give any other setting, such as max_steps=500. May be repeated.",
            "KEY=VALUE",
            "--set",
            under=SETTINGS,
        ),
    ] = None

    needs_costs: bool = True  # A load flow needs none, so faults in them are only notes.

    @cached_property
    def settings(self) -> dict[str, Any]:
        """Those that were given, as keywords for a model."""
        given: dict[str, Any] = dict(setting_pair("--set", pair) for pair in self.more or ())
        flags = {f.name: getattr(self, f.name) for f in fields(self)}
        given |= {k: v for k, v in flags.items() if k in Settings.model_fields and v is not None}
        if "rule" in given:
            given["rule"] = own_code.rule_from(given["rule"])
        return given

    @cached_property
    def saved(self) -> "AnyResult | None":
        """The run that the case holds, or None if it is a scenario."""
        from pspa_agents.saved import is_saved_run, load_run
        from pspa_agents.scenario.load import bundled_names

        is_saved = self.case not in bundled_names() and is_saved_run(self.case)
        return load_run(self.case) if is_saved else None

    @cached_property
    def scenario(self) -> "Scenario":
        """As the file states it. That of a saved run is as its shocks left it."""
        from pspa_agents.scenario.load import load_scenario

        if not self.saved:
            flow, costs = self.settings.get("flow"), self.needs_costs
            return load_scenario(
                self.case, flow=flow, costs=costs, start=self.start, periods=self.periods
            )
        if self.start is not None or self.periods is not None:
            cause = "is a saved run, so its periods cannot be changed"
            raise InputError(Fault(cause, self.case, hint="name the scenario to run it again"))
        timed = tuple(event for event in self.saved.scenario.events if not event.at_step)
        return self.saved.scenario.model_copy(update={"events": timed, "source": self.case})

    @cached_property
    def agents(self) -> list[type]:
        return [own_code.planner_from(text) for text in self.agent or ()]

    @cached_property
    def strategies(self) -> Any:
        return own_code.strategies_from(self.strategy or [], self.scenario)

    @cached_property
    def events(self) -> list[Event]:
        events = [parse_shock(text) for text in self.shock or ()]
        if any("step" in event.model_fields_set for event in events):
            raise InputError("--shock takes no step: it comes once the market has settled")
        return events

    def read(self) -> None:
        """Read every input now, so that it is known which files no output may replace."""
        for name in ("scenario", "settings", "agents", "strategies", "events"):
            getattr(self, name)

    def picked(self) -> "Scenario":
        """The scenario; or with --hour, that period of its day as an hour of its own."""
        from pspa_agents.studies.inputs import period_alone

        return self.scenario if self.hour is None else period_alone(self.scenario, self.hour)

    def shocked(self, repeated: bool = False) -> "Scenario":
        """The same with the shocks. One that names no period or round is applied at once."""
        return self._with_shocks(self.picked(), repeated)

    def _with_shocks(self, case: "Scenario", repeated: bool = False) -> "Scenario":
        from pspa_agents.scenario.changes import apply_event, with_events

        self._check_shocks(case, repeated)
        at_once = [event for event in self.events if event.at_step]
        if twice := [
            key for key in self.settings if any(key in e.model_fields_set for e in at_once)
        ]:
            raise InputError(
                f"{twice[0]} is given twice: as a setting, and by a shock from the start"
            )
        case = reduce(apply_event, at_once, case)
        return with_events(case, [event for event in self.events if not event.at_step])

    def _check_shocks(self, case: "Scenario", repeated: bool = False) -> None:
        for text, event in zip(self.shock or (), self.events, strict=True):
            if event.period and not case.n_periods:
                cause = "names a period, and a single hour has none"
                raise InputError(Fault(cause, place=f"--shock {text!r}", hint="leave it out"))
            if repeated and (event.round or 0) > (last := self.n_rounds or _USUAL_ROUNDS):
                cause, hint = f"comes after the last round, which is {last}", "give more --rounds"
                raise InputError(Fault(cause, place=f"--shock {text!r}", hint=hint))
            if event.round and not repeated:
                cause, hint = "names a round, and only a repeated market has rounds", "leave it out"
                raise InputError(Fault(cause, place=f"--shock {text!r}", hint=hint))

    def trade_hour(self, record: Any = "auto") -> "Result":
        """A single hour. Each shock comes when the market has settled."""
        from pspa_agents.market.model import MarketModel
        from pspa_agents.scenario.periods import check_span

        if self.agent:
            raise InputError("--agent plans across a day, so it needs a day and its --hour N")
        if self.hour is None and (saved := self._saved_market()):
            check_span(self.scenario, day=False)
            return saved
        model = MarketModel(self.picked(), record=record, **self.settings)
        self._check_shocks(model.case)
        _trade(model, "Trading: step {}")
        for event in self.events:
            model.shock(event)
            _trade(model, "Trading: step {}")
        return model.result()

    def trade_day(self, record: Any = "auto") -> "DayResult":
        from pspa_agents.day.model import DayModel
        from pspa_agents.scenario.periods import check_span

        if saved := self._saved_market():
            check_span(self.scenario, day=True)
            return saved
        case = self._with_shocks(self.scenario)
        model = DayModel(case, record=record, agents=self.agents, **self.settings)
        _trade(model, "Trading: step {}")
        return model.result()

    def traded_hour(self) -> "Result":
        """A single hour; or with --hour, that period as it was traded within its day."""
        from pspa_agents.studies.inputs import check_period, named_period

        if self.hour is None:
            return self.trade_hour()
        check_period(self.scenario, self.hour)
        day = self.trade_day()
        if not day.periods:
            raise NoSolution(day.message)
        return named_period(day, self.hour)

    def repeat(self) -> "RepeatResult":
        from pspa_agents.firms.model import RepeatModel
        from pspa_agents.firms.result import RepeatResult
        from pspa_agents.firms.roster import checked_rounds

        if isinstance(self.saved, RepeatResult):
            self.refuse_changes()
            return self.saved
        n_rounds = checked_rounds(_USUAL_ROUNDS if self.n_rounds is None else self.n_rounds)
        model = RepeatModel(
            self.shocked(repeated=True), strategies=self.strategies, **self.settings
        )
        _trade(model, f"Bidding: round {{}} of {n_rounds}", n_rounds)
        return model.result()

    def _saved_market(self) -> Any:
        """The saved hour or day, which of a repeated market is its last round."""
        if self.saved:
            self.refuse_changes()
        return getattr(self.saved, "last_round", self.saved)

    def refuse_changes(self, what: str = "a saved run") -> None:
        others = {"its shocks": self.shock, "its agents": self.agent, "its rounds": self.n_rounds}
        others["its strategies"] = self.strategy
        if changed := [*self.settings, *(name for name, given in others.items() if given)]:
            cause = f"is {what}, so {', '.join(changed)} cannot be changed"
            raise InputError(Fault(cause, self.case, hint="name the scenario to run it again"))


def setting_pair(flag: str, text: str) -> tuple[str, str]:
    """The two parts of KEY=VALUE, where the key must be a setting."""
    key, equals, value = (part.strip() for part in text.partition("="))
    if not equals:
        raise InputError(f"{flag} {text!r} should look like KEY=VALUE")
    if key not in Settings.model_fields:
        hint = suggest(key, list(Settings.model_fields))
        raise InputError(Fault(f"unknown setting {key!r}", place=flag, hint=hint))
    return key, value


def _trade(model: Any, label: str, most_steps: float = float("inf")) -> None:
    """Step a model until it stops, and show how far it is."""
    from rich.console import Console

    with Console(stderr=True).status(label.format(model.step_number)) as status:
        while model.running and model.step_number < most_steps:
            model.step()
            status.update(label.format(model.step_number))
