"""The report of a result: its totals and its tables.

The terminal summary, the JSON, the CSV files and the row of a sweep are all made from a report.
To publish a new total or table, give the result an attribute of that name, and add the name to
the end of `total_names` or `table_names`. It goes last because scripts read columns by position.
"""

from functools import cached_property
from typing import Any, ClassVar

import pandas as pd

from pspa_agents.day.result import DayResult
from pspa_agents.firms.result import RepeatResult
from pspa_agents.market.record.result import Result
from pspa_agents.studies.day_settlement import DaySettlement, settle
from pspa_agents.studies.settlement import Settlement

AnyResult = Result | DayResult | RepeatResult
Tables = dict[str, pd.DataFrame]

_ENDING = "scenario currency rule converged feasible stop_reason message steps load_flows objective"
# With more firms than this, two columns for each would swamp the table of a sweep.
_MOST_FIRM_COLUMNS = 100


class Report:
    """The totals and tables of one hour.

    Parameters
    ----------
    result
        The result to report.
    settled
        Whether to add who pays whom. A result that is no solution is never settled.
    """

    total_names: ClassVar[list[str]] = (
        f"{_ENDING} cost_per_h emission_t_per_h load_mw loss_mw cost_weight emission_weight w beta "
        "value_per_h welfare_per_h gap price_gap emission_price unserved_mw"
    ).split()
    table_names: ClassVar[list[str]] = ["units", "buses", "lines", "demands"]

    def __init__(self, result: Any, settled: bool = False) -> None:
        self.result, self.scenario, self._settled = result, result.scenario, settled

    def total(self, name: str) -> Any:
        """An attribute of the result, or else one of its scenario or its settings."""
        if name == "scenario":
            return self.scenario.name
        owners = (self.result, self.scenario)
        return getattr(next((o for o in owners if hasattr(o, name)), self.scenario.settings), name)

    @cached_property
    def totals(self) -> dict[str, Any]:
        """Every total by name. Measuring the price gap may take a further run."""
        return {name: self.total(name) for name in self.total_names}

    @cached_property
    def tables(self) -> Tables:
        """The dispatch and its prices, as the market last held them, with ids as columns."""
        return {name: getattr(self.result, name).reset_index() for name in self.table_names}

    @cached_property
    def settlement(self) -> Settlement | DaySettlement | None:
        return settle(self.result) if self._settled and self.result.solved else None

    @cached_property
    def settlement_parts(self) -> tuple[dict[str, Any], Tables]:
        """The totals and the tables of the settlement. Both are empty if there is none."""
        fields = vars(self.settlement) if self.settlement else {}
        tables = {k: v.reset_index() for k, v in fields.items() if isinstance(v, pd.DataFrame)}
        return {k: v for k, v in fields.items() if k not in tables}, tables

    def files(self) -> Tables:
        """Every table by the name of its file. With no solution there is only the history."""
        result, (amounts, accounts) = self.result, self.settlement_parts
        files = {"summary": pd.DataFrame([self.totals]), "history": result.history}
        if result.solved:
            files |= {name: t for name, t in self.tables.items() if self.is_filed(name, t)}
        files |= {f"trace_{name}": result.trace.table(name) for name in result.trace.names}
        if amounts:
            files["settlement"] = pd.DataFrame([amounts])
        return files | {f"settlement_{n}": t for n, t in accounts.items() if self.is_filed(n, t)}

    def row(self) -> dict[str, Any]:
        """The figures of one case of a sweep. They are plain values, which JSON keeps exactly."""
        result = self.result
        row = {name: self.total(name) for name in ("stop_reason", "message", "steps", "load_flows")}
        row |= {"solved": bool(result.solved), "load_mw": getattr(result, "load_mw", None)}
        if not result.solved:
            return row
        figures = self._hourly_figures() | {
            "overload_mw": result.lines.overload_mw.to_numpy().max(initial=0.0),
            "lowest_price": result.buses.price.min(),
            "highest_price": result.buses.price.max(),
            "emission_price": result.emission_price,
        }
        p_mw = result.units.p_mw.to_numpy().reshape(-1, len(self.scenario.units)).mean(axis=0)
        return (
            row | {name: float(value) for name, value in figures.items()} | {"p_mw": p_mw.tolist()}
        )

    def _hourly_figures(self) -> dict[str, float]:
        names = ("objective", "cost_per_h", "welfare_per_h", "emission_t_per_h", "loss_mw")
        return {name: self.total(name) for name in (*names, "unserved_mw")}

    def is_filed(self, name: str, table: pd.DataFrame) -> bool:
        """Scripts count on the first release's files, even where they have no rows."""
        return len(table) > 0 or name in ("lines", "loads")


class DayReport(Report):
    """The totals of a whole day, and tables that have rows for each period."""

    total_names: ClassVar[list[str]] = (
        f"{_ENDING} cost value emission_t loss_mwh emission_price gap price_gap w period_h "
        "unserved_mwh"
    ).split()
    table_names: ClassVar[list[str]] = [*Report.table_names, "storage", "totals", "budgets"]

    def files(self) -> Tables:
        return {name: table for name, table in super().files().items() if len(table)}

    def _hourly_figures(self) -> dict[str, float]:
        """Means over the day, and then three totals of the whole day."""
        result, day = self.result, self.scenario
        hours = pd.DataFrame([Report(period)._hourly_figures() for period in result.periods])
        return dict(hours.mean()) | {
            "load_mw": result.totals.load_mw.mean(),
            "objective": result.objective / (day.n_periods * day.period_h),
            "cost": result.cost,
            "emission_t": result.emission_t,
            "storage_profit": settle(result).storage_profit,
        }

    def is_filed(self, name: str, table: pd.DataFrame) -> bool:
        return len(table) > 0


class RepeatReport:
    """A repeated market: the report of its last round, and the tables of all its rounds.

    The names with `day` in them are the former names of those with `round`.
    """

    total_names: ClassVar[list[str]] = [
        "message",
        "price_cap",
        "rest_round",
        "cycle_rounds",
        "rest_day",
        "cycle_days",
    ]
    table_names: ClassVar[list[str]] = ["rounds", "firms", "prices", "truthful", "days"]

    def __init__(self, result: RepeatResult, settled: bool = False) -> None:
        self.result, self.scenario = result, result.scenario
        # A settlement pays the bus prices, which a market that pays as bid did not.
        settled = settled and self.scenario.settings.payment != "as-bid"
        self.last: Report = _KINDS[type(result.last_round)](result.last_round, settled)

    @cached_property
    def totals(self) -> dict[str, Any]:
        totals = {name: getattr(self.result, name) for name in self.total_names}
        return {"payment": self.scenario.settings.payment} | totals

    @cached_property
    def tables(self) -> Tables:
        found = {name: getattr(self.result, name) for name in self.table_names}
        return {n: t.to_frame().T if isinstance(t, pd.Series) else t for n, t in found.items()}

    def files(self) -> Tables:
        """The prefix keeps these apart from the sheets of a scenario, which has `firms` too."""
        return self.last.files() | {f"repeat_{name}": table for name, table in self.tables.items()}

    def row(self) -> dict[str, Any]:
        """That of the last round. Under `late` are the means over the last rounds."""
        result, figures = self.result, {}
        if result.solved:
            late = result.late
            figures = {"mean_price": late.price, "truthful_price": result.truthful.price}
            figures |= {k: late[k] for k in ("paid_price", "lerner", "hhi", "lost_welfare_per_h")}
            figures["rest_day"] = result.rest_round or float("nan")
            if len(firms := result.late_firms) <= _MOST_FIRM_COLUMNS:
                figures |= {f"profit_{id}_per_h": v for id, v in firms.profit_per_h.items()}
                figures |= {f"markup_{id}": v for id, v in firms.markup.items()}
        late_row = {name: float(value) for name, value in figures.items()}
        return self.last.row() | {"message": result.message, "late": late_row}


_KINDS: dict[type, Any] = {Result: Report, DayResult: DayReport, RepeatResult: RepeatReport}
AnyReport = Report | RepeatReport


def report_of(result: AnyResult, settled: bool = False) -> AnyReport:
    """The report of an hour, a day or a repeated market. `settled` adds who pays whom."""
    return next(kind for of, kind in _KINDS.items() if isinstance(result, of))(result, settled)
