"""Where to draw each bus. The same grid always gets the same picture."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components, shortest_path
from scipy.sparse.linalg import splu
from scipy.spatial import KDTree

from pspa_agents.grid.elements import Id
from pspa_agents.market.record.flows import line_ends
from pspa_agents.scenario.scenario import Scenario

# Places are complex numbers x + iy here, and a line is about 1 long.
_MOST_ALL_PAIRS = 400  # buses; a larger island measures its distances to a few pivots only
_PIVOTS = 40
_MOST_TIDIED = 60  # buses in the grid; up to here several starts compete for the tidiest picture
_STARTS = 12
_LEAST_EVENED, _EVENINGS = 8, 15
_MOST_SWEEPS = 150
_WORK = 1e7  # pairs × sweeps for one island
_CLEARANCE = 0.6
_ISLAND_GAP = 1.5


def bus_positions(scenario: Scenario) -> dict[Id, tuple[float, float]]:
    """(x, y) of each bus, with y up. Positions that the scenario states are kept as they are."""
    buses = scenario.buses
    stated = np.array([np.nan if b.x is None or b.y is None else b.x + 1j * b.y for b in buses])
    known = ~np.isnan(stated)
    if known.sum() > 1 and np.all(stated[known] == stated[known][0]):
        known[:] = False  # a column of zeros says nothing
    places = stated if known.all() else _fill_in(_graph(scenario), stated, known)
    return {b.id: (z.real, z.imag) for b, z in zip(buses, places.tolist(), strict=True)}


def _graph(scenario: Scenario) -> sparse.csr_array:
    """Lines out of service count too, so that a trip moves nothing."""
    ends, n_buses = line_ends(scenario).astype(np.int32), len(scenario.buses)
    a, b = ends[:, ends[0] != ends[1]]
    links = sparse.csr_array((np.ones(len(a)), (a, b)), shape=(n_buses, n_buses))
    return (links + links.T).sign()


def _fill_in(graph: sparse.csr_array, stated: np.ndarray, known: np.ndarray) -> np.ndarray:
    island_of = connected_components(graph, directed=False)[1]
    by_island = np.argsort(island_of, kind="stable")
    islands = np.split(by_island, np.cumsum(np.bincount(island_of))[:-1])
    places = np.zeros(len(stated), dtype=complex)
    for island in islands:
        if len(island) > 1:
            places[island] = _lay_out(graph[island][:, island], len(stated) <= _MOST_TIDIED)

    line_length, corner = 1.0, 0j
    if known.any():
        if known.sum() > 1:
            spread = np.std(places[known]) or 1.0
            line_length = float(np.std(stated[known]) / spread)
        places *= line_length
        tied = np.isin(island_of, island_of[known])
        for island in (island for island in islands if tied[island[0]]):
            links = graph[island][:, island]
            places[island] = _bend(links, places[island], stated[island], known[island])
        corner = places[tied].real.max() + _ISLAND_GAP * line_length + 1j * places[tied].imag.max()
    loose = [island for island in islands if not known[island].any()]
    _shelve(places, loose, corner, _ISLAND_GAP * line_length)
    return places


def _lay_out(graph: sparse.csr_array, tidy: bool) -> np.ndarray:
    """One island, with distances on the page close to those in lines (stress majorisation)."""
    n = graph.shape[0]
    pivots, hops = _pivot_hops(graph, n if n <= _MOST_ALL_PAIRS else _PIVOTS)
    pairs = _pairs(graph, pivots, hops)
    rng = np.random.default_rng(0)
    # The jitter parts buses that have the same neighbours.
    starts = [_scaled_by_pivots(hops) + rng.normal(0, 0.05, (n, 2)) @ [1, 1j]]
    if tidy:
        starts += [rng.normal(0, 1, (n, 2)) @ [1, 1j] for _ in range(_STARTS)]
    tries = [_part(_relax(start, *pairs)) for start in starts]
    if not tidy:
        return _level(tries[0])
    ends = sparse.triu(graph).nonzero()
    return _even_out(ends, _level(min(tries, key=lambda places: _clutter(ends, places))))


def _pivot_hops(graph: sparse.csr_array, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Buses that lie far apart, and the number of lines from each of them to every bus."""
    if count == graph.shape[0]:
        return np.arange(count), shortest_path(graph, method="D", unweighted=True)
    pivots, rows = [0], []
    nearest = np.full(graph.shape[0], np.inf)
    for _ in range(count):
        rows.append(shortest_path(graph, method="D", unweighted=True, indices=pivots[-1]))
        nearest = np.minimum(nearest, rows[-1])
        pivots.append(int(nearest.argmax()))
    return np.array(pivots[:-1]), np.array(rows)


def _scaled_by_pivots(hops: np.ndarray) -> np.ndarray:
    """A first guess by pivot MDS (Brandes and Pich)."""
    squares = hops**2 - (hops**2).mean(axis=0)
    squares -= squares.mean(axis=1, keepdims=True)
    axes = np.linalg.eigh(squares @ squares.T)[1][:, [-1, -2]]
    # An eigenvector's sign differs between machines.
    axes *= np.where(np.arange(1, len(axes) + 1) ** 0.5 @ axes < 0, -1, 1)
    places = squares.T @ axes @ [1, 1j]
    return places * hops.max() / (np.ptp(places.real) or 1.0)


def _pairs(graph: sparse.csr_array, pivots: np.ndarray, hops: np.ndarray) -> tuple[np.ndarray, ...]:
    """Which bus is pulled by which, to what distance, and with what weight."""
    pivot, bus = np.nonzero(hops)
    wanted = hops[pivot, bus]
    if len(pivots) == graph.shape[0]:
        return bus, pivot, wanted, wanted**-2
    # A pivot pulls for the buses around it, and close neighbours pull for themselves.
    region = np.bincount(hops.argmin(axis=0), minlength=len(pivots))
    weight = np.minimum(region[pivot], wanted) / wanted**2
    few = sparse.diags_array((graph.sum(axis=0) <= 30).astype(float))  # a hub has too many pairs
    near = sparse.coo_array(graph + (graph @ few @ graph).sign() / 2)
    a, b, closeness = (part[near.row != near.col] for part in (near.row, near.col, near.data))
    apart = np.where(closeness >= 1, 1.0, 2.0)
    return np.r_[bus, a], np.r_[pivots[pivot], b], np.r_[wanted, apart], np.r_[weight, apart**-2]


def _relax(
    places: np.ndarray, bus: np.ndarray, other: np.ndarray, wanted: np.ndarray, weight: np.ndarray
) -> np.ndarray:
    share = weight / np.bincount(bus, weight)[bus]
    mean = sparse.csr_array((share, (bus, np.arange(len(bus)))))
    move = np.zeros_like(places)
    for _ in range(int(np.clip(_WORK / len(bus), 8, _MOST_SWEEPS))):
        gap = places[bus] - places[other]
        move = 0.7 * move + 0.8 * (mean @ (gap * (wanted / (np.abs(gap) + 1e-9) - 1)))
        places = places + move
    return places


def _part(places: np.ndarray) -> np.ndarray:
    """Push apart the buses that would hide each other."""
    for _ in range(20 if len(places) < 20_000 else 3):
        points = np.c_[places.real, places.imag]
        other = KDTree(points).query(points, k=2)[1][:, 1]
        gap = places - places[other]
        lack = np.maximum(_CLEARANCE - np.abs(gap), 0)
        if lack.max() < 0.01:
            break
        places = places + 0.5 * lack * gap / (np.abs(gap) + 1e-9)
    return places


def _even_out(ends: tuple[np.ndarray, np.ndarray], places: np.ndarray) -> np.ndarray:
    """Let buses drift into empty corners (Lloyd's method), wherever that adds no clutter."""
    if len(places) < _LEAST_EVENED:
        return places
    xs, ys = (np.linspace(v.min() - 0.4, v.max() + 0.4, 60) for v in (places.real, places.imag))
    ground = (xs + 1j * ys[:, None]).ravel()
    clutter = _clutter(ends, places)
    for _ in range(_EVENINGS):
        nearest = np.abs(ground[:, None] - places).argmin(axis=1)
        for bus in np.unique(nearest):
            moved = places.copy()
            moved[bus] += 0.7 * (ground[nearest == bus].mean() - places[bus])
            if (after := _clutter(ends, moved)) <= clutter:
                places, clutter = moved, after
    return places


def _clutter(ends: tuple[np.ndarray, np.ndarray], places: np.ndarray) -> int:
    """Lines that cross, and lines that graze a bus."""
    a, b = ends
    # Each bus as seen from each line, which then runs from 0 to 1.
    seen = (places - places[a, None]) / (places[b] - places[a])[:, None]
    straddles = seen.imag[:, a] * seen.imag[:, b] < -1e-9
    grazes = (np.abs(seen.imag) < 0.22) & (np.abs(seen.real - 0.5) < 0.45)
    return int((straddles & straddles.T).sum() // 2 + 2 * grazes.sum())


def _level(places: np.ndarray) -> np.ndarray:
    """Turn the long axis to lie flat, as screens do."""
    places = places - places.mean()
    return places * np.exp(-0.5j * np.angle((places**2).sum()))


def _bend(
    graph: sparse.csr_array, places: np.ndarray, stated: np.ndarray, known: np.ndarray
) -> np.ndarray:
    """Fit a layout to the stated positions, and let the other buses follow their neighbours."""
    places = places - places[known].mean()
    if known.sum() > 1:
        goal = stated[known] - stated[known].mean()
        places = max(places, places.conj(), key=lambda z: abs(np.vdot(z[known], goal)))
        places = places * np.exp(1j * np.angle(np.vdot(places[known], goal)))
    free = np.flatnonzero(~known)
    if len(free):
        laplacian = sparse.csr_array(sparse.diags_array(graph.sum(axis=0)) - graph)
        pull = graph[free] @ np.where(known, stated - places, 0)
        places[free] += splu(laplacian[free][:, free].astype(complex).tocsc()).solve(pull)
    return np.where(known, stated, places)


def _shelve(places: np.ndarray, islands: list[np.ndarray], corner: complex, gap: float) -> None:
    """Set islands in rows from the top left `corner`, largest first."""
    sizes = [(np.ptp(places[i].real) + gap, np.ptp(places[i].imag) + gap) for i in islands]
    row_width = (2 * sum(width * height for width, height in sizes)) ** 0.5
    x = y = row_height = 0.0
    for island, (width, height) in sorted(
        zip(islands, sizes, strict=True), key=lambda pair: -len(pair[0])
    ):
        if x and x + width > row_width:
            x, y, row_height = 0.0, y - row_height, 0.0
        own_corner = places[island].real.min() + 1j * places[island].imag.max()
        places[island] += corner + complex(x, y) - own_corner
        x, row_height = x + width, max(row_height, height)
