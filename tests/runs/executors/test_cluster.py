"""A real scheduler and two workers, on loopback."""

import json
import os
import signal
import socket
import subprocess
import sys
from pathlib import Path

import psutil
import pytest
from distributed import Client

from regap.io.result_reading import read_results
from regap.runs.executors import cluster as cluster_pool
from regap.runs.executors import dispatch
from tests.runs.commands import (
    ENDLESS,
    PATIENCE,
    PLAIN,
    SHORT,
    Processes,
    assert_same,
    finish,
    needs_posix,
    run,
    run_json,
    wait_until,
    wait_until_solving,
)

LOOPBACK = "--host 127.0.0.1 --no-dashboard --dashboard-address 127.0.0.1:0"


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    """The cluster has a working directory of its own, as a remote one would."""
    home = tmp_path_factory.mktemp("cluster")
    with Processes() as processes:

        def dask(line):
            line = f"-m dask {line} {LOOPBACK} --scheduler-file scheduler.json"
            silent = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
            processes.python(*line.split(), cwd=home, **silent)

        dask("scheduler --port 0")
        for _ in range(2):
            dask("worker --nthreads 1 --no-nanny --local-directory .")
        wait_until((home / "scheduler.json").exists)
        with Client(scheduler_file=str(home / "scheduler.json"), set_as_default=False) as client:
            client.wait_for_workers(2, PATIENCE)
            yield client


@pytest.fixture
def remote(client):
    return f"--scheduler {client.scheduler.address}"


def pids_at_work(client):
    def pid_if_busy(dask_worker):
        tasks = dask_worker.state.executing
        return any(task.key.startswith("regap") for task in tasks) and os.getpid()

    return [pid for pid in client.run(pid_if_busy).values() if pid]


def busy_workers(client, count):
    def found():
        workers = list(map(psutil.Process, pids_at_work(client)))
        return workers if len(workers) >= count else None

    return wait_until(found)


@pytest.mark.parametrize(
    "line",
    [
        "reconstruct pattern.npy",
        "reconstruct pattern.npy --starts 3",
        "sweep pattern.npy --epsilon 0,1e5,auto --step extrapolated,exact",
    ],
)
def test_results_are_the_local_ones(folder, remote, line):
    run_json(f"{line} {SHORT} --jobs 1 -o here.h5")
    run_json(f"{line} {SHORT} {remote} -o there.h5")
    for pair in zip(read_results(Path("here.h5")), read_results(Path("there.h5")), strict=True):
        assert_same(*pair)


@pytest.mark.skipif(sys.platform != "linux", reason="needs a path that differs between processes")
@pytest.mark.parametrize(
    ("paths", "cause"),
    [
        ("pattern.npy -o /proc/self/cwd/out", "cannot see or write the output folder"),
        ("/proc/self/cwd/pattern.npy -o out", "cannot see /proc/self/cwd/pattern.npy"),
    ],
)
def test_workers_that_lack_the_files_are_refused(folder, remote, paths, cause):
    outcome = run(f"batch {paths} {SHORT} {remote}")
    assert (outcome.exit_code, cause in outcome.stderr) == (2, True)
    assert list(Path("out").iterdir()) == []


@pytest.mark.parametrize(("joins_late", "code"), [(False, 2), (True, 1)])
def test_a_worker_of_another_version_does_no_work(folder, remote, monkeypatch, joins_late, code):
    monkeypatch.setattr(dispatch, "version", lambda: "9.9")
    if joins_late:
        monkeypatch.setattr(cluster_pool.ClusterPool, "_ask_workers", lambda *_: None)
    outcome = run(f"reconstruct pattern.npy {SHORT} {remote} -o out.h5")
    assert (outcome.exit_code, "this command is regap 9.9" in outcome.stderr) == (code, True)
    assert not Path("out.h5").exists()


@needs_posix
def test_an_interrupt_reaches_the_workers(folder, client, remote, processes):
    process = processes.regap(f"batch stack.npy --frame each {ENDLESS} {remote} -o out --json")
    wait_until_solving(*busy_workers(client, 2))
    os.killpg(process.pid, signal.SIGINT)
    code, printed, _ = finish(process)
    statuses = sorted(each["status"] for each in json.loads(printed))
    assert (code, statuses) == (130, ["interrupted"] * 2 + ["pending"] * 2)
    assert [read_results(each)[0].iterations > 1 for each in Path("out").glob("*.h5")] == [True] * 2


def test_tasks_end_with_a_killed_client(folder, client, remote, processes):
    process = processes.regap(f"reconstruct pattern.npy {ENDLESS} {remote} -o out.h5")
    busy_workers(client, 1)
    process.kill()
    assert wait_until(lambda: not pids_at_work(client))


def test_a_killed_worker_loses_nothing(folder, client, remote, processes):
    """Last of those that use the cluster, since it leaves one worker."""
    line = f"batch stack.npy::[0:4] --frame each {PLAIN} --epsilon 0 --tolerance 0"
    line += " --max-iterations 2500"
    process = processes.regap(f"{line} {remote} -o there --json")
    victim = busy_workers(client, 1)[0]
    victim.kill()
    code, printed, _ = finish(process)
    assert (code, len(client.nthreads())) == (0, 1)
    for pair in zip(json.loads(printed), run_json(f"{line} --jobs 1 -o here"), strict=True):
        assert_same(*(read_results(Path(each["output"]))[0] for each in pair))
    assert all(each["skipped"] for each in run_json(f"{line} -o there"))


def test_an_unreachable_scheduler_is_one_message(folder, monkeypatch):
    monkeypatch.setattr(cluster_pool, "CONNECT_SECONDS", 0.3)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        outcome = run(f"reconstruct pattern.npy {SHORT} --quiet --scheduler {address} -o out.h5")
    assert outcome.exit_code == 1
    assert outcome.stderr.startswith(f"Error: No Dask scheduler answers at {address}.")


@pytest.mark.parametrize("address", ["foo://127.0.0.1:1", "127.0.0.1:port", "scheduler.json"])
def test_a_malformed_address_is_bad_input(folder, address):
    outcome = run(f"reconstruct pattern.npy {SHORT} --scheduler {address} -o out.h5")
    assert (outcome.exit_code, "--scheduler cannot be" in outcome.stderr) == (2, True)


def test_a_missing_extra_is_one_message(folder, monkeypatch):
    monkeypatch.delitem(sys.modules, cluster_pool.__name__)
    monkeypatch.setitem(sys.modules, "distributed", None)
    outcome = run(f"reconstruct pattern.npy {SHORT} --scheduler unused -o out.h5")
    assert (outcome.exit_code, "cluster extra" in outcome.stderr) == (2, True)
