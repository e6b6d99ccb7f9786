"""Where to put each bus's label. Places and sizes are complex numbers, in points."""

import numpy as np

GAP = 14.0  # from a bus's centre to its label
_BUS_HALF_SIZE = 11 + 11j
_BREATHING_ROOM = 5 + 2j
# Above, below and beside, before the corners.
_SIDES = np.exp(2j * np.pi * np.array([2, 6, 0, 4, 1, 3, 5, 7]) / 8)
_OVERLAP = 1000  # how much worse it is to cover a label or a bus than a point of a line
_PASSES = 3


def label_size(rows: list[str], font_size: float) -> complex:
    return font_size * complex(0.62 * max(map(len, rows)), 1.2 * len(rows))


def _covered(centres: np.ndarray, others: np.ndarray, reach: np.ndarray | complex) -> np.ndarray:
    apart = centres[:, None] - others
    return ((abs(apart.real) < np.real(reach)) & (abs(apart.imag) < np.imag(reach))).sum(axis=1)


def choose_sides(places: np.ndarray, sizes: np.ndarray, on_lines: np.ndarray) -> np.ndarray:
    """For each bus, the direction in which its label covers least."""
    halves = sizes / 2
    shift = np.outer(halves.real, _SIDES.real.round()) + 1j * np.outer(
        halves.imag, _SIDES.imag.round()
    )
    centres = places[:, None] + GAP * _SIDES + shift
    buses = np.arange(len(places))
    chosen = np.zeros(len(places), dtype=int)
    for bus in np.tile(buses, _PASSES):
        rest, half = buses[buses != bus], halves[bus] + _BREATHING_ROOM
        overlaps = _covered(centres[bus], centres[rest, chosen[rest]], half + halves[rest])
        overlaps += _covered(centres[bus], places[rest], half + _BUS_HALF_SIZE)
        chosen[bus] = (_OVERLAP * overlaps + _covered(centres[bus], on_lines, half)).argmin()
    return _SIDES[chosen]
