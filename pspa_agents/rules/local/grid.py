"""Hands each bus its own part of the grid: its load, its units' outputs and its line ends."""

from math import tau

import numpy as np

from pspa_agents.grid.flow import Flow
from pspa_agents.grid.network import Network
from pspa_agents.rules.local.bus import LocalBus
from pspa_agents.rules.local.line import TIE, Line, lines_of
from pspa_agents.rules.local.line_end import InitialParameters, LineEnd


class LocalGrid:
    """The line ends of all buses. They outlast a shock, so that it keeps what the buses know.

    A copper plate has no lines, so each of its buses gets a tie to the slack bus.
    """

    def __init__(
        self, buses: list[LocalBus], parameters: InitialParameters, line_limits: bool
    ) -> None:
        self._buses, self._parameters, self._line_limits = buses, parameters, line_limits
        self.ends: dict[int, LineEnd] = {}  # by their place in `Flow.end_mw`
        self._turns_rad: dict[int, float] = {}  # the whole turns that an AC angle leaves open
        self._network: Network | None = None
        for bus in buses:
            bus.price, bus.ends, bus.outputs_mw = parameters.price, [], {}

    def connect(self, flow: Flow) -> None:
        """Follow the grid of `flow`. Only what is new in it starts from that load flow."""
        last, network = self._network, flow.network
        if last and last.plate != network.plate:
            self.ends = {}
        near, far = _end_buses(network)
        angles_rad = np.radians(np.nan_to_num(flow.va_deg)).tolist()
        for bus in self._buses:
            if not bus.ends:
                bus.angle_rad = angles_rad[bus.index]
            bus.ends = []
            known = bus.outputs_mw
            bus.outputs_mw = {
                u.index: u.within_limits(known.get(u.index, u.p_mw)) for u in bus.units
            }
        kept, self.ends, self._network = self.ends, {}, network
        for place, line in self._lines(flow).items():
            bus, far_bus = self._buses[near[place]], self._buses[far[place]]
            if (end := kept.get(place)) is None:
                end = LineEnd(place % (len(near) // 2), line, self._parameters, bus.price)
                across_rad = bus.angle_rad - far_bus.angle_rad - line.shift_rad
                turns_rad = self._turns_rad[place] = (
                    tau * round(across_rad / tau) if network.kind == "ac" else 0.0
                )
                flow_mw = 0.0 if network.plate is not None else float(flow.end_mw.flat[place])
                end.start_from(flow_mw, bus.angle_rad, across_rad - turns_rad)
            self.ends[place] = end
            bus.ends.append(end)
        self.report(flow)
        for bus in self._buses:
            bus.message = {end.key: end.proposal for end in bus.ends}

    def report(self, flow: Flow) -> None:
        """Tell each line its own data and voltages, and each bus its own load."""
        for place, line in self._lines(flow).items():
            if turns_rad := self._turns_rad[place]:
                line = line._replace(shift_rad=line.shift_rad + turns_rad)
            self.ends[place].line = line
        network = flow.network
        demand_mw = network.load_mw + flow.shunt_mw
        if network.losses:
            demand_mw[network.plate] += flow.loss_mw - flow.shunt_mw.sum()
        for bus, mw in zip(self._buses, demand_mw.tolist(), strict=True):
            bus.demand_mw = mw

    def mismatch_mw(self, flow: Flow) -> float:
        """The most by which an agreed flow differs from that of the load flow."""
        if flow.network.plate is not None or not self.ends:
            return 0.0
        agreed_mw = [end.flow_mw for end in self.ends.values()]
        return float(np.abs(flow.end_mw.ravel()[list(self.ends)] - agreed_mw).max())

    def _lines(self, flow: Flow) -> dict[int, Line]:
        network = flow.network
        if network.plate is None:
            return lines_of(flow, self._line_limits) if len(network.rating_mw) else {}
        tied = network.neighbours[network.plate]
        return dict.fromkeys([*tied, *(network.n_buses + bus for bus in tied)], TIE)


def _end_buses(network: Network) -> tuple[list[int], list[int]]:
    """The near and the far bus of each line end, or of each end of a tie."""
    if network.plate is None:
        return network.end_bus.tolist(), network.far_bus.tolist()
    own, plate = list(range(network.n_buses)), [network.plate] * network.n_buses
    return own + plate, plate + own
