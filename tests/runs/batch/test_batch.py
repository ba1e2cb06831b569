import csv
import os
import shutil
from pathlib import Path

import numpy as np
import pytest

from regap import simulate
from regap.io.result_reading import read_results
from regap.io.summary_csv import write_summary
from regap.runs.batch.listing import plan_batch
from regap.runs.batch.running import run_batch
from regap.settings import Settings
from tests.runs.commands import SHORT, assert_same, run, run_json

OPTIONS = f"{SHORT} --jobs 1 -o out"


def rows(path="out/summary.csv"):
    with Path(path).open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def contents():
    return {path: path.read_bytes() for path in Path("out").glob("*.h5")}


def test_each_frame_is_what_reconstruct_gives(folder):
    printed = run_json(f"batch stack.npy --frame each {SHORT} --starts 2 --jobs 2 -o out")
    assert [each["frame"] for each in printed] == [0, 1, 2, 3]
    for each, row in zip(printed, rows(), strict=True):
        run(f"reconstruct stack.npy --frame {each['frame']} {OPTIONS}.h5 --starts 2 --overwrite")
        assert_same(read_results(Path(each["output"]))[0], read_results(Path("out.h5"))[0])
        assert (row["output"], float(row["divergence"])) == (each["output"], each["divergence"])


def test_bad_inputs_are_recorded_and_the_rest_go_on(folder):
    Path("empty.tif").touch()
    np.save("zeros.npy", np.zeros((48, 48)))
    inputs = "empty.tif absent.npy zeros.npy 'stack.npy::[x]' pattern.npy"
    printed = run_json(f"batch {inputs} {OPTIONS}", code=1)
    assert [each["status"] for each in printed] == ["failed"] * 4 + ["budget"]
    assert all(row["input"] in row["error"] for row in rows()[:4])
    assert len(contents()) == 1


@pytest.mark.parametrize(("options", "code"), [("--epsilon 1", 3), ("--strict", 3), ("", 0)])
def test_exit_code_holds_for_skipped_results_too(folder, options, code):
    assert [run(f"batch pattern.npy {OPTIONS} {options}").exit_code for _ in "12"] == [code] * 2


def test_a_bad_option_file_stops_the_batch_before_it_writes(folder):
    assert run(f"batch pattern.npy {OPTIONS} --mask absent.png").exit_code == 2
    assert not Path("out").exists()


def test_a_rerun_skips_what_is_finished_and_keeps_its_names(folder):
    [first] = run_json(f"batch pattern.npy {OPTIONS}")
    before = contents()
    Path("other").mkdir()
    shutil.copy("pattern.npy", "other")
    shutil.copy("support.npy", "moved.npy")
    os.utime("pattern.npy", (1, 1))
    inputs = f"other/pattern.npy pattern.npy '{folder}/pattern.npy' out out/summary.csv"
    more = f"{first['output']} --threads 1 --support moved.npy"
    new, old = run_json(f"batch {inputs} {OPTIONS} {more}")
    assert old == first | {"skipped": True}
    assert not new["skipped"]
    assert before.items() < contents().items()


@pytest.mark.parametrize("change", ["setting", "pattern", "support", "damage"])
def test_a_changed_result_needs_overwrite(folder, sample, change):
    [first] = run_json(f"batch pattern.npy {OPTIONS}")
    if change == "pattern":
        np.save("pattern.npy", 2 * sample.intensity)
    if change == "support":
        np.save("support.npy", np.roll(sample.support, 1))
    if change == "damage":
        Path(first["output"]).write_bytes(b"someone else's")
    line, before = f"batch pattern.npy {OPTIONS} --seed {int(change == 'setting')}", contents()
    refused = run(line)
    assert (refused.exit_code, "--overwrite" in refused.stderr) == (2, True)
    assert contents() == before
    assert not run_json(f"{line} --overwrite")[0]["skipped"]
    assert run_json(line)[0]["skipped"]


def test_an_interrupted_batch_resumes_unasked(folder):
    options = {"support": "support.npy", "search": "none", "max_iterations": 30, "jobs": 1}
    settings, heard = Settings.pick(options | {"frame": "each"}), []

    def stop_within_the_second(done, divergence):
        heard.append(done)
        return heard.count(1) > 5

    cut = run_batch(plan_batch(["stack.npy"], Path("out"), settings), "", stop_within_the_second)
    assert [each["status"] for each in cut] == ["budget", "interrupted", "pending", "pending"]
    resumed = run_batch(plan_batch(["stack.npy"], Path("out"), settings), "")
    assert [each["skipped"] for each in resumed] == [True, False, False, False]
    assert {each["status"] for each in resumed} == {"budget"}


def test_nothing_replaces_an_input_or_a_foreign_summary(folder):
    [first] = run_json(f"batch pattern.npy {OPTIONS}")
    before = contents()
    assert run(f"batch pattern.npy {OPTIONS} --start {first['output']} --overwrite").exit_code == 2
    Path("out/summary.csv").write_text("1,2\n3,4\n")
    assert run(f"batch pattern.npy {OPTIONS}").exit_code == 2
    assert run(f"batch out/summary.csv {OPTIONS} --overwrite").exit_code == 2
    assert (contents(), Path("out/summary.csv").read_text()) == (before, "1,2\n3,4\n")


def test_names_stay_text_in_a_spreadsheet(tmp_path):
    risky = ["=1+1.tif", "+a.tif", "-a.tif", "@a.tif", "\t=a", "007", "1.e5", "2024-01-02", "MAR1"]
    plain = ["größe.tif", 'a,"b"\n.npy', "/data/1", "../2", "C:\\data\\3"]
    summaries = [{"input": name, "error": name} for name in [*risky, *plain, "a\udcff.tif"]]
    write_summary(tmp_path / "summary.csv", summaries)
    assert (tmp_path / "summary.csv").read_bytes().startswith(b"\xef\xbb\xbf")
    found = rows(tmp_path / "summary.csv")
    assert [row["input"] for row in found[:-1]] == [f"./{name}" for name in risky] + plain
    assert all(row["error"].startswith("Error: ") for row in found)


def save_frames(folder, frames):
    Path(folder).mkdir()
    for number, frame in enumerate(frames):
        np.save(f"{folder}/frame_{number}.npy", frame)


def test_a_folder_of_shots_is_not_taken_for_a_volume(folder):
    rng = np.random.default_rng(0)
    save_frames("shots", rng.poisson(rng.lognormal(size=(16, 1, 1)) * np.load("pattern.npy") / 99))
    quick = "--support box:4 --search none --center middle --max-iterations 1 --crop 16 --jobs 1"
    asked = run(f"batch shots {quick} -o out")
    assert (asked.exit_code, Path("out").exists()) == (2, False)
    assert "--frame each" in asked.stderr and "'shots::[:]'" in asked.stderr
    assert len(run_json(f"batch shots::[:3] --frame each {quick} -o out")) == 3
    assert run_json(f"batch shots::[:] {quick} -o out")[0]["shape"] == [16, 16, 16]


def test_a_folder_that_passes_through_a_peak_is_a_volume(folder):
    save_frames("scan", simulate(shape=(20, 16, 16), photons=1e6).intensity)
    line = "batch scan --support box:6 --search none --max-iterations 1 -o out"
    assert run_json(line)[0]["shape"] == [20, 16, 16]
