"""First derivatives of a solved AC flow with respect to the power injected at each bus."""

from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from pspa_agents.grid.ac_flow import AcFlow


def _per_bus(flow: "AcFlow", per_equation: np.ndarray) -> np.ndarray:
    """Spread values of the P and Q equations over the buses, as P + jQ."""
    slots = np.zeros(2 * flow.network.n_buses)
    slots[flow.jacobian.layout.equations] = per_equation
    return slots.view(complex)


def delivery_factors(flow: "AcFlow") -> np.ndarray:
    """d = −∂P_slack/∂P_bus: how much of one more MW at a bus reaches the slack bus."""
    return flow.delivery


def end_gradients(flow: "AcFlow", ends: np.ndarray) -> np.ndarray:
    """A column for each line end: how the power entering it changes with each unknown."""
    network, layout = flow.network, flow.jacobian.layout
    near, far = network.end_bus[ends], network.far_bus[ends]
    own = np.abs(flow.v_pu[near]) ** 2 * network.y_own[ends].real
    across = flow.v_pu[near] * np.conj(network.y_far[ends] * flow.v_pu[far])
    # The spare last row takes what is no unknown, which `row_of` marks with −1.
    gradients = np.zeros((layout.size + 1, len(ends)))
    column = np.arange(len(ends))
    gradients[layout.row_of[2 * near], column] = -across.imag
    gradients[layout.row_of[2 * far], column] = across.imag
    gradients[layout.row_of[2 * near + 1], column] = 2 * own + across.real
    gradients[layout.row_of[2 * far + 1], column] = across.real
    return gradients[:-1]


def end_changes_mw(flow: "AcFlow", change_mva: np.ndarray) -> np.ndarray:
    """The first-order change at every line end for a change of the bus injections."""
    network, layout = flow.network, flow.jacobian.layout
    slots = np.zeros(2 * network.n_buses)
    slots[layout.unknowns] = flow.jacobian.solve((change_mva + 0j).view(float)[layout.equations])
    near, far = slots.view(complex)[network.end_bus], slots.view(complex)[network.far_bus]
    v_near, v_far = flow.v_pu[network.end_bus], flow.v_pu[network.far_bus]
    own = np.abs(v_near) ** 2 * network.y_own.real
    across = v_near * np.conj(network.y_far * v_far)
    return 2 * own * near.real + (across * (near + far.conj())).real


def complex_prices(
    flow: "AcFlow", energy: np.ndarray, tolls: np.ndarray | None = None
) -> np.ndarray:
    """The value of P + jQ at each bus, given a price for each slack bus and a toll on each end."""
    jacobian = flow.jacobian
    gradient = jacobian.slack_gradient * energy[jacobian.layout.island]
    if tolls is not None and tolls.any():
        ends = np.flatnonzero(tolls)
        gradient += end_gradients(flow, ends) @ tolls[ends]
    prices = _per_bus(flow, -jacobian.solve(gradient, transposed=True))
    prices[flow.network.topology.slack] = energy
    return prices
