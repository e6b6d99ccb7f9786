"""What a run gives back."""

from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from pspa_agents.market.record.trace import Trace
from pspa_agents.scenario.scenario import Scenario


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """The outcome of a run. It is a solution only if `solved`; `message` says why not.

    Where no load flow was found at all, the totals are None and the tables have no rows.
    """

    rule: str
    converged: bool
    feasible: bool
    stop_reason: str
    message: str
    steps: int
    load_flows: int
    objective: float | None
    cost_per_h: float | None
    emission_t_per_h: float | None
    load_mw: float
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

    @property
    def solved(self) -> bool:
        return self.converged and self.feasible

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
        # Imported late, since views are built on this module.
        from pspa_agents.views.player import notebook_html

        return notebook_html(self)
