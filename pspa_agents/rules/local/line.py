"""What a bus knows of one of its lines: the power at both ends, given the angle δ across it.

δ is the bus's own voltage angle less that of the far bus, and less any phase shift.
"""

from math import asin, atan, cos, hypot, inf, sin
from typing import NamedTuple

import numpy as np

from pspa_agents.grid.flow import Flow

# The ties of a copper plate form no loop, so any susceptance gives the same flows.
_TIE_MW_PER_RAD = 1000.0
_LEAST_MW_PER_RAD = 1e-9  # for a line without reactance


class DcLine(NamedTuple):
    """A lossless line, which carries b·δ."""

    mw_per_rad: float  # b
    shift_rad: float
    low_rad: float  # the range of δ that keeps the rating
    high_rad: float

    def power_mw(self, across_rad: float) -> tuple[float, float, float, float]:
        """The power that enters the near end and the far end, and the slope in δ of each."""
        b = self.mw_per_rad
        return b * across_rad, -b * across_rad, b, -b

    def bend(self, across_rad: float) -> float:
        """The second derivative in δ of half the line's loss."""
        return 0.0


class AcLine(NamedTuple):
    """A line at fixed voltage magnitudes. Into each end flows own − g·cos δ ± b·sin δ."""

    mw_per_rad: float  # b
    shift_rad: float
    low_rad: float
    high_rad: float
    g_mw: float
    near_mw: float  # `own` of each end
    far_mw: float

    def power_mw(self, across_rad: float) -> tuple[float, float, float, float]:
        b, g, sine, cosine = self.mw_per_rad, self.g_mw, sin(across_rad), cos(across_rad)
        return (
            self.near_mw - g * cosine + b * sine,
            self.far_mw - g * cosine - b * sine,
            g * sine + b * cosine,
            g * sine - b * cosine,
        )

    def bend(self, across_rad: float) -> float:
        return self.g_mw * cos(across_rad)


Line = DcLine | AcLine
TIE = DcLine(_TIE_MW_PER_RAD, 0.0, -inf, inf)


def _ac_line(b: float, shift_rad: float, rating_mw: float, g: float, *own_mw: float) -> AcLine:
    """Without a rating, δ still keeps to the range in which more angle carries more power."""
    b = b or _LEAST_MW_PER_RAD
    peak_mw, lag_rad = hypot(b, g) * (1 if b > 0 else -1), atan(g / b)
    near, far = (asin(max(min((rating_mw - mw) / peak_mw, 1), -1)) + lag_rad for mw in own_mw)
    return AcLine(b, shift_rad, min(near, -far), max(near, -far), g, *own_mw)


def lines_of(flow: Flow, line_limits: bool) -> dict[int, Line]:
    """The lines in service as each end sees its own, by the end's place in `Flow.end_mw`.

    Under AC a line takes from `flow` the voltage magnitudes at its own two ends, and no more.
    """
    network = flow.network
    ends = np.flatnonzero(np.tile(network.topology.line_on, 2))
    line = ends % len(network.rating_mw)
    shift_rad = np.where(ends == line, 1, -1) * network.shift_rad[line]
    rating_mw = network.rating_mw[line] if line_limits else np.full(len(ends), inf)
    if network.kind == "dc":
        b = network.base_mva / (network.reactance_pu[line] * network.tap_ratio[line])
        rows = np.column_stack([b, shift_rad, -rating_mw / abs(b), rating_mw / abs(b)])
        return dict(zip(ends.tolist(), map(DcLine._make, rows.tolist()), strict=True))
    near_pu, far_pu = flow.vm_pu[network.end_bus[ends]], flow.vm_pu[network.far_bus[ends]]
    series = network.base_mva / network.impedance_pu[line] / network.tap_ratio[line]
    series *= near_pu * far_pu
    own_mw = network.base_mva * network.y_own[ends].real * near_pu**2
    far_mw = np.roll(own_mw, len(ends) // 2)
    rows = np.column_stack([-series.imag, shift_rad, rating_mw, series.real, own_mw, far_mw])
    return {end: _ac_line(*row) for end, row in zip(ends.tolist(), rows.tolist(), strict=True)}
