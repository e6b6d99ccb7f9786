"""First derivatives of a solved AC flow with respect to the power injected at each bus."""

import numpy as np

from pspa_agents.grid.jacobian import Jacobian


def end_gradients(jacobian: Jacobian, ends: np.ndarray) -> np.ndarray:
    """A column for each line end: how the power entering it changes with each unknown."""
    network, layout = jacobian.layout.network, jacobian.layout
    near, far = network.end_bus[ends], network.far_bus[ends]
    own = np.abs(jacobian.v_pu[near]) ** 2 * network.y_own[ends].real
    across = jacobian.v_pu[near] * np.conj(network.y_far[ends] * jacobian.v_pu[far])
    # The spare last row takes what is no unknown, which `row_of` marks with −1.
    gradients = np.zeros((layout.size + 1, len(ends)))
    column = np.arange(len(ends))
    gradients[layout.row_of[2 * near], column] = -across.imag
    gradients[layout.row_of[2 * far], column] = across.imag
    gradients[layout.row_of[2 * near + 1], column] = 2 * own + across.real
    gradients[layout.row_of[2 * far + 1], column] = across.real
    return gradients[:-1]


def end_changes_mw(jacobian: Jacobian, change_mva: np.ndarray) -> np.ndarray:
    """The first-order change at every line end for a change of the bus injections."""
    network, layout = jacobian.layout.network, jacobian.layout
    slots = np.zeros(2 * network.n_buses)
    slots[layout.unknowns] = jacobian.solve((change_mva + 0j).view(float)[layout.equations])
    near, far = slots.view(complex)[network.end_bus], slots.view(complex)[network.far_bus]
    v_near, v_far = jacobian.v_pu[network.end_bus], jacobian.v_pu[network.far_bus]
    own = np.abs(v_near) ** 2 * network.y_own.real
    across = v_near * np.conj(network.y_far * v_far)
    return 2 * own * near.real + (across * (near + far.conj())).real


def complex_prices(
    jacobian: Jacobian, energy: np.ndarray, shadow_prices: np.ndarray | None = None
) -> np.ndarray:
    """The value of P + jQ at each bus, from the slack buses' prices and the ends' shadow prices."""
    layout = jacobian.layout
    gradient = jacobian.slack_gradient * energy[layout.island]
    if shadow_prices is not None and shadow_prices.any():
        ends = np.flatnonzero(shadow_prices)
        gradient += end_gradients(jacobian, ends) @ shadow_prices[ends]
    prices = np.zeros(layout.network.n_buses, dtype=complex)
    prices.view(float)[layout.equations] = -jacobian.solve(gradient, transposed=True)
    prices[layout.network.topology.slack] = energy
    return prices
