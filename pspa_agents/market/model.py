"""The Mesa model of one hour: a `Market`, the scenario's events, and Mesa's own tools."""

from operator import attrgetter
from os import PathLike
from typing import Any

from pspa_agents.grid.elements import Id
from pspa_agents.market.initialisation import setup, shocks, space
from pspa_agents.market.load_flow_service import Dispatch
from pspa_agents.market.market import Market
from pspa_agents.market.record.recorder import WELFARE, Detail
from pspa_agents.market.record.result import Result
from pspa_agents.market.shell import ScenarioModel
from pspa_agents.scenario.changes import ignored_events
from pspa_agents.scenario.events import Event, make_event
from pspa_agents.scenario.scenario import Scenario

_COLLECTED = ("step", "objective", "cost_per_h", "emission_t_per_h", "loss_mw", "alpha", "verdict")
# Mesa's collector is too slow to follow every price of a larger grid. The trace has them all.
_MOST_COLLECTED_BUSES = 500


def _of_market(name: str, doc: str) -> Any:
    return property(
        attrgetter(f"market.{name}"), lambda self, value: setattr(self.market, name, value), doc=doc
    )


class MarketModel(ScenarioModel):
    """The market of one hour, as a Mesa model with an agent for each bus.

    Parameters
    ----------
    scenario
        A `Scenario`, the path of a file, or the name of a bundled scenario.
    rule
        The name of a market rule, or a subclass of a rule's bus agent. By default, the scenario's.
    record
        `"full"` keeps every table of every step in the trace, and `"summary"` only the history.
        `"auto"` keeps the tables until they fill 300 MB.
    rng
        A seed or a NumPy generator for all that is random. By default, the setting `seed`.
    **kwargs
        Settings, such as `w=0.5` or `line_limits=True`, which replace those of the scenario.

    Raises
    ------
    InputError
        If the scenario, the rule, a setting or an event is not valid.
    """

    case = _of_market("case", "The scenario, as the settings and the shocks have left it.")
    settings = _of_market("settings", "The settings of the run.")
    rule = _of_market("rule", "The name of the market rule.")
    buses = _of_market("buses", "The bus agents, by id.")
    plants = _of_market("plants", "The units and buyers in service.")
    scheduler = _of_market("scheduler", "The agent that gives the buses their turns.")
    load_flow = _of_market("load_flow", "The agent that solves the load flow.")
    coordinator = _of_market("coordinator", "The agent that leads and judges each step.")
    objective = _of_market("objective", "How cost and emission are weighed.")
    convex = _of_market("convex", "Whether no unit's incremental cost falls with its output.")
    dispatch = _of_market("dispatch", "The accepted dispatch, or None if it has no load flow.")
    stop = _of_market("stop", "Why trading has stopped, or None while it goes on.")
    step_number = _of_market("step_number", "The steps taken so far, shocks included.")
    trace = _of_market("trace", "The record of every step.")
    warnings = _of_market("warnings", "What the user should know of the run so far.")

    def __init__(
        self,
        scenario: Scenario | str | PathLike[str],
        rule: setup.RuleChoice | None = None,
        *,
        record: Detail = "auto",
        rng: Any = None,
        **kwargs: Any,  # The settings. SolaraViz of Mesa 3.3 knows them by no other name.
    ) -> None:
        stated = setup.opened(scenario, kwargs.get("flow"))
        case, bus_class = setup.prepare(stated, rule, **kwargs)
        super().__init__(case, rng)
        self.market = Market(case, bus_class, record=record)
        self.market.warnings += setup.ignored_settings(stated.settings, kwargs, [self.rule])
        self.market.warnings += ignored_events(case)
        self._events = sorted((e for e in case.events if e.at_step), key=attrgetter("step"))
        shocks.rehearse(case, self._events)
        self._grid: space.Space | None = None

        names = _COLLECTED + (WELFARE if case.demands else ())
        names += ("unserved_mw",) * (case.settings.lost_load_price is not None)
        follows_buses = record != "summary" and len(case.buses) <= _MOST_COLLECTED_BUSES
        prices = {bus_class: {"bus": attrgetter("id"), "price": attrgetter("price")}}
        self.datacollector = self._make_collector(
            names, agenttype_reporters=prices if follows_buses else None
        )
        self.market.open(host=self)
        self._note_running()
        self._collect_if_stopped()

    @property
    def grid(self) -> space.Space:
        """The buses on a Mesa network space, which is built on first use."""
        if self._grid is None:
            topology = self.load_flow.network.topology
            self._grid = space.make_space(self.case, topology, self.buses.values(), self.random)
        return self._grid

    def step(self) -> None:
        """Trade for one step, or apply the scenario's events that are due in its place."""
        if not self.running:
            return
        if due := [event for event in self._events if event.step <= self.step_number + 1]:
            del self._events[: len(due)]
            self.shock(*due)
        else:
            self.market.step()
            self._note_running()
        self.datacollector.collect(self)

    def run(self) -> Result:
        """Trade to the end.

        Returns
        -------
        Result
            It is a solution only if its `solved` is true.
        """
        self.run_model()
        return self.result()

    def result(self) -> Result:
        """The market as it stands now. Later steps do not change the result.

        Returns
        -------
        Result
        """
        return self.market.result()

    def objective_of(self, dispatch: Dispatch | None) -> float | None:
        """Weigh the true cost and the emission of a dispatch.

        Parameters
        ----------
        dispatch
            Such as the model's own `dispatch`.

        Returns
        -------
        float or None
            The objective per hour, or None if there is no dispatch.
        """
        return self.market.objective_of(dispatch)

    def shock(self, *events: Event) -> None:
        """Apply events now, as a step of their own. The market then trades on from there.

        Parameters
        ----------
        *events
            The events, in order. Their `step` is not read.

        Raises
        ------
        InputError
            If an event does not fit the scenario. The model is then unchanged.
        """
        self.market.shock(*events)
        self._note_running()
        if self._grid is not None:
            space.follow_lines(self._grid, self.load_flow.network.topology)

    def set_load(self, bus: Id, load_mw: float, load_mvar: float | None = None) -> None:
        """Change the fixed load of a bus. The market trades on from its present dispatch.

        Parameters
        ----------
        bus
            The bus's id in the scenario.
        load_mw, load_mvar
            Its new load, in MW and MVAr. By default its reactive load stays.

        Raises
        ------
        InputError
            If there is no such bus, or a load is not a finite number. The model is then unchanged.
        """
        self.shock(make_event(kind="load", bus=bus, load_mw=load_mw, load_mvar=load_mvar))

    def scale_fuel_price(self, unit: Id, factor: float) -> None:
        """Multiply a unit's cost curve. The market trades on from its present dispatch.

        Parameters
        ----------
        unit
            The unit's id in the scenario.
        factor
            A positive factor on its present cost.

        Raises
        ------
        InputError
            If there is no such unit, or the factor is not positive. The model is then unchanged.
        """
        self.shock(make_event(kind="fuel_price", unit=unit, factor=factor))

    def set_weight(self, w: float, beta: float | None = None) -> None:
        """Weigh cost and emission anew. The market trades on from its present dispatch.

        Parameters
        ----------
        w
            The weight on cost, from 0 to 1. Emission has the rest.
        beta
            The angle parameter of the conic scalarisation. By default it stays.

        Raises
        ------
        InputError
            If a value is out of range. The model is then unchanged.
        """
        self.shock(make_event(kind="weight", w=w, beta=beta))

    def trip_line(self, line: Id) -> None:
        """Take a line out of service. The market trades on from its present dispatch.

        Parameters
        ----------
        line
            The line's id in the scenario.

        Raises
        ------
        InputError
            If there is no such line. The model is then unchanged.
        """
        self.shock(make_event(kind="trip_line", line=line))

    def restore_line(self, line: Id) -> None:
        """Put a line back in service. The market trades on from its present dispatch.

        Parameters
        ----------
        line
            The line's id in the scenario.

        Raises
        ------
        InputError
            If there is no such line. The model is then unchanged.
        """
        self.shock(make_event(kind="restore_line", line=line))

    def trip_unit(self, unit: Id) -> None:
        """Take a unit out of service. The market trades on from its present dispatch.

        Parameters
        ----------
        unit
            The unit's id in the scenario.

        Raises
        ------
        InputError
            If there is no such unit. The model is then unchanged.
        """
        self.shock(make_event(kind="trip_unit", unit=unit))

    def restore_unit(self, unit: Id) -> None:
        """Put a unit back in service. The market trades on from its present dispatch.

        Parameters
        ----------
        unit
            The unit's id in the scenario.

        Raises
        ------
        InputError
            If there is no such unit. The model is then unchanged.
        """
        self.shock(make_event(kind="restore_unit", unit=unit))

    def _note_running(self) -> None:
        self.running = self.stop is None or bool(self._events)

    def _is_solved(self) -> bool:
        return not self.running and self.market.solved
