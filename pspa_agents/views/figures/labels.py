"""Labels that find free spots. Places and sizes are complex numbers, in points."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.text import Annotation

# Above, below and beside, before the corners.
_SIDES = np.array([1j, -1j, 1, -1, 1 + 1j, -1 + 1j, -1 - 1j, 1 - 1j])
_ALONG = np.array([0.42, 0.5, 0.34, 0.58, 0.26, 0.66, 0.76])
_BREATHING_ROOM = 1.5 + 0.5j
_OVERLAP = 1000  # how much worse it is to cover a label or a mark than a point of a line
_PASSES = 3


@dataclass
class Label:
    """`path` is one point, or a line's start, middle and end, in data coordinates."""

    text: Annotation
    path: np.ndarray
    gap: float  # from a point to its label; 0 writes the label on the point
    sides: np.ndarray  # of a point, on which its label may go

    def spots(self, path: np.ndarray, half: complex) -> np.ndarray:
        """Where its centre may go, best first."""
        if len(path) == 1 and not self.gap:
            return path
        if len(path) == 1:
            beyond = half.real * self.sides.real + 1j * half.imag * self.sides.imag
            return path + self.gap * self.sides + beyond
        on_line = np.interp(_ALONG, [0, 0.5, 1], path)
        along = np.exp(1j * np.angle(path[2] - path[0]))
        clear = 1j * along * (_reach(half, 1j * along) + self.gap)
        # A short line would be lost under its label.
        short = abs(path[2] - path[0]) < 4 * _reach(half, along)
        return (on_line + clear * np.array([0, 1, -1, 1.7, -1.7])[int(short) :, None]).ravel()


def _reach(half: complex, direction: complex) -> float:
    """How far a box extends from its centre."""
    return abs(direction.real) * half.real + abs(direction.imag) * half.imag


class Labels(Artist):
    """Places labels whenever their axes are drawn, and so at any size.

    One that finds no free spot is left out; those added first have the first claim.
    """

    zorder = 0  # so that it is drawn before its labels are

    def __init__(self, ax: Axes, sides: np.ndarray = _SIDES) -> None:
        super().__init__()
        self._ax, self._sides = ax, sides
        self._labels: list[Label] = []
        self._marks: list[tuple[complex, float]] = []
        self._on_lines = np.zeros(0, dtype=complex)
        self.set_in_layout(False)
        ax.add_artist(self)

    def add(self, words: str, path: Any, gap: float = 0.0, **style: Any) -> None:
        path = np.atleast_1d(path)
        text = self._ax.annotate(
            words,
            (path[0].real, path[0].imag),
            (0, 0),
            textcoords="offset points",
            ha="center",
            va="center",
            in_layout=False,
            zorder=4,
            **style,
        )
        self._labels.append(Label(text, path, gap, self._sides))

    def avoid(self, places: np.ndarray, size: float) -> None:
        """Marks, `size` points wide, that no label may cover."""
        self._marks += [(place, size / 2) for place in places]

    def spare(self, paths: np.ndarray) -> None:
        """Lines, as rows of points, that labels had better not cover."""
        along = np.linspace(0, 1, 25)[:, None, None]
        self._on_lines = (paths[:, :-1] * (1 - along) + paths[:, 1:] * along).ravel()

    def draw(self, renderer: Any) -> None:
        if not self._labels:
            return
        per_pixel = 72 / self._ax.figure.dpi

        def in_points(places: np.ndarray) -> np.ndarray:
            pixels = self._ax.transData.transform(np.c_[places.real, places.imag])
            return pixels @ [1, 1j] * per_pixel

        for label in self._labels:
            label.text.set_visible(True)
        boxes = [label.text.get_window_extent(renderer) for label in self._labels]
        halves = np.array([complex(*box.size) for box in boxes]) * per_pixel / 2
        paths = [in_points(label.path) for label in self._labels]
        spots = list(map(Label.spots, self._labels, paths, halves))
        marks, radii = np.array(self._marks, dtype=complex).reshape(-1, 2).T
        low, high = self._ax.bbox.get_points() @ [1, 1j] * per_pixel
        ground = _Ground(low, high, in_points(marks), radii, in_points(self._on_lines))
        costs = list(map(ground.costs, self._labels, spots, halves))
        for label, path, spot in zip(
            self._labels, paths, choose_spots(spots, halves, costs), strict=True
        ):
            label.text.set_visible(spot is not None)
            if spot is not None:
                label.text.xyann = ((spot - path[0]).real, (spot - path[0]).imag)


class _Ground(NamedTuple):
    """The axes' corners, and what is drawn between them."""

    low: complex
    high: complex
    marks: np.ndarray
    radii: np.ndarray
    on_lines: np.ndarray

    def costs(self, label: Label, spots: np.ndarray, half: complex) -> np.ndarray:
        """What each spot of a label covers, apart from other labels."""
        if len(spots) == 1:
            return np.zeros(1)
        middle, room = np.array([self.low + self.high]) / 2, (self.high - self.low) / 2
        outside = 1 - _covered(spots, middle, room - half)
        blocked = _OVERLAP * (outside + _covered(spots, self.marks, half + self.radii * (1 + 1j)))
        if len(label.path) > 1:
            return blocked + np.arange(len(spots))
        return blocked + _covered(spots, self.on_lines, half + _BREATHING_ROOM)


def _covered(centres: np.ndarray, others: np.ndarray, reach: np.ndarray | complex) -> np.ndarray:
    apart = centres[:, None] - others
    return ((abs(apart.real) < np.real(reach)) & (abs(apart.imag) < np.imag(reach))).sum(axis=1)


def choose_spots(
    spots: list[np.ndarray], halves: np.ndarray, costs: list[np.ndarray]
) -> list[complex | None]:
    """For each label the spot that covers least, or None if each covers a mark or a label."""
    chosen = np.full(len(spots), complex(np.inf, np.inf))

    def move(label: int) -> float:
        reach = halves[label] + halves + _BREATHING_ROOM
        earlier, later = slice(label), slice(label + 1, None)
        total = costs[label] + _OVERLAP * _covered(spots[label], chosen[earlier], reach[earlier])
        crowding = _OVERLAP / 10 * _covered(spots[label], chosen[later], reach[later])
        best = (total + crowding).argmin()
        chosen[label] = spots[label][best]
        return total[best]

    for label in np.tile(np.arange(len(spots)), _PASSES):
        move(label)
    for label in range(len(spots)):
        if move(label) >= _OVERLAP:
            chosen[label] = np.inf
    return [spot if np.isfinite(spot) else None for spot in chosen]
