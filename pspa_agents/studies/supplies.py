"""Who supplies whom: each unit's power traced to each bus, with the emission behind it."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from pspa_agents.errors import InputError
from pspa_agents.grid.curves import emission_curve
from pspa_agents.market.record.flows import LEAST_FLOW_MW, as_trades, line_ends, unit_buses
from pspa_agents.market.record.result import Result
from pspa_agents.market.record.state import state_of
from pspa_agents.market.record.trace import id_array
from pspa_agents.scenario.scenario import Scenario
from pspa_agents.studies.sharing import Sharing, share_out


@dataclass(frozen=True, eq=False, repr=False)
class Supplies:
    """The power and the emission of each unit, traced to the buses that consume it.

    Attributes
    ----------
    table
        A row for each source and each bus that it supplies, with `p_mw`, its `share` of that
        bus's consumption, and `emission_t_per_h`.
    buses
        The consumption of each bus in MW, and the emission behind it in t/h and t/MWh.
    units
        The output of each unit in MW, split into what is supplied and what is lost.
    step
        The step that was traced, or None for the end of the run.
    """

    table: pd.DataFrame
    buses: pd.DataFrame
    units: pd.DataFrame
    step: int | None

    def __repr__(self) -> str:
        return f"<Supplies: {self.table.p_mw.sum():.3f} MW in {len(self.table)} rows>"


def trace_supplies(result: Result, step: int | None = None) -> Supplies:
    """Trace each unit's power to each load, by proportional sharing.

    Parameters
    ----------
    result
        The result of one hour, or one of a day's `periods`.
    step
        Trace the load flow of this step, in place of the solution.

    Returns
    -------
    Supplies
        Who supplies whom, in MW, and the emission behind it.

    Raises
    ------
    InputError
        If the run has no solution and no step is named, or that step has no load flow.
    """
    _check_has_flow(result, step)
    case, tables = result.scenario, state_of(result, step).step.tables
    n_units, bus, units, lines = len(case.units), unit_buses(case), tables["units"], tables["lines"]
    p_mw, others_mw = np.split(units["p_mw"], [n_units])
    # After the units come the buyers, and then any lost load, which lowers what a bus takes.
    taken_mw = tables["buses"]["load_mw"] - np.bincount(bus[n_units:], others_mw, len(case.buses))
    trades = None
    if case.settings.flow != "copper":
        trades = as_trades(line_ends(case), lines["p_from_mw"], lines["p_to_mw"])
    sharing = share_out(bus[:n_units], p_mw, taken_mw, trades)
    emitted = [emission_curve(unit).at(mw) for unit, mw in zip(case.units, p_mw, strict=True)]
    return _tables(case, sharing, p_mw, np.where(units["in_service"][:n_units], emitted, 0.0), step)


def _check_has_flow(result: Result, step: int | None) -> None:
    if step is None:
        if not result.solved:
            raise InputError(f"a run with no solution has no supplies to trace. {result.message}")
    elif step not in range(result.steps + 1):
        raise InputError(f"there is no step {step!r}: the steps run from 0 to {result.steps}")
    elif "lines" not in result.trace.steps[int(step)].tables:
        raise InputError(
            f"step {step} has nothing to trace: "
            "the market rested, had no load flow, or was not recorded"
        )


def _tables(
    case: Scenario, sharing: Sharing, p_mw: np.ndarray, emitted: np.ndarray, step: int | None
) -> Supplies:
    bus_ids = id_array([bus.id for bus in case.buses])
    unit_ids = [unit.id for unit in case.units]
    n_units, unit_bus = len(p_mw), unit_buses(case)[: len(p_mw)]
    # A unit that emits while it makes nothing has no consumer to answer for it.
    making = p_mw > LEAST_FLOW_MW
    t_per_mwh = np.zeros(len(sharing.source_mw))
    np.divide(emitted, p_mw, out=t_per_mwh[:n_units], where=making)

    supplied = sharing.supplied_mw.sorted_indices().tocoo()
    bus, source = supplied.row, supplied.col
    table = pd.DataFrame(
        {
            "unit": np.array([*unit_ids, *[None] * len(bus_ids)], dtype=object)[source],
            "from_bus": np.concatenate([bus_ids[unit_bus], bus_ids])[source],
            "to_bus": bus_ids[bus],
            "p_mw": supplied.data,
            "share": supplied.data / sharing.consumption_mw[bus],
            "emission_t_per_h": supplied.data * t_per_mwh[source],
        }
    )
    intensity = sharing.mix @ t_per_mwh
    buses = {
        "name": [bus.name for bus in case.buses],
        "consumption_mw": sharing.consumption_mw,
        "emission_t_per_h": intensity * sharing.consumption_mw,
        "emission_t_per_mwh": np.where(sharing.mix.sum(axis=1) > 0, intensity, np.nan),
    }
    units = {
        "name": [unit.name for unit in case.units],
        "bus": bus_ids[unit_bus],
        "p_mw": p_mw,
        "supplied_mw": supplied.sum(axis=0)[:n_units],
        "loss_mw": sharing.lost_mw[:n_units],
        "emission_t_per_h": emitted,
        "unconsumed_t_per_h": np.where(making, (sharing.lost_mw * t_per_mwh)[:n_units], emitted),
    }
    return Supplies(
        table,
        pd.DataFrame(buses, pd.Index(bus_ids, name="id")),
        pd.DataFrame(units, pd.Index(id_array(unit_ids), name="id")),
        step,
    )
