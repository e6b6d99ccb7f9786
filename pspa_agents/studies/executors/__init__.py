"""Where a study's cases run: in this process, on several cores, or on a Dask cluster."""

from collections.abc import Callable, Generator, Mapping
from functools import partial

from pspa_agents.errors import InputError
from pspa_agents.scenario.scenario import Scenario
from pspa_agents.studies.executors.cluster import on_cluster
from pspa_agents.studies.executors.processes import in_processes
from pspa_agents.studies.plan import Case
from pspa_agents.studies.runner import Row, run_case

# Takes numbered cases and yields each number with its row, in any order. Closing the
# generator abandons the rest.
Executor = Callable[[Scenario, Mapping[int, Case]], Generator[tuple[int, Row], None, None]]


def in_this_process(
    scenario: Scenario, cases: Mapping[int, Case]
) -> Generator[tuple[int, Row], None, None]:
    for number, case in cases.items():
        yield number, run_case(scenario, case)


def choose_executor(jobs: int, scheduler: str | None) -> Executor:
    if not isinstance(jobs, int) or jobs < 1:
        raise InputError(f"jobs = {jobs!r} must be a whole number from 1 up")
    if scheduler is None:
        return partial(in_processes, jobs) if jobs > 1 else in_this_process
    if jobs > 1:
        raise InputError("give jobs or a scheduler, not both: a cluster has its own workers")
    return partial(on_cluster, scheduler)
