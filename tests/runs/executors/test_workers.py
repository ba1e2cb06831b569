import os
import signal
from pathlib import Path

import psutil
import pytest

from regap import limits
from regap.runs import resources
from regap.runs.executors.dispatch import run_tasks
from regap.runs.executors.task import WORKER_DIED, Failure
from regap.settings import Resources
from tests.runs.commands import SHORT, finish, needs_two_cores


@pytest.mark.parametrize(
    ("given", "tasks", "share"),
    [
        ({}, 100, (8, 1)),
        ({}, 1, (1, 8)),
        ({}, 3, (3, 2)),
        ({"threads": 3}, 100, (2, 3)),
        ({"threads": 99}, 100, (1, 8)),
        ({"jobs": 99}, 100, (8, 1)),
        ({"jobs": 4, "threads": 4}, 100, (4, 2)),
    ],
)
def test_jobs_and_threads_share_the_cores(monkeypatch, given, tasks, share):
    monkeypatch.setattr(resources, "usable_cores", lambda: 8)
    assert resources.share_cores(Resources(**given), tasks) == share


def test_default_jobs_fit_in_memory(monkeypatch):
    monkeypatch.setattr(resources, "usable_cores", lambda: 8)
    monkeypatch.setattr(limits, "usable_memory", lambda: 2 * resources.FULL_RUN_BYTES * 512**3)
    assert resources.share_cores(Resources(), 100, 512**3) == (2, 4)


@pytest.mark.parametrize(
    ("membership", "files", "cores"),
    [
        ("0::/job/step", {"job/cpu.max": "350000 100000", "job/step/cpu.max": "max 100000"}, 3),
        ("0::/", {"cpu.max": "50000 100000"}, 1),
        ("3:cpu,cpuacct:/", {"cpu/cpu.cfs_quota_us": "400", "cpu/cpu.cfs_period_us": "100"}, 4),
        ("3:cpu,cpuacct:/", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100"}, 8),
    ],
)
def test_a_quota_limits_the_cores(tmp_path, monkeypatch, membership, files, cores):
    for name, text in (files | {"membership": membership}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    monkeypatch.setattr(limits, "CGROUP_MEMBERSHIP", tmp_path / "membership")
    monkeypatch.setattr(limits, "CGROUP_ROOT", tmp_path)
    monkeypatch.setattr(os, "sched_getaffinity", lambda pid: range(8), raising=False)
    assert resources.usable_cores() == cores


def troubled(task, threads, observer):
    print("Noise on stdout.", flush=True)
    if task == "dies" or (task == "dies once" and not Path("died").exists()):
        Path("died").touch()
        os.kill(os.getpid(), getattr(signal, "SIGKILL", signal.SIGTERM))
    if task == "raises":
        raise KeyError(task)
    return task, os.environ["OPENBLAS_NUM_THREADS"]


@needs_two_cores
def test_a_worker_that_dies_costs_no_other_task(folder, monkeypatch):
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "64")
    earlier = psutil.Process().children()
    tasks = ["dies once", "raises", *range(4), "dies", *range(4)]
    ends = dict(run_tasks(troubled, tasks, Resources(jobs=2), 0, lambda: False))
    assert ends.pop(6) == Failure(WORKER_DIED)
    assert "KeyError" in ends.pop(1).message
    assert ends == {index: (tasks[index], "1") for index in {*range(11)} - {1, 6}}
    assert psutil.Process().children() == earlier


@needs_two_cores
def test_a_script_needs_no_main_guard(folder, processes):
    Path("script.py").write_text(
        "from regap.runs.solving.sweep import Settings, sweep\n"
        "print('once')\n"
        "options = dict(support='support.npy', search='none', max_iterations=3, jobs=2)\n"
        "print(len(sweep('pattern.npy', Settings.pick(options), [1, 2], 'surface')))\n"
    )
    assert finish(processes.python("script.py")) == (0, "once\n2\n", "")


def test_a_single_run_loads_no_pool(folder, processes):
    line = f"-X importtime -m regap reconstruct pattern.npy {SHORT} --epsilon 0 -o out.h5"
    code, _, imports = finish(processes.python(*line.split()))
    assert code == 0
    assert [name for name in ("executors", "distributed", "tqdm") if name in imports] == []
