"""A large programme is solved in a process of its own, so that a server's other threads go on."""

import pytest
from pytest import approx

from pspa_agents import DayModel
from pspa_agents.day import solver
from tests.day.test_command import DAY


def test_another_process_gives_the_same_day_and_ends_with_the_block(monkeypatch):
    monkeypatch.setattr(solver, "_LARGE_ENTRIES", 0)
    monkeypatch.setattr(solver, "_solve_here", lambda *_: pytest.fail("solved in this process"))
    with solver.large_solves_apart():
        result = DayModel(DAY, "pool").run()
        (process,) = solver._processes._all
    assert list(result.prices[1]) == approx([25, 36, 30], rel=1e-4)
    assert process.poll() is not None
    process.stdin.close()
    process.stdout.close()
