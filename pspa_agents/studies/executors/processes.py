"""Cases on several cores of this machine."""

import multiprocessing
import os
import signal
import sys
import threading
from collections import Counter, deque
from collections.abc import Generator, Iterable, Iterator, Mapping
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager, suppress

from pspa_agents.errors import Fault, InputError
from pspa_agents.scenario.scenario import Scenario
from pspa_agents.studies.plan import Case
from pspa_agents.studies.runner import Row, run_case, worker_died

_TRIES = 2
_THREAD_COUNTS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")

_scenario: Scenario  # set once in each worker


def _begin(scenario: Scenario) -> int:
    global _scenario
    _scenario = scenario
    threading.Thread(target=_end_with_parent, daemon=True).start()
    return os.getpid()


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _run(case: Case) -> Row:
    return run_case(_scenario, case)


class _Worker:
    """A pool of one process, so that its death takes no other case with it."""

    def __init__(self, scenario: Scenario) -> None:
        # Spawned on every platform, since forking a process with threads can hang.
        # Ctrl-C reaches the whole group, and is for the parent to handle.
        self._pool = ProcessPoolExecutor(
            1, multiprocessing.get_context("spawn"), signal.signal, (signal.SIGINT, signal.SIG_IGN)
        )
        self._pid = self._pool.submit(_begin, scenario)

    def submit(self, case: Case) -> Future[Row]:
        try:
            return self._pool.submit(_run, case)
        except BrokenProcessPool as error:
            failed: Future[Row] = Future()
            failed.set_exception(error)
            return failed

    def check_started(self) -> None:
        if self._pid.exception():
            hint = "in a script, call sweep under `if __name__ == '__main__':`"
            raise InputError(Fault("a worker process could not start", hint=hint))

    def stop(self, busy: bool = False) -> None:
        if busy and not self._pid.exception():
            with suppress(OSError):
                os.kill(self._pid.result(), signal.SIGTERM)
        self._pool.shutdown(cancel_futures=True)


@contextmanager
def _one_thread_each() -> Iterator[None]:
    """Workers inherit the environment. Each would otherwise start a BLAS thread for every core."""
    unset = [name for name in _THREAD_COUNTS if name not in os.environ]
    os.environ.update(dict.fromkeys(unset, "1"))
    try:
        yield
    finally:
        for name in unset:
            os.environ.pop(name, None)


def _check_importable(own_classes: Iterable[type]) -> None:
    for own in own_classes:
        if "<locals>" in own.__qualname__ or not hasattr(
            sys.modules.get(own.__module__), "__file__"
        ):
            hint = "define it at the top level of a .py file, or use one job"
            raise InputError(Fault(f"other processes cannot import {own.__name__}", hint=hint))


def in_processes(
    jobs: int, scenario: Scenario, cases: Mapping[int, Case]
) -> Generator[tuple[int, Row], None, None]:
    _check_importable({own for case in cases.values() for own in case.own_classes})
    waiting, deaths = deque(cases), Counter[int]()
    idle: list[_Worker] = []
    busy: dict[Future[Row], tuple[_Worker, int]] = {}
    with _one_thread_each():
        try:
            while waiting or busy:
                while waiting and len(busy) < jobs:
                    worker, number = idle.pop() if idle else _Worker(scenario), waiting.popleft()
                    busy[worker.submit(cases[number])] = worker, number
                for future in wait(busy, return_when=FIRST_COMPLETED).done:
                    worker, number = busy.pop(future)
                    if not isinstance(future.exception(), BrokenProcessPool):
                        idle.append(worker)
                        yield number, future.result()
                        continue
                    worker.stop()
                    worker.check_started()
                    deaths[number] += 1
                    if deaths[number] < _TRIES:
                        waiting.append(number)
                    else:
                        yield number, worker_died()
        finally:
            for future, (worker, _) in busy.items():
                worker.stop(busy=not future.done())
            for worker in idle:
                worker.stop()
