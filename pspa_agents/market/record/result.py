"""What a run gives back."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from pkgutil import resolve_name
from typing import Any, NamedTuple

import pandas as pd

from pspa_agents.market.record.frames import no_rows
from pspa_agents.market.record.trace import Trace
from pspa_agents.registry import NOTEBOOK_VIEW
from pspa_agents.scenario.markups import markups_of
from pspa_agents.scenario.scenario import Scenario

# Beyond these shares, a run that has come to rest is not shown as a success.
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

    @property
    def solved(self) -> bool:
        return self.converged and self.feasible

    @property
    def gap(self) -> float | None:
        """The objective above the optimum, as a share of the optimum's weighted totals."""
        return self._measured.objective

    @property
    def price_gap(self) -> float | None:
        """How far a bus's price is from its price at the optimum, as a share: the median."""
        return self._measured.price

    @property
    def fell_short(self) -> bool:
        """Whether the market came to rest over 1% above the optimum."""
        return self._aims_at_optimum and (self.gap or 0.0) > FAIR_GAP

    @property
    def prices_off(self) -> bool:
        """Whether it came to rest with most prices over 10% from those of the optimum."""
        return self._aims_at_optimum and (self.price_gap or 0.0) > FAIR_PRICE_GAP

    @property
    def _aims_at_optimum(self) -> bool:
        """With markups it is meant to rest elsewhere, and the gap is what they cost."""
        return self.solved and not markups_of(self.scenario)

    @cached_property
    def _measured(self) -> Gaps:
        return self.gaps(self) if callable(self.gaps) else self.gaps


@dataclass(frozen=True, eq=False, repr=False)
class Result(Judged):
    """The outcome of a run. It is a solution only if `solved`; `message` says why not.

    Where no load flow was found at all, the totals are None and the tables have no rows.
    """

    objective: float | None
    cost_per_h: float | None  # the units' fuel
    emission_t_per_h: float | None
    load_mw: float  # the fixed load, without what buyers take
    loss_mw: float | None
    # Prices are in objective per MWh: cost_weight × money + emission_weight × tonnes.
    cost_weight: float
    emission_weight: float
    warnings: tuple[str, ...]
    units: pd.DataFrame
    buses: pd.DataFrame
    lines: pd.DataFrame
    scenario: Scenario  # as the shocks left it, with the settings of the run
    trace: Trace  # its own `scenario` is the one at step 0
    # The figures, or the function that works them out when they are first asked for.
    gaps: "Gaps | Callable[[Result], Gaps]" = _UNKNOWN
    value_per_h: float | None = 0.0  # of what the buyers take
    demands: pd.DataFrame = field(default_factory=no_rows)
    emission_price: float = 0.0  # money per tonne: the setting, and what a cap adds to it
    unserved_mw: float | None = 0.0  # the part of `load_mw` that is shed at `lost_load_price`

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

    def _repr_html_(self) -> str:
        return resolve_name(NOTEBOOK_VIEW)(self)
