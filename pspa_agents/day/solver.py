"""The call to PIQP, in this process or in one of its own.

PIQP holds Python's global interpreter lock while it solves, so a large day would stop every other
thread of a server. This file is also the script that the other process runs, and so it imports
nothing of the package.
"""

import pickle
import signal
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

# With fewer entries in its matrices, a programme is solved in about a tenth of a second. That is
# less than it takes to start a process, and no longer than a server may pause unnoticed.
_LARGE_ENTRIES = 20_000


def solve(problem: tuple[Any, ...], settings: dict[str, float]) -> tuple[Any, ...] | None:
    """The variables, the prices of equalities and of inequalities, and the error in those prices.

    `problem` holds the arguments of PIQP's `setup`. The answer is None if nothing is feasible.
    """
    entries = sum(getattr(part, "nnz", 0) for part in problem)
    if _processes and entries >= _LARGE_ENTRIES:
        return _processes.solve(problem, settings)
    return _solve_here(problem, settings)


def _solve_here(problem: tuple[Any, ...], settings: dict[str, float]) -> tuple[Any, ...] | None:
    import piqp  # only now, since a single hour has no need of it

    solver = piqp.SparseSolver()
    solver.settings.eps_abs = solver.settings.eps_duality_gap_abs = 1e-9
    solver.settings.eps_rel = solver.settings.eps_duality_gap_rel = 1e-10
    for name, value in settings.items():
        setattr(solver.settings, name, value)
    solver.setup(*problem)
    solved = solver.solve() == piqp.PIQP_SOLVED
    found = solver.result
    if not (solved or found.info.primal_res < 1e-7):
        return None
    error = max(found.info.dual_res, found.info.mu)
    return found.x.copy(), found.y.copy(), found.z_u - found.z_l, error


class _Processes:
    """A process for each solve that is under way. One that has answered is used again."""

    def __init__(self) -> None:
        self._all: list[Any] = []
        self._idle: list[Any] = []
        self._lock = threading.Lock()

    def solve(self, *question: Any) -> Any:
        with self._lock:
            process = self._idle.pop() if self._idle else self._start()
        try:
            pickle.dump(question, process.stdin)
            process.stdin.flush()
            answer = pickle.load(process.stdout)
        except (EOFError, OSError, ValueError):
            raise RuntimeError(
                "the solver's process has ended, perhaps for lack of memory"
            ) from None
        self._idle.append(process)
        return answer

    def _start(self) -> Any:
        # -P keeps this folder off the path, where our trace.py would hide Python's own.
        command, pipe = [sys.executable, "-P", __file__], subprocess.PIPE
        self._all.append(subprocess.Popen(command, stdin=pipe, stdout=pipe, start_new_session=True))
        return self._all[-1]

    def end(self) -> None:
        with self._lock:
            for process in self._all:
                process.kill()
                process.wait()


_processes: _Processes | None = None


@contextmanager
def large_solves_apart() -> Iterator[None]:
    """Within this block, large programmes are solved in other processes, which end with it."""
    global _processes
    _processes = own = _Processes()
    try:
        yield
    finally:
        _processes = None
        own.end()


def _serve() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl+C is for the parent to handle.
    while sys.stdin.buffer.peek(1):  # type: ignore[union-attr]
        pickle.dump(_solve_here(*pickle.load(sys.stdin.buffer)), sys.stdout.buffer)
        sys.stdout.buffer.flush()


if __name__ == "__main__":
    _serve()
