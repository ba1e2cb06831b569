"""Real processes, real signals."""

import json
import os
import signal
import time
from contextlib import suppress
from pathlib import Path

import pytest

from regap.io.result_reading import read_results
from regap.runs import interrupts
from tests.runs.commands import (
    ENDLESS,
    PLAIN,
    SHORT,
    finish,
    is_gone,
    needs_posix,
    needs_two_cores,
    run_json,
    wait_until,
    wait_until_solving,
    workers_of,
)

pytestmark = needs_posix

BATCH = "batch stack.npy --frame each -o out"


@pytest.fixture
def uncompiled(monkeypatch):
    """Each worker would else spend seconds on loading the kernels before it can be interrupted."""
    monkeypatch.setenv("REGAP_BACKEND", "numpy")


def disturbed_while_writing(processes, line, call, statement):
    """Start regap, and run `statement` once its `call`-th file is written but not yet renamed."""
    script = (
        "import itertools, os, resource, signal, time, regap.cli\n"
        "calls = itertools.count(1)\n"
        f"def fsync(file):\n    if next(calls) == {call}: {statement}\n"
        "os.fsync = fsync\n"
        "regap.cli.main()"
    )
    return processes.python("-c", script, *line.split())


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_one_run_keeps_its_best_point_and_carries_on(folder, processes, number):
    process = processes.regap(f"reconstruct pattern.npy {ENDLESS} -o out.h5 --json")
    wait_until_solving(process)
    os.killpg(process.pid, number)
    code, printed, _ = finish(process)
    [result] = read_results(Path("out.h5"))
    assert (code, json.loads(printed)["status"]) == (128 + number, "interrupted")
    assert result.divergence == pytest.approx(result.residuals["divergence"].min(), rel=1e-3)
    later = run_json(f"reconstruct pattern.npy {SHORT} --start out.h5 -o later.h5")
    assert later["divergence"] <= 1.001 * result.divergence < result.residuals["divergence"][0]


@needs_two_cores
@pytest.mark.usefixtures("uncompiled")
@pytest.mark.parametrize(
    ("line", "send", "number", "statuses"),
    [
        ("reconstruct pattern.npy --starts 9 -o o.h5", os.killpg, signal.SIGINT, ["interrupted"]),
        (
            "sweep pattern.npy --epsilon 1,2,3 --step surface -o o.h5",
            os.kill,
            signal.SIGTERM,
            ["interrupted"] * 3,
        ),
        (BATCH, os.killpg, signal.SIGTERM, ["interrupted"] * 2 + ["pending"] * 2),
    ],
    ids=["starts", "sweep", "batch"],
)
def test_workers_hand_in_their_best_and_leave(folder, processes, line, send, number, statuses):
    command, _, own = line.partition(" ")
    process = processes.regap(f"{command} {ENDLESS} {own} --jobs 2 --json")
    workers = workers_of(process)
    wait_until_solving(*workers)
    send(process.pid, number)
    code, printed, _ = finish(process)
    summaries = [json.loads(printed)] if command == "reconstruct" else json.loads(printed)
    assert (code, [each["status"] for each in summaries]) == (128 + number, statuses)
    assert all(each["iterations"] > 1 for each in summaries[:2])
    assert read_results(Path(summaries[0]["output"]))[0].status == "interrupted"
    assert all(map(is_gone, workers))


@needs_two_cores
@pytest.mark.usefixtures("uncompiled")
def test_a_second_ctrl_c_aborts(folder, processes):
    process = processes.regap(f"reconstruct pattern.npy {ENDLESS} --starts 2 --jobs 2 -o out.h5")
    workers = workers_of(process)
    wait_until_solving(*workers)
    workers[0].suspend()
    os.killpg(process.pid, signal.SIGINT)
    assert any("Stopping" in line for line in process.stderr)
    time.sleep(interrupts.ECHO_SECONDS)
    os.killpg(process.pid, signal.SIGINT)
    assert finish(process)[0] == 130
    assert all(map(is_gone, workers))
    assert not Path("out.h5").exists()


@needs_two_cores
@pytest.mark.usefixtures("uncompiled")
def test_workers_die_with_a_killed_parent(folder, processes):
    process = processes.regap(f"{BATCH} {ENDLESS} --jobs 2")
    workers = workers_of(process)
    wait_until_solving(*workers)
    process.kill()
    assert wait_until(lambda: all(map(is_gone, workers)))


DURING_AN_IMPORT = """
import signal, sys, time, weakref, regap.cli
def send(*_): signal.raise_signal({number})
def in_a_callback(): weakref.finalize(set(), send)
def dropped():
    try: send()
    except BaseException: pass
def replaced():
    try: send()
    except BaseException: pass
    raise ImportError("initialization failed")
def dropped_before_long_work():
    dropped()
    while True: time.sleep(0.001)
class Finder:
    def find_spec(name, *_):
        if name == {module!r}: {fate}()
sys.meta_path.insert(0, Finder)
regap.cli.main()
"""


@pytest.mark.parametrize(
    ("module", "fate", "number"),
    [
        ("click", "dropped", signal.SIGINT),
        ("click", "send", signal.SIGTERM),
        ("numpy", "in_a_callback", signal.SIGINT),
        ("numpy", "dropped", signal.SIGTERM),
        ("numpy", "replaced", signal.SIGINT),
        ("numpy", "dropped_before_long_work", signal.SIGTERM),
        ("regap.io.formats.numpy_files", "replaced", signal.SIGTERM),
    ],
)
def test_a_signal_during_start_up_is_never_lost(folder, processes, module, fate, number):
    before = set(folder.iterdir())
    script = DURING_AN_IMPORT.format(module=module, fate=fate, number=int(number))
    line = f"reconstruct pattern.npy {ENDLESS} -o out.h5"
    assert finish(processes.python("-c", script, *line.split()))[0] == 128 + number
    assert set(folder.iterdir()) == before


def test_a_dropped_signal_is_not_handed_on_to_the_run():
    with pytest.raises(interrupts.Aborted), interrupts.aborting():
        with suppress(interrupts.Aborted):
            signal.raise_signal(signal.SIGTERM)
        with interrupts.handling(run := interrupts.Interruption()):
            run.number = 0
    assert run.number is None


def test_an_abort_leaves_time_to_tidy_up():
    tidied = []
    with pytest.raises(interrupts.Aborted), interrupts.aborting():
        try:
            signal.raise_signal(signal.SIGTERM)
        finally:
            signal.raise_signal(signal.SIGTERM)
            tidied.append(True)
    assert tidied


def test_signals_during_writing_lose_nothing(folder, processes):
    twice = "signal.raise_signal(2); time.sleep(0.3); signal.raise_signal(2)"
    line = f"reconstruct pattern.npy {SHORT} --epsilon 0 -o out.h5"
    assert finish(disturbed_while_writing(processes, line, 1, twice))[0] == 130
    assert read_results(Path("out.h5"))[0].iterations == 30


@pytest.mark.parametrize(
    ("call", "statement", "code", "leftovers"),
    [
        (3, "signal.raise_signal(9)", -9, 1),
        (2, "resource.setrlimit(resource.RLIMIT_FSIZE, (9000, 9000))", 1, 0),
    ],
    ids=["killed", "disk full"],
)
def test_a_batch_resumes_after_a_failed_write(folder, processes, call, statement, code, leftovers):
    line = f"{BATCH} {PLAIN} --epsilon 0 --max-iterations 5 --jobs 1"
    assert finish(disturbed_while_writing(processes, line, call, statement))[0] == code
    assert [read_results(path)[0].iterations for path in Path("out").glob("*.h5")] == [5, 5]
    assert len(list(Path("out").glob("*.regap-part"))) == leftovers
    assert [each["skipped"] for each in run_json(line)] == [True, True, False, False]
    assert len(list(Path("out").iterdir())) == 5


def test_a_terminal_shows_a_bar(folder, processes):
    import termios

    screen, terminal = os.openpty()
    termios.tcsetwinsize(terminal, (24, 80))
    process = processes.regap(f"{BATCH} {SHORT} --epsilon 0 --jobs 1", stderr=terminal)
    assert process.wait() == 0
    assert b"0/4" in os.read(screen, 4096)
    os.close(terminal)
    os.close(screen)
