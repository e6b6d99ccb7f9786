"""Cases on a Dask cluster."""

import pickle
from collections.abc import Generator, Mapping
from concurrent.futures import CancelledError
from importlib import metadata
from itertools import islice
from typing import Any

from pspa_agents.errors import Fault, InputError
from pspa_agents.scenario.scenario import Scenario
from pspa_agents.studies.plan import Case, rule_name
from pspa_agents.studies.runner import Row, run_case, worker_died

# Enough to keep a large cluster busy, without handing its scheduler a million tasks at once.
_MOST_SUBMITTED = 5000
_INSTALL_HINT = "install the same pspa-agents on the scheduler and on every worker"


def _run(shared: tuple[str, Scenario], packed: "_Packed") -> Row:
    version, scenario = shared
    if (here := metadata.version("pspa-agents")) != version:
        raise RuntimeError(f"a worker has pspa-agents {here}, not {version}")
    try:
        case = pickle.loads(packed.case)
    except (ImportError, AttributeError, OSError, InputError) as error:
        cause = f"a Dask worker cannot import the rule {packed.rule}: {error}"
        hint = "put its file where every worker's Python finds it, or use jobs on this machine"
        raise InputError(Fault(cause, hint=hint)) from None
    return run_case(scenario, case)


class _Packed:
    """Hides a case from Dask's scheduler, which would have to import its rule."""

    def __init__(self, case: Case) -> None:
        from distributed.protocol.pickle import dumps  # sends a notebook's class whole

        self.rule, self.case = rule_name(case.rule), dumps(case)


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        hint = "install the extra pspa-agents[dask]; in a clone: pip install '.[dask]'"
        raise InputError(
            Fault("a scheduler needs Dask, which is not installed", hint=hint)
        ) from None
    # With no address, Dask would start a cluster of its own.
    if not address.strip():
        raise InputError("the scheduler's address is empty")
    try:
        return Client(address, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        hint = "give the address that `dask scheduler` prints, such as tcp://127.0.0.1:8786"
        raise InputError(Fault(f"no Dask scheduler answers: {error}", address, hint=hint)) from None


def on_cluster(
    address: str, scenario: Scenario, cases: Mapping[int, Case]
) -> Generator[tuple[int, Row], None, None]:
    with _connect(address) as client:
        from distributed import KilledWorker, as_completed

        # A task, not scattered data: the scheduler can make it again if its workers die.
        payload = pickle.dumps((metadata.version("pspa-agents"), scenario))
        shared = client.submit(pickle.loads, payload, pure=False)
        waiting, numbers = iter(cases), {}
        finished = as_completed(loop=client.loop)

        def submit(count: int) -> None:
            for number in islice(waiting, count):
                future = client.submit(_run, shared, _Packed(cases[number]), pure=False)
                numbers[future.key] = number
                finished.add(future)

        try:
            submit(_MOST_SUBMITTED)
            for future in finished:
                try:
                    row = future.result()
                except KilledWorker:
                    row = worker_died()
                yield numbers.pop(future.key), row
                future.release()
                submit(1)
        except InputError:
            raise
        except (CancelledError, OSError):
            raise InputError(Fault("the connection to the scheduler was lost", address)) from None
        except Exception as error:  # `run_case` raises nothing, so the fault is the cluster's.
            cause = f"the cluster cannot run the study: {error}"
            raise InputError(Fault(cause, address, hint=_INSTALL_HINT)) from None
