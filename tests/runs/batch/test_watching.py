"""A batch during a measurement: scans that land one by one, some of them caught half written."""

import csv
import signal
import time
from pathlib import Path

import numpy as np
import pytest

import regap
from regap.runs.batch import running, watching
from regap.runs.executors.task import Failure
from regap.settings import Settings
from tests.crystal.examples import FRAMES, HEADER, peak, spec_scan
from tests.runs.commands import (
    PATIENCE,
    Processes,
    assert_same,
    finish,
    needs_posix,
    run,
    run_json,
    wait_until,
)

QUICK = "--support box:5 --search none --max-iterations 3 --jobs 1"
SCANS = f"--beamline 34idc --pixel-size 55um --scan night/run.spec::each {QUICK}"


@pytest.fixture(autouse=True)
def night(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("night").mkdir()
    return Night()


class Night:
    """Writes scans as a beamline does: a file of frames each, and one SPEC file for all."""

    def __init__(self):
        self.points = {}

    def measure(self, number, frames=FRAMES, points=None, room=False):
        counts = peak() + np.random.default_rng(number).poisson(2, peak().shape)
        counts[frames:] = 0
        np.save(f"night/scan{number}.npy", counts if room else counts[:frames])
        self.points[number] = frames if points is None else points
        scans = (spec_scan(n, 5 + 0.01 * np.arange(p)) for n, p in self.points.items() if p)
        Path("night/run.spec").write_text(HEADER + "".join(scans))


def finished(folder="out"):
    if not Path(folder, "summary.csv").exists():
        return {}
    with Path(folder, "summary.csv").open(encoding="utf-8-sig") as file:
        return {
            Path(row["input"]).stem: row["output"] for row in csv.DictReader(file) if row["output"]
        }


def frames_of(name):
    return len(regap.load(finished()[name])[0].intensity) if name in finished() else 0


@needs_posix
def test_a_watch_that_is_killed_ends_with_the_results_of_one_batch(night):
    command = f"batch night --watch {SCANS} -o out"
    impatient = (
        "import regap.cli, regap.runs.batch.watching as watching\n"
        "watching.QUIET_SECONDS = watching.POLL_SECONDS = 0.2\n"
        "regap.cli.main()"
    )
    with Processes() as processes:
        watch = processes.python("-c", impatient, *command.split())
        wait_until(Path("out").exists)
        for number in range(1, 11):
            night.measure(number)
        night.measure(11, frames=8)
        night.measure(12, points=7)
        night.measure(13)
        Path("night/scan13.npy").write_bytes(Path("night/scan13.npy").read_bytes()[:3000])
        night.measure(14)
        wait_until(lambda: len(finished()) == 12 and "scan14" in finished())
        wait_until(lambda: "scan14.npy" in Path("out/overview.html").read_text("utf-8"))
        assert "Another batch is watching" in run(command).stderr
        watch.kill()
        watch.wait()

        night.measure(11)
        night.measure(15, frames=9)
        watch = processes.python("-c", impatient, *command.split())
        wait_until(lambda: frames_of("scan15") == 9)
        for number in (13, *range(15, 21)):
            night.measure(number)
        night.points[12] = FRAMES
        night.measure(20)
        wait_until(lambda: len(finished()) == 20 and frames_of("scan15") == FRAMES)
        watch.send_signal(signal.SIGINT)
        assert finish(watch)[0] == 130
    run_json(f"batch {' '.join(map(str, Path('night').glob('*.npy')))} {SCANS} -o once")
    assert list(finished()) == [f"scan{number}" for number in range(1, 21)]
    assert len(list(Path("out").glob("*.h5"))) == 20
    for name, path in finished().items():
        assert_same(*regap.load(path), *regap.load(finished("once")[name]))


def test_a_watched_glob_takes_a_member_and_gives_up_on_nothing(monkeypatch):
    monkeypatch.setattr(watching, "QUIET_SECONDS", 0)
    np.savez("night/a.npz", other=[1], frame=peak()[6])
    Path("night/b.npz").write_text("half")
    np.savez("night/c.npz.part", frame=peak()[6])
    Path("night/c.npz.part.npz").rename("night/c.npz.part")
    settings = Settings.from_options({"support": "box:5", "search": "none", "max_iterations": 1})
    watch = watching.Watch(["night/*::frame"], Path("out"), settings, False, "test")

    def mend_what_failed(news):
        if any(row["status"] == "failed" for row in news):
            np.savez("night/b.npz", frame=peak()[5])

    rows = watch.run(lambda: len(finished()) == 2, mend_what_failed)
    assert [row["input"] for row in rows] == ["night/a.npz::frame", "night/b.npz::frame"]


def watch_until(condition, **more):
    options = {"beamline": "34idc", "pixel_size": "55um", "scan": "night/run.spec::each"}
    options |= {"support": "box:5", "search": "none", "max_iterations": 1, "jobs": 1}
    watch = watching.Watch(["night"], Path("out"), Settings.from_options(options | more), False, "")
    deadline = time.monotonic() + PATIENCE
    watch.run(lambda: condition() or time.monotonic() > deadline, lambda _: None)


def test_a_watch_follows_a_corrected_scan_and_a_refused_one_keeps_the_summary(night, monkeypatch):
    monkeypatch.setattr(watching, "QUIET_SECONDS", 0.1)
    night.measure(1)
    pixels = set()

    def correct_the_distance_once_it_is_solved():
        if finished():
            pixels.add(regap.load(finished()["scan1"])[0].pixel_size[1])
            spec = Path("night/run.spec")
            spec.write_text(spec.read_text().replace(" 9 500", " 9 600"))
        return len(pixels) == 2

    watch_until(correct_the_distance_once_it_is_solved)
    assert max(pixels) / min(pixels) == pytest.approx(1.2)
    summary = Path("out/summary.csv").read_bytes()
    with pytest.raises(regap.InputError, match="--overwrite"):
        watch_until(lambda: False, seed=1)
    assert Path("out/summary.csv").read_bytes() == summary


def test_a_place_that_does_not_exist_is_named():
    watch = watching.Watch(
        ["nihgt", "dya/*.tif", "night/*.tif"], Path("out"), Settings(), False, ""
    )
    assert [each.split()[3] for each in watch.doubts()] == ["nihgt", "dya"]


@pytest.mark.parametrize("room", [False, True], ids=["growing", "with room for all frames"])
def test_a_plain_batch_does_a_scan_again_that_has_gained_frames(night, room):
    night.measure(1, frames=8, points=FRAMES if room else 8, room=room)
    run_json(f"batch night/scan1.npy {SCANS} -o out")
    night.measure(1)
    (row,) = run_json(f"batch night/scan1.npy {SCANS} -o out")
    assert not row["skipped"] and regap.load(row["output"])[0].intensity[-1].any()
    assert run_json(f"batch night/scan1.npy {SCANS} -o out")[0]["skipped"]


def test_a_changed_input_is_kept_but_holds_up_no_new_one(night):
    night.measure(1)
    (first,) = run_json(f"batch night/scan1.npy {SCANS} -o out")
    stored = Path(first["output"]).read_bytes()
    night.measure(2)
    np.save("night/scan1.npy", peak())
    changed, new = run_json(f"batch night/scan1.npy night/scan2.npy {SCANS} -o out", code=1)
    assert "--overwrite" in changed["error"] and new["output"]
    assert Path(first["output"]).read_bytes() == stored


def test_an_input_that_grows_while_it_is_read_is_not_finished(night, monkeypatch):
    night.measure(1, frames=8)
    plan = running.make_plan
    monkeypatch.setattr(running, "make_plan", lambda *given: (plan(*given), night.measure(1))[0])
    (row,) = run_json(f"batch night/scan1.npy {SCANS} -o out", code=1)
    assert "changed while it was read" in row["error"] and not list(Path("out").glob("*.h5"))


def test_a_result_on_disk_counts_although_the_word_of_it_was_lost(night, monkeypatch):
    def with_a_scheduler_that_dies(work, tasks, *_):
        work(tasks[0], 1, None)
        yield from ((index, Failure("Lost the scheduler.")) for index in range(len(tasks)))

    monkeypatch.setattr(running, "run_tasks", with_a_scheduler_that_dies)
    night.measure(1), night.measure(2)
    rows = run_json(f"batch night/scan1.npy night/scan2.npy {SCANS} -o out", code=1)
    assert [row["status"] == "failed" for row in rows] == [False, True]
