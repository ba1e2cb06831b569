import threading
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import regap
from regap.cli.progress import Meter
from regap.progress import Progress
from regap.report import preview
from regap.runs.interrupts import Interruption
from tests.runs.commands import run, wait_until


class Clock:
    now = 0.0

    def __call__(self):
        return self.now


def line_at(meter, clock, seconds, count):
    clock.now = seconds
    meter.observe(count, np.nan)
    return meter.line()


def test_the_time_left_follows_the_recent_pace():
    meter = Meter(Interruption(), clock=(clock := Clock()))
    assert line_at(meter, clock, 0, 0) == "starting, iteration 0, 0 s gone"
    line_at(meter, clock, 10, 1000)
    meter.watch(Progress("refining", 1.234, remaining=1300))
    line_at(meter, clock, 20, 1100)
    assert (
        line_at(meter, clock, 100, 1900)
        == "refining, iteration 1900, best misfit 1.23, 1 min 40 s gone, about 40 s left"
    )
    assert "left" not in line_at(meter, clock, 150, 2400)


def test_without_a_search_the_budget_bounds_the_time():
    meter = Meter(Interruption(), 300, epsilon=4, clock=(clock := Clock()))
    meter.observe(50, 10.0)
    meter.observe(99, 12.0)
    expected = "iterating, iteration 100, best divergence / epsilon 2.5, 4 s gone, up to 8 s left"
    assert line_at(meter, clock, 4, 100) == expected


def test_what_a_batch_skips_does_not_count_as_speed():
    meter = Meter(Interruption(), 1000, "patterns", done=900, clock=(clock := Clock()))
    assert line_at(meter, clock, 30, 900) == "900/1000 patterns, 30 s gone"
    assert line_at(meter, clock, 120, 902).endswith("about 1 h 40 min left")


@pytest.fixture(scope="module")
def result(sample):
    return regap.reconstruct(sample.intensity, sample.support, search="none", max_iterations=2)


def lit_share(path):
    with Image.open(path) as picture:
        return np.mean(np.asarray(picture)[: preview.SIDE] > 127)


@pytest.mark.parametrize("shape", [(8, 8), (3, 8, 8)])
def test_the_preview_shows_each_new_best_during_the_run(tmp_path, monkeypatch, result, shape):
    monkeypatch.setattr(preview, "REDRAW_SECONDS", 0.01)
    monkeypatch.setattr("regap.progress.MOST_SHARE", 1)
    path, square = tmp_path / "now.png", np.ones(shape, complex)

    def solve(watch):
        watch(Progress("searching", 3.0, 10, lambda: square))
        watch(Progress("checking", 3.0, 10))
        wait_until(path.exists)
        assert lit_share(path) == pytest.approx(0.64, abs=0.01)
        watch(Progress("refining", None, 5, lambda: square * np.eye(8)))
        wait_until(lambda: lit_share(path) == pytest.approx(0.08, abs=0.01))
        return result

    threads = threading.active_count()
    assert preview.run_with_preview(solve, path, [], overwrite=False) is result
    assert lit_share(path) != pytest.approx(0.08, abs=0.01)
    assert ([*tmp_path.iterdir()], threading.active_count()) == ([path], threads)


def test_a_preview_that_cannot_be_written_costs_only_a_warning(tmp_path, result):
    def solve(watch):
        Path(tmp_path, "now.png").mkdir()
        return result

    kept = preview.run_with_preview(solve, tmp_path / "now.png", [], overwrite=False)
    assert "The preview is out of date" in kept.warnings[-1]


def test_a_real_run_feeds_the_line_and_the_preview(folder, monkeypatch):
    heard = []
    monkeypatch.setattr(Meter, "watch", lambda meter, progress: heard.append(progress))
    line = "reconstruct pattern.npy --max-iterations 300 --threads 1 --preview now.png -o out.h5"
    assert run(line).exit_code == 0
    assert [each for each in heard if each.image][-1].image().shape == (48, 48)
    assert 0 < lit_share("now.png") < 1
