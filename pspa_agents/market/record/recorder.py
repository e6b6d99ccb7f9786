"""Takes down each step of a model for its trace."""

from typing import Any, Literal, NamedTuple, Protocol

import numpy as np

from pspa_agents.errors import InputError
from pspa_agents.market.coordinator import Coordinator, CoordinatorView, Stop, Verdict
from pspa_agents.market.load_flow_service import Dispatch, LoadFlowService
from pspa_agents.market.record.trace import Step, Table, Tables, Trace
from pspa_agents.market.tolerances import EDGE_MW

# What `record="auto"` keeps in full. Later steps keep only their row of the history.
AUTO_BYTES = 300_000_000
_TOTALS = ("objective", "cost_per_h", "emission_t_per_h", "loss_mw", "violation_mw", "overload_mw")
# The history of a market with buyers has these too.
WELFARE = ("value_per_h", "welfare_per_h")

Detail = Literal["auto", "full", "summary"]


def trace_bytes(level: str) -> float:
    """How many bytes of tables a trace keeps at this level of detail."""
    if level not in ("auto", "full", "summary"):
        raise InputError(f"record = {level!r} should be 'auto', 'full' or 'summary'")
    return {"auto": AUTO_BYTES, "full": np.inf, "summary": 0}[level]


def trace_is_full(step: int) -> str:
    """The warning for a trace that has used up those bytes."""
    return (
        f"the trace reached {AUTO_BYTES // 10**6} MB at step {step}, and later "
        'steps keep only their summary; record="full" keeps everything'
    )


class Round(NamedTuple):
    """What happened in a step, before it is written to the trace."""

    verdict: str
    reason: str
    alpha: float
    tables: Tables  # what the agents held before the verdict
    trial: Dispatch | None
    event: str = ""

    @classmethod
    def judged(
        cls, verdict: Verdict, alpha: float, tables: Tables, trial: Dispatch | None
    ) -> "Round":
        word = "accepted" if verdict.accepted else "rejected"
        return cls(word, verdict.reason, alpha, tables, trial)


class RecordView(CoordinatorView, Protocol):
    """What the trace and the result are made from."""

    rule: str
    coordinator: Coordinator
    load_flow: LoadFlowService
    dispatch: Dispatch | None
    stop: Stop | None
    warnings: list[str]
    has_premiums: bool

    @property
    def trace(self) -> Trace: ...

    def objective_of(self, dispatch: Dispatch | None) -> float | None: ...


class Recorder:
    def __init__(self, model: RecordView, level: str, overrides: tuple[str, ...]) -> None:
        self._model, self._bytes_left = model, trace_bytes(level)
        self.trace = Trace(model.case, overrides=overrides)

    def keep_summaries_only(self) -> None:
        """From now on, record only each step's row of the history."""
        self._bytes_left = 0

    def proposal(self) -> Tables:
        """What the agents hold after trading. Take it before the verdict changes them."""
        if self._bytes_left <= 0:
            return {}
        model = self._model
        network = model.load_flow.network
        tables = model.coordinator.tables()
        prices = np.where(network.live, model.coordinator.bus_prices(), np.nan)
        buses = {"price": prices, "load_mw": network.load_mw} | tables.pop("buses", {})
        weights = model.coordinator.weights
        terms = {
            "cost_weight": weights.cost,
            "emission_weight": weights.emission,
            "emission_price": model.coordinator.emission_price,
        } | model.coordinator.announced()
        announced = {name: np.array([value]) for name, value in terms.items()}
        return {"terms": announced, "buses": buses, "units": self._units()} | tables

    def _units(self) -> Table:
        model, service = self._model, self._model.load_flow
        names = ("p_before_mw", "planned_mw", "cost_slope", "emission_slope")
        rows = [(0.0,) * len(names)] * len(service.p_max_mw)
        for unit in model.plants:
            rows[unit.index] = (unit.p_mw, unit.planned_mw, *unit.slopes(unit.p_mw))
        table = dict(zip(names, np.array(rows, dtype=float).T, strict=True))
        coordinator = model.coordinator
        asked = coordinator.weights.cost * table["cost_slope"]
        asked += coordinator.weights.emission * table["emission_slope"]
        table["incremental"] = asked
        for bus in coordinator.producers if self.trace.overrides else coordinator.off_cost:
            for unit in bus.units:
                asked[unit.index] = bus.offer_price(unit, unit.p_mw)
        at_max = table["planned_mw"] >= service.p_max_mw - EDGE_MW
        at_min = table["planned_mw"] <= service.p_min_mw + EDGE_MW
        pinned = at_max.astype(np.int8) - at_min
        table |= {"pinned": pinned, "in_service": service.network.topology.unit_on}
        if model.has_premiums:
            table["premium"] = np.zeros(len(rows))
            for unit in model.plants:
                table["premium"][unit.index] = unit.premium(unit.p_mw)
        return table

    def _totals(self, dispatch: Dispatch | None) -> dict[str, Any]:
        names = _TOTALS + WELFARE if self._model.case.demands else _TOTALS
        if dispatch is None:
            return dict.fromkeys(names, np.nan)
        values = (
            self._model.objective.value(dispatch.cost_per_h, dispatch.emission_t_per_h),
            dispatch.fuel_per_h,
            dispatch.emission_t_per_h,
            dispatch.flow.loss_mw,
            dispatch.violation_mw,
            float(dispatch.flow.overload_mw.sum()),
            dispatch.value_per_h,
            -dispatch.cost_per_h,
        )
        return dict(zip(names, values, strict=False))

    def record(self, latest: Round, settled: bool) -> None:
        """Add a step to the trace. `latest` is not changed, so it may be recorded again."""
        model, (verdict, reason, alpha, tables, trial, event) = self._model, latest
        # What a shock touched is kept at every level of detail.
        tables = dict(tables) if self._bytes_left > 0 or event else {}
        totals = tried = self._totals(model.dispatch)
        if verdict != "rest" and trial is not model.dispatch:
            tried = self._totals(trial)
        settings, unserved = model.case.settings, {}
        if settings.lost_load_price is not None:
            unserved["unserved_mw"] = model.dispatch.unserved_mw if model.dispatch else np.nan
        summary = {
            "step": model.step_number,
            "verdict": verdict,
            "reason": reason,
            "alpha": alpha,
            **totals,
            **{f"trial_{name}": value for name, value in tried.items()},
            "w": settings.w,
            "beta": settings.beta,
            "load_flows": model.load_flow.load_flows,
            "event": event,
            "emission_price": model.coordinator.emission_price,
            **unserved,
        }
        if "units" in tables:
            tables["terms"] = tables["terms"] | {"settled": np.array([float(settled)])}
            p_mw = trial.p_mw if trial else np.full(len(tables["units"]["planned_mw"]), np.nan)
            tables["units"] = tables["units"] | {"p_mw": p_mw}
        if "units" in tables and trial:
            from_mw, to_mw = trial.flow.end_mw
            tables["lines"] = {
                "p_from_mw": from_mw,
                "p_to_mw": to_mw,
                "loss_mw": from_mw + to_mw,
                "overload_mw": trial.flow.overload_mw,
                "in_service": trial.flow.network.topology.line_on,
            }
        self.trace.steps.append(Step(summary, tables))
        self._bytes_left -= sum([c.nbytes for table in tables.values() for c in table.values()])
        if "units" in tables and self._bytes_left <= 0:
            model.warnings.append(trace_is_full(model.step_number))
