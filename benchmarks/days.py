"""A DC day with a battery and ramps under `pool`, beside PyPSA with HiGHS."""

from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context

import numpy as np

from benchmarks.scaling import peak_memory
from benchmarks.timing import beside, median_seconds, ms, print_table, seconds
from pspa_agents import DayModel, Scenario, Settings, Store, load_scenario
from tests.grids import published

_DAYS = (
    ("case24_ieee_rts", 24),
    ("case118_ieee", 24),
    ("case24_ieee_rts", 168),
    ("case118_ieee", 168),
    ("case1354_pegase", 24),
)
_RAMP = 0.2  # of a unit's size, in an hour
_WEEKDAYS = (1.0, 0.98, 0.99, 0.97, 0.95, 0.85, 0.8)


def day_on(name: str, hours: int) -> Scenario:
    """A PGLib grid with the load of `rts-24-day`, a ramp on every unit, and a battery."""
    grid = published(f"pglib_opf_{name}")
    load = np.outer(_WEEKDAYS, load_scenario("rts-24-day").profiles["load"]).flat[:hours]
    power_mw = 0.05 * sum(bus.load_mw for bus in grid.buses)
    battery = Store(
        id=1,
        bus=max(grid.buses, key=lambda bus: bus.load_mw).id,
        power_mw=power_mw,
        energy_mwh=4 * power_mw,
        charge_efficiency=0.9,
        discharge_efficiency=0.9,
    )
    return Scenario(
        base_mva=grid.base_mva,
        buses=[bus.model_copy(update={"load_profile": "load"}) for bus in grid.buses],
        units=[
            u.model_copy(
                update={"p_min_mw": min(u.p_min_mw, 0), "ramp_mw_per_h": _RAMP * u.p_max_mw}
            )
            for u in grid.units
        ],
        # PyPSA's lines have no phase shift.
        lines=[line.model_copy(update={"shift_deg": 0.0}) for line in grid.lines],
        storage=[battery],
        profiles={"load": load},
        settings=Settings(flow="dc", line_limits=True),
    )


def _ours(day: Scenario) -> tuple[float, float, np.ndarray, str]:
    """Seconds, cost, prices, and the most memory that its process held."""
    found = []

    def solve() -> None:
        result = DayModel(day, "pool").run()
        assert result.solved
        found[:] = result.cost, result.prices.to_numpy()

    time_s = median_seconds(solve)
    return time_s, *found, peak_memory()


def _row(name: str, hours: int) -> list[str]:
    from tests.pypsa_peer import pypsa_day  # here, to keep it out of our process's memory

    day, found = day_on(name, hours), []
    with ProcessPoolExecutor(1, get_context("spawn")) as process:
        ours_s, cost, prices, memory = process.submit(_ours, day).result()

    def peer() -> None:
        found[:] = pypsa_day(day, most_s=600.0)

    theirs_s = median_seconds(peer) if hours * len(day.buses) < 3000 else seconds(peer)
    assert abs(cost / found[0] - 1) < 1e-6, "the solvers disagree"
    off = np.abs(prices - found[1]).max()
    size = f"{len(day.buses):,} × {hours}"
    return [size, ms(ours_s), *beside(ours_s, theirs_s), memory, f"{off:.1e}"]


def _clear(day: Scenario) -> None:
    assert DayModel(day, "pool").run().solved


def _stores_rows() -> Iterator[list[str]]:
    """`small-day` under AC, with its battery split into many stores of different sizes."""
    day, first_s = load_scenario("small-day"), 0.0
    for n in (10, 100, 300):
        stores = [
            Store(
                id=k + 1,
                bus=1 + k % 3,
                power_mw=30 / n,
                energy_mwh=(120 + k % 37) / n,
                charge_efficiency=0.95,
            )
            for k in range(n)
        ]
        time_s = median_seconds(partial(_clear, day.changed(storage=stores)))
        first_s = first_s or time_s
        yield [str(n), ms(time_s), f"{time_s / first_s:.1f}×"]


def main() -> None:
    print_table("An AC day with many stores", ["Stores", "`pool`", "Against 10"], _stores_rows())
    headings = ["Buses × hours", "`pool`", "PyPSA", "Ratio", "Our peak", "Prices differ by"]
    print_table("A DC day, from the scenario to its prices", headings, (_row(*d) for d in _DAYS))
