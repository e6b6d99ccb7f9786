"""The tables of units, demands, buses and lines for one load flow, indexed by their ids."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from pspa_agents.grid.elements import Bus, Demand, Line, Unit
from pspa_agents.grid.flow import Flow
from pspa_agents.market.load_flow_service import cut_off_load_mw
from pspa_agents.market.record.trace import id_array
from pspa_agents.scenario.scenario import Scenario

Elements = Sequence[Bus | Unit | Demand | Line]


def _ids(elements: Elements) -> np.ndarray:
    return id_array([element.id for element in elements])


def _stated(elements: Elements, key: str) -> np.ndarray:
    values = [getattr(element, key) for element in elements]
    return id_array(values) if key == "bus" else np.array(values)


def _frame(elements: Elements, **data: Any) -> pd.DataFrame:
    names = np.array([element.name for element in elements], dtype=object)
    # Copied here, which is far quicker than pandas' own copy.
    table = {name: np.array(values) for name, values in data.items()}
    index = pd.Index(_ids(elements), name="id")
    return pd.DataFrame({"name": names} | table, index=index, copy=False)


def no_rows() -> pd.DataFrame:
    return _frame([])


def unit_frame(case: Scenario, flow: Flow, p_mw: np.ndarray, **more: Any) -> pd.DataFrame:
    """Under a loss formula, `delivery` is 1 − ∂loss/∂P."""
    if flow.network.losses:
        more["delivery"] = flow.unit_delivery
    own = slice(len(case.units))  # the buyers come after them
    return _frame(
        case.units,
        bus=_stated(case.units, "bus"),
        p_mw=p_mw[own],
        q_mvar=flow.unit_q_mvar(p_mw)[own],
        p_min_mw=_stated(case.units, "p_min_mw"),
        p_max_mw=_stated(case.units, "p_max_mw"),
        **{name: values[own] for name, values in more.items()},
        in_service=flow.network.topology.unit_on[own],
    )


def demand_frame(
    case: Scenario, flow: Flow, p_mw: np.ndarray, cost_per_h: np.ndarray
) -> pd.DataFrame:
    """Here what a buyer takes, and its value, are positive."""
    own = slice(len(case.units), len(case.units) + len(case.demands))
    # Subtracted from 0, since negating would give −0.
    return _frame(
        case.demands,
        bus=_stated(case.demands, "bus"),
        p_mw=0.0 - p_mw[own],
        q_mvar=0.0 - flow.unit_q_mvar(p_mw)[own] if case.demands else [],
        p_max_mw=_stated(case.demands, "p_max_mw"),
        value_per_h=0.0 - cost_per_h[own],
        in_service=flow.network.topology.unit_on[own],
    )


def bus_frame(case: Scenario, flow: Flow, p_mw: np.ndarray, **prices: np.ndarray) -> pd.DataFrame:
    """A bus that is not energised has no price."""
    network, buys, sheds = flow.network, flow.network.topology.buys, flow.network.topology.sheds
    cut_off_mw = cut_off_load_mw(case, network)
    unserved = {"unserved_mw": network.by_bus(p_mw * sheds) + cut_off_mw} if sheds.any() else {}
    return _frame(
        case.buses,
        **{name: np.where(network.live, values, np.nan) for name, values in prices.items()},
        vm_pu=flow.vm_pu,
        va_deg=flow.va_deg,
        load_mw=network.load_mw + cut_off_mw,
        **({"demand_mw": network.by_bus(-p_mw * buys)} if case.demands else {}),
        generation_mw=network.by_bus(p_mw * ~(buys | sheds)),
        shunt_mw=flow.shunt_mw,
        energised=network.live,
        **unserved,
    )


def line_frame(case: Scenario, flow: Flow, **more: Any) -> pd.DataFrame:
    """A copper plate does not know what a line carries."""
    from_mw, to_mw = flow.end_mw if flow.network.plate is None else flow.end_mw * np.nan
    from_mvar, to_mvar = flow.end_mvar
    topology, bus_ids = flow.network.topology, _ids(case.buses)
    return _frame(
        case.lines,
        from_bus=bus_ids[topology.from_bus],
        to_bus=bus_ids[topology.to_bus],
        p_from_mw=from_mw,
        p_to_mw=to_mw,
        q_from_mvar=from_mvar,
        q_to_mvar=to_mvar,
        loss_mw=from_mw + to_mw,
        rating_mw=flow.network.rating_mw,
        overload_mw=flow.overload_mw,
        **more,
        in_service=topology.line_on,
    )
