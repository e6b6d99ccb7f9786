"""A sparse Newton–Raphson AC load flow that keeps its factors while they still work."""

import numpy as np

from pspa_agents.grid.ac_flow import AcFlow
from pspa_agents.grid.branch import NormalBranch
from pspa_agents.grid.flow import Flow, FlowModel, Start
from pspa_agents.grid.jacobian import Jacobian, Layout
from pspa_agents.grid.network import Network

_MOST_FACTORISATIONS = 25
# Old factors serve as long as each step cuts the mismatch to this share.
_KEEP_FACTORS_BELOW = 0.15
_SHORTEST_STEP = 1 / 32
# A bus that has been released this often is on the edge of its limit, and stays at it.
_MOST_RELEASES = 4


class LoadFlow(FlowModel):
    def __init__(
        self, network: Network, reactive_limits: bool = False, tolerance_pu: float = 1e-10
    ) -> None:
        self.network = network
        self.reactive_limits = reactive_limits
        self._layout = Layout(network, network.topology.pv)
        # Beside a tiny impedance, rounding alone leaves more than the tolerance.
        rounding = 8 * np.finfo(float).eps * np.abs(network.ybus.data[network.diagonal])
        self._per_tolerance = np.repeat(1 / (tolerance_pu + rounding), 2)
        self._log_setpoint = np.log(network.vm_pu)
        self._branch = NormalBranch(network)

    def flow_of(
        self, p_mw: np.ndarray, start: Start = None, share: np.ndarray | None = None
    ) -> AcFlow | None:
        network = self.network
        if share is None or not share[~network.at_slack].any():
            return self.solve(network.bus_mva(p_mw), start)
        return self.solve(network.bus_mva(p_mw), start, network.bus_mva(share))

    def solve(
        self, bus_mva: np.ndarray, start: Start = None, share: np.ndarray | None = None
    ) -> AcFlow | None:
        """`flow_of`, with outputs and shares by bus. A start that is no flow is a guess of ln V."""
        if isinstance(start, AcFlow):
            return self._solve_from(bus_mva, start.log_v, start.limited, start.kept, share)
        network = self.network
        stated = self._log_setpoint + 1j * network.va_rad
        starts = [start if isinstance(start, np.ndarray) else stated]
        if not self._branch.is_usual(starts[0]):
            # Its angles may ignore a phase shift, or it may lie near another solution.
            starts.insert(0, self._guess_for(bus_mva.real))
        unlimited = np.zeros(network.n_buses, dtype=np.int8)
        flows = (self._solve_from(bus_mva, log_v, unlimited, None, share) for log_v in starts)
        return next(filter(None, flows), None)

    def _solve_from(
        self,
        bus_mva: np.ndarray,
        log_v: np.ndarray,
        limited: np.ndarray,
        kept: Jacobian | None,
        share: np.ndarray | None,
    ) -> AcFlow | None:
        releases = np.zeros(self.network.n_buses, dtype=int)
        while True:
            with np.errstate(all="ignore"):
                flow = self._newton(bus_mva, log_v, limited, kept, share)
            if flow is None:
                return None
            if not self.reactive_limits:
                break
            switched = self._limits_after(flow, bus_mva, share, releases < _MOST_RELEASES)
            if np.array_equal(switched, limited):
                break
            releases += (limited != 0) & (switched == 0)
            log_v, limited, kept = flow.log_v, switched, None
        # Factors from the normal branch converge to no other.
        return flow if flow.kept is kept or self._branch.holds(flow) else None

    def guess(self, p_mw: np.ndarray) -> np.ndarray:
        return self._guess_for(self.network.by_bus(p_mw))

    def _guess_for(self, bus_mw: np.ndarray) -> np.ndarray:
        return self._branch.guess(bus_mw - self.network.load_mw - self.network.shunt_mw)

    def carried_over(self, flow: Flow) -> np.ndarray:
        """The change may have moved a slack bus."""
        assert isinstance(flow, AcFlow)
        network, slack = self.network, self.network.topology.slack
        turn = (network.va_rad - flow.log_v.imag)[slack][network.island]
        log_v = flow.log_v + 1j * turn
        log_v.real[slack] = self._log_setpoint[slack]
        return log_v

    def _limits_after(
        self, flow: AcFlow, bus_mva: np.ndarray, share: np.ndarray | None, may_release: np.ndarray
    ) -> np.ndarray:
        """Hold PV buses at a broken reactive limit, and free those whose voltage has crossed."""
        network = self.network
        held_mvar = flow.bus_q_mvar - bus_mva.imag
        if share is not None:
            held_mvar -= share.imag * flow.extra_mw[network.island]
        limited = flow.q_limited.copy()
        free = network.topology.pv & (limited == 0)
        limited[free & (held_mvar > network.by_bus(network.q_max_mvar) + 1e-7)] = 1
        limited[free & (held_mvar < network.by_bus(network.q_min_mvar) - 1e-7)] = -1
        crossed = flow.q_limited * (flow.log_v.real - self._log_setpoint) > 1e-10
        limited[crossed & may_release] = 0
        return limited

    def _scheduled_pu(self, bus_mva: np.ndarray, limited: np.ndarray) -> np.ndarray:
        network = self.network
        q_mvar = network.bus_q_fixed_mvar
        if self.reactive_limits:
            q_mvar = np.where(limited > 0, network.by_bus(network.q_max_mvar), q_mvar)
            q_mvar = np.where(limited < 0, network.by_bus(network.q_min_mvar), q_mvar)
        return (bus_mva - network.load_mw + 1j * (q_mvar - network.load_mvar)) / network.base_mva

    def _newton(
        self,
        bus_mva: np.ndarray,
        log_v: np.ndarray,
        limited: np.ndarray,
        jacobian: Jacobian | None,
        share: np.ndarray | None,
    ) -> AcFlow | None:
        network, slack = self.network, self.network.topology.slack
        if jacobian is not None:
            layout = jacobian.layout
        else:
            pv = network.topology.pv & (limited == 0)
            layout = Layout(network, pv) if limited.any() else self._layout
            log_v = np.where(pv, self._log_setpoint, log_v.real) + 1j * log_v.imag
        scheduled = self._scheduled_pu(bus_mva, limited)
        checked = layout.equations if share is None else np.r_[layout.equations, 2 * slack]
        per_tolerance = self._per_tolerance[checked]

        def evaluate(log_v: np.ndarray, extra: np.ndarray) -> tuple[np.ndarray, ...]:
            v = np.exp(log_v)
            s = v * np.conj(network.ybus @ v)
            wanted = scheduled if share is None else scheduled + share * extra[network.island]
            return v, s, (s - wanted).view(float)[checked]

        extra = np.zeros(network.n_islands)
        v, s, mismatch = evaluate(log_v, extra)
        stepper = None if jacobian is None else _Stepper(jacobian, share)
        factorisations = 0
        while not (np.abs(mismatch) * per_tolerance).max(initial=0.0) <= 1:
            fresh = stepper is None
            if stepper is None:
                factorisations += 1
                if factorisations > _MOST_FACTORISATIONS:
                    return None
                jacobian = Jacobian(layout, v)
                stepper = _Stepper(jacobian, share)
            try:
                step_v, step_extra = stepper.step(mismatch)
            except RuntimeError:
                return None
            size, length = mismatch @ mismatch, 1.0
            while True:
                moved = log_v - step_v, extra - step_extra
                trial = evaluate(*moved)
                progress = (trial[2] @ trial[2]) / size
                if progress < 1 or not fresh:
                    break
                length, step_v, step_extra = length / 2, step_v / 2, step_extra / 2
                if length < _SHORTEST_STEP:
                    return None
            if progress < 1:
                (log_v, extra), (v, s, mismatch) = moved, trial
            if not progress < _KEEP_FACTORS_BELOW**2:
                stepper = None
        if share is None:
            extra = (s[slack] - scheduled[slack]).real
        kept = jacobian or Jacobian(layout, v)
        return AcFlow(network, log_v, v, s, extra * network.base_mva, limited, kept)


class _Stepper:
    """Newton steps with one Jacobian, bordered by a row and a column for a shared slack."""

    def __init__(self, jacobian: Jacobian, share: np.ndarray | None) -> None:
        self._jacobian = jacobian
        self._share = share
        self._response: np.ndarray | None = None

    def step(self, mismatch: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """What to take off ln V, and off the extra power of each island."""
        jacobian, layout = self._jacobian, self._jacobian.layout
        network = layout.network
        step = jacobian.solve(mismatch[: layout.size])
        extra = np.zeros(network.n_islands)
        if self._share is not None:
            if self._response is None:
                self._response = jacobian.solve((self._share + 0j).view(float)[layout.equations])
            own_share = self._share[network.topology.slack].real
            left = mismatch[layout.size :] - self._at_slack(step)
            extra = left / (self._at_slack(self._response) - own_share)
            step = step + self._response * extra[layout.island]
        step_v = np.zeros(network.n_buses, dtype=complex)
        step_v.view(float)[layout.unknowns] = step
        return step_v, extra

    def _at_slack(self, change: np.ndarray) -> np.ndarray:
        layout = self._jacobian.layout
        return np.bincount(
            layout.island, self._jacobian.slack_gradient * change, layout.network.n_islands
        )
