import multiprocessing
import os
import signal
import socket
import sys

import dask
import pandas as pd
import pytest
from distributed import Client, LocalCluster

from pspa_agents import InputError, PoolBus, sweep
from tests.studies.rules import Fatal, Markup

STUDY = {"rule": ["paper", Markup], "w": [0.5, 0.9], "load_scale": [1, 9], "outage": [1, 6]}


@pytest.fixture(scope="module")
def serial():
    return sweep("ten-bus", **STUDY)


def test_two_jobs_give_the_serial_table_even_when_resumed(serial, tmp_path):
    def interrupt(done, total):
        if done == 5:
            raise KeyboardInterrupt

    others = set(multiprocessing.active_children())
    with pytest.raises(KeyboardInterrupt):
        sweep("ten-bus", **STUDY, out=tmp_path / "a.csv", progress=interrupt)
    table = sweep("ten-bus", **STUDY, jobs=2, out=tmp_path / "a.csv")
    pd.testing.assert_frame_equal(table, serial, check_exact=True)
    assert set(multiprocessing.active_children()) <= others


@pytest.mark.slow
def test_a_case_that_kills_its_worker_becomes_a_row():
    table = sweep("two-bus", rule=Fatal, w=[0.4, 0.5, 0.6], jobs=2)
    assert list(table.stop_reason) == ["prices", "worker_died", "prices"]


def test_a_rule_that_workers_cannot_import_is_refused():
    class Local(PoolBus):
        pass

    with pytest.raises(InputError, match="cannot import Local"):
        sweep("two-bus", rule=Local, jobs=2)


@pytest.mark.cluster
@pytest.mark.slow
def test_a_cluster_gives_the_serial_table_even_when_a_worker_is_killed(
    serial, tmp_path, monkeypatch
):
    with (
        LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            scheduler_kwargs={"dashboard": False},
            local_directory=str(tmp_path),
        ) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        table = sweep("ten-bus", **STUDY, scheduler=cluster.scheduler_address)
        pd.testing.assert_frame_equal(table, serial, check_exact=True)

        (tmp_path / "only_here.py").write_text(
            "from pspa_agents import PoolBus\nclass Mine(PoolBus): pass\n"
        )
        with monkeypatch.context() as patch:
            patch.syspath_prepend(tmp_path)
            with pytest.raises(InputError, match=r"worker cannot import the rule Mine.*only_here"):
                sweep(
                    "two-bus",
                    rule=__import__("only_here").Mine,
                    scheduler=cluster.scheduler_address,
                )
        del sys.modules["only_here"]

        pids, killed = client.run(os.getpid), []
        assert len(set(pids.values()) - {os.getpid()}) == 2

        def kill_a_busy_worker(done, total):
            busy = [worker for worker, tasks in client.processing().items() if tasks]
            if done and busy and not killed:
                killed.append(busy[0])
                os.kill(pids[busy[0]], getattr(signal, "SIGKILL", signal.SIGTERM))

        table = sweep(
            "ten-bus", **STUDY, scheduler=cluster.scheduler_address, progress=kill_a_busy_worker
        )
        assert killed
        assert killed[0] not in cluster.scheduler.workers
        pd.testing.assert_frame_equal(table, serial, check_exact=True)


@pytest.mark.cluster
def test_a_scheduler_that_does_not_answer_is_named(tmp_path):
    with (
        socket.socket() as reserved,
        dask.config.set({"distributed.comm.timeouts.connect": "0.3s"}),
    ):
        reserved.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{reserved.getsockname()[1]}"
        with pytest.raises(InputError, match=f"{address}: no Dask scheduler answers"):
            sweep("two-bus", scheduler=address, out=tmp_path / "a.csv")
    assert not list(tmp_path.iterdir())
