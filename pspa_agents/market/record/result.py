"""What a run gives back."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from pkgutil import resolve_name
from typing import Any, NamedTuple

import pandas as pd

from pspa_agents.market.economics.objective import Weights
from pspa_agents.market.record.frames import no_rows
from pspa_agents.market.record.trace import Trace
from pspa_agents.market.tolerances import LINE_TOLERANCE_MW
from pspa_agents.registry import NOTEBOOK_VIEW
from pspa_agents.scenario.markups import markups_of
from pspa_agents.scenario.scenario import Scenario

# Beyond these shares, a run that has converged is not shown as a success.
FAIR_GAP = 0.01
FAIR_PRICE_GAP = 0.1


class Gaps(NamedTuple):
    """How far a result is from the optimum, as shares. None is unknown."""

    objective: float | None = None
    price: float | None = None


_UNKNOWN = Gaps()


@dataclass(frozen=True, eq=False, repr=False)
class Ending:
    """How a run ended. These are the first fields of the result of an hour, and of a day."""

    rule: str
    converged: bool
    feasible: bool
    stop_reason: str
    message: str
    steps: int
    load_flows: int


class Judged(Ending):
    """How the result of an hour, or of a day, stands against the optimum."""

    scenario: Scenario
    gaps: Any
    lines: Any
    trace: Any

    @property
    def solved(self) -> bool:
        """Whether it converged to a dispatch that keeps every limit that the run was to keep."""
        return self.converged and self.feasible

    @property
    def overloaded(self) -> bool:
        """Whether a line carries more than its rating, as it may where `line_limits` is off."""
        return bool(len(self.lines) and (self.lines.overload_mw > LINE_TOLERANCE_MW).any())

    @property
    def gap(self) -> float | None:
        """The objective above the optimum, as a share of the optimum's weighted totals.

        Under rule `pool` it is the duality gap at the published prices. It is None where there is
        no solution, or no optimum to measure by, as in a non-convex case.
        """
        return self._measured.objective

    @property
    def price_gap(self) -> float | None:
        """The median share by which a bus's price differs from its price at the optimum."""
        return self._measured.price

    @property
    def fell_short(self) -> bool:
        """Whether the rule stopped over 1% above the optimum that it aims at."""
        return self._aims_at_optimum and (self.gap or 0.0) > FAIR_GAP

    @property
    def prices_off(self) -> bool:
        """Whether the rule stopped with most prices over 10% from those of that optimum."""
        return self._aims_at_optimum and (self.price_gap or 0.0) > FAIR_PRICE_GAP

    def _repr_html_(self) -> str:
        return resolve_name(NOTEBOOK_VIEW)(self)

    @property
    def _aims_at_optimum(self) -> bool:
        """Markups and a user's own agent lead elsewhere, and the gap is what they cost."""
        parts = (self, *getattr(self, "periods", ()))
        has_own_agent = any(part.trace.overrides for part in parts)
        return self.solved and not has_own_agent and not markups_of(self.scenario)

    @cached_property
    def _measured(self) -> Gaps:
        return self.gaps(self) if callable(self.gaps) else self.gaps


@dataclass(frozen=True, eq=False, repr=False)
class Result(Judged):
    """The outcome of one hour. It is a solution only if `solved`; `message` says why not.

    Where no load flow was found at all, the totals are None and the tables have no rows.

    Attributes
    ----------
    rule, steps, load_flows
        The market rule, and the work that it took.
    converged, feasible, stop_reason, message
        How the run ended. `stop_reason` is a fixed word, and `message` is for the reader.
    objective
        What the market minimises, per hour: weighted cost and emission, less the buyers' value.
    cost_per_h, value_per_h, emission_t_per_h
        The units' true cost, the value of what the buyers take, and the emission.
    load_mw, unserved_mw, loss_mw
        The fixed load, the part of it that is shed at `lost_load_price`, and the losses.
    cost_weight, emission_weight
        A price counts money and tonnes with these weights. At w = 1 it is money per MWh.
    emission_price
        Money per tonne: the setting, and what an emission cap adds to it.
    warnings
        What the user should know, even of a solution.
    units, demands, buses, lines
        Tables that are indexed by id. `buses.price` is the locational marginal price (LMP), and
        `lines.toll` is the shadow price of a line's rating.
    scenario
        The scenario as the shocks left it, with the settings of the run.
    trace
        Every step of the run. Its own `scenario` is the one at step 0.
    gaps
        The source of `gap` and `price_gap`. Read those, since this may be a function.
    """

    objective: float | None
    cost_per_h: float | None
    emission_t_per_h: float | None
    load_mw: float
    loss_mw: float | None
    cost_weight: float
    emission_weight: float
    warnings: tuple[str, ...]
    units: pd.DataFrame
    buses: pd.DataFrame
    lines: pd.DataFrame
    scenario: Scenario
    trace: Trace
    # The figures, or the function that works them out when they are first asked for.
    gaps: "Gaps | Callable[[Result], Gaps]" = _UNKNOWN
    value_per_h: float | None = 0.0
    demands: pd.DataFrame = field(default_factory=no_rows)
    emission_price: float = 0.0
    unserved_mw: float | None = 0.0

    @property
    def welfare_per_h(self) -> float | None:
        """The buyers' value, less the units' fuel and the value of any lost load."""
        if self.cost_per_h is None:
            return None
        lost_per_h = (self.unserved_mw or 0.0) * (self.scenario.settings.lost_load_price or 0.0)
        return (self.value_per_h or 0.0) - self.cost_per_h - lost_per_h

    @cached_property
    def history(self) -> pd.DataFrame:
        """A row for each step, rejected ones too."""
        return self.trace.history

    def __repr__(self) -> str:
        head = f"{self.scenario.name or 'scenario'}, rule {self.rule}, {self.steps} steps"
        if not self.solved:
            return f"<Result {head}: no solution. {self.message}>"
        return (
            f"<Result {head}: {self.cost_per_h:.4f} {self.scenario.currency}/h, "
            f"{self.emission_t_per_h:.6g} t/h, {self.loss_mw:.3f} MW lost>"
        )


def weights_of(result: Result) -> Weights:
    """How cost and emission weigh in a result's prices."""
    return Weights(result.cost_weight, result.emission_weight)


def price_unit(result: Result) -> str:
    """The unit of a result's prices, such as $/MWh."""
    return f"{weights_of(result).unit(result.scenario.currency)}/MWh"
