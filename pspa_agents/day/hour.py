"""One period of a day: the ordinary market, in which linked units bid around their plans."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Literal

import numpy as np

from pspa_agents.grid.curves import Curve
from pspa_agents.market.coordinator import Stop, Verdict
from pspa_agents.market.initialisation.setup import RuleChoice
from pspa_agents.market.load_flow_service import Dispatch
from pspa_agents.market.old_model import MarketModel
from pspa_agents.market.record.recorder import Recorder
from pspa_agents.market.record.step import Step
from pspa_agents.scenario.network import flow_notes
from pspa_agents.scenario.periods import period_case
from pspa_agents.scenario.scenario import Scenario

_MOST_TURNS = 50  # in one step of the day


class Tethered:
    """A unit's own curve, and ρ/2·(P − centre)² on top, counted from where the unit stands."""

    def __init__(self, own: Curve, stiffness: float, centre_mw: float, p_mw: float) -> None:
        self.own, self.kinks_mw = own, own.kinks_mw
        self._stiffness, self._centre_mw, self._start_mw = stiffness, centre_mw, p_mw

    def added(self, p_mw: float, derivative: int = 0) -> float:
        if derivative:
            return self._stiffness * (p_mw - self._centre_mw if derivative == 1 else 1.0)
        middle_mw = (p_mw + self._start_mw) / 2
        return self._stiffness * (middle_mw - self._centre_mw) * (p_mw - self._start_mw)

    def at(self, p_mw: float, derivative: int = 0) -> float:
        return self.own.at(p_mw, derivative) + self.added(p_mw, derivative)


class Hour(MarketModel):
    """Its trace keeps one step for each step of the day: the last in which it traded."""

    def __init__(
        self, day: Scenario, index: int, rule: RuleChoice, record: Literal["full", "summary"]
    ) -> None:
        case = period_case(day, index)
        # The cap is on the day's mean, so no single period keeps it.
        settings = case.settings.model_copy(update={"emission_cap_t_per_h": None})
        case = case.model_copy(update={"settings": settings})
        super().__init__(case, rule, record=record, rng=settings.seed + index)
        self.turns = 0  # the steps of its own that it has traded
        self._n_kept = 1
        self._premium = np.zeros(1)  # what each unit asked above its λ when it last traded

    def trade(self, stiffness: np.ndarray, centre_mw: np.ndarray, exact_to: float) -> None:
        """Trade on from where it stands, with stiffness·(P − centre_mw) added to each unit's λ.

        It pauses once a turn moves no price or unit by the share `exact_to`. With 0, it
        trades until its rule stops. An hour that is at rest ignores news smaller than that share.
        """
        prices, p_mw = self._state()
        news = np.abs(stiffness * (p_mw - centre_mw) - self._premium).max()
        if self.stop and news < exact_to * np.abs(prices).mean():
            return
        with self._tethers(stiffness, centre_mw):
            if self.turns:
                self.coordinator.resume()
            self.stop, self._opened_at = None, self.step_number
            state = self._state()
            for _ in range(_MOST_TURNS if exact_to else self.settings.max_steps):
                self._take_turn()
                self.turns += 1
                before, state = state, self._state()
                moved = max(
                    np.abs(new - old).max() / (np.abs(new).mean() or 1.0)
                    for old, new in zip(before, state, strict=True)
                )
                moved = max(moved, self.coordinator.price_doubt())
                if self.stop or (self._latest("verdict") == "accepted" and moved < exact_to):
                    break
        self._premium = stiffness * (state[1] - centre_mw)

    def try_plans(self) -> Dispatch | None:
        """The load flow of the units' `planned_mw`, if they have one."""
        return self._load_flow_of_plan()

    def conclude(self, trial: Dispatch | None, verdict: Verdict) -> None:
        """Take a verdict that was passed on the whole day."""
        proposal = self._recorder.proposal()
        if trial and verdict.accepted:
            self._stand_at(trial)
        word = "accepted" if verdict.accepted else "rejected"
        self._record(word, verdict.reason, self.coordinator.alpha, proposal, trial)

    def move_to(self, dispatch: Dispatch, reason: str) -> None:
        """Take a dispatch that was not traded. The prices, and the last trades, stay."""
        tables = {name: dict(table) for name, table in self.trace.steps[-1].tables.items()}
        self._stand_at(dispatch)
        self._record("accepted", reason, self._latest("alpha"), tables, dispatch)

    def close_step(self, day_stop: Stop | None) -> None:
        """End a step of the day. An hour has settled only once the whole day has."""
        steps, number = self.trace.steps, self._n_kept
        summary, tables = {**steps[-1].summary, "step": number}, dict(steps[-1].tables)
        if "terms" in tables:
            settled = np.array([float(bool(day_stop and day_stop.converged))])
            tables["terms"] = tables["terms"] | {"settled": settled}
        steps[number:] = [Step(summary, tables)]
        self.step_number = number
        self._n_kept += 1

    def keep_summaries_only(self) -> None:
        trace, self._recorder = self.trace, Recorder(self, "summary", ())
        self._recorder.trace = trace

    def network_notes(self) -> list[str]:
        return flow_notes(self.case, self.load_flow.network)

    def _state(self) -> tuple[np.ndarray, np.ndarray]:
        return self.coordinator.bus_prices(), self.coordinator.standing.p_mw

    def _stand_at(self, dispatch: Dispatch) -> None:
        self.coordinator.adopt(dispatch)
        self.dispatch = self._last_solved = dispatch

    @contextmanager
    def _tethers(self, stiffness: np.ndarray, centre_mw: np.ndarray) -> Iterator[None]:
        """Outside it, the dispatch and the trace hold the units' true costs."""
        weights = self.coordinator.weights
        name, weight = ("cost", weights.cost) if weights.cost else ("emission", weights.emission)
        tethers = {
            plant: Tethered(
                getattr(plant, name),
                float(stiffness[plant.index]) / weight,
                float(centre_mw[plant.index]),
                plant.p_mw,
            )
            for plant in self.plants
            if stiffness[plant.index]
        }
        for plant, curve in tethers.items():
            setattr(plant, name, curve)
        try:
            yield
        finally:
            for plant, curve in tethers.items():
                setattr(plant, name, curve.own)
        total = "cost_per_h" if weights.cost else "emission_t_per_h"
        added = sum(curve.added(plant.p_mw) for plant, curve in tethers.items())
        standing = self.coordinator.standing
        self._stand_at(replace(standing, **{total: getattr(standing, total) - added}))
        last = self.trace.steps[-1]
        if units := last.tables.get("units"):
            slopes = np.zeros(len(stiffness))
            for plant, curve in tethers.items():
                slopes[plant.index] = curve.added(units["p_before_mw"][plant.index], 1)
            units[f"{name}_slope"] -= slopes
            units["premium"] = weight * slopes
        summary = dict(last.summary)
        for key in (total, f"trial_{total}", "objective", "trial_objective"):
            summary[key] -= added * (weight if key.endswith("objective") else 1.0)
        self.trace.steps[-1] = Step(summary, last.tables)
