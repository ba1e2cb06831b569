"""No output is lost, misnamed or replaced unasked."""

import os
import subprocess
from pathlib import Path

import numpy as np
import pytest

import regap
from regap.cli import reconstruct as command
from regap.io.claims import claimed
from regap.runs.batch.listing import plan_batch
from regap.runs.batch.running import run_batch
from regap.settings import Settings
from tests.runs.commands import ENDLESS, SHORT, finish, needs_posix, run

ONE = f"reconstruct pattern.npy {SHORT} --epsilon 0"


def hidden(folder="."):
    return list(Path(folder).glob(".*"))


@needs_posix
def test_a_second_run_is_refused_until_the_first_is_gone(folder, processes):
    first = processes.regap(f"reconstruct pattern.npy {ENDLESS} --beta 1 -o out.h5")
    assert any("--beta" in line for line in first.stderr)
    Path("link.h5").symlink_to("out.h5")
    for line in (
        f"{ONE} -o out.h5",
        f"{ONE} -o link.h5 --overwrite",
        f"sweep {ONE[12:]} -o out.h5",
    ):
        refused = run(line)
        assert (refused.exit_code, "Another run is writing" in refused.stderr) == (2, True)
    first.kill()
    first.wait()
    assert run(f"{ONE} -o out.h5").exit_code == 0
    assert hidden() == []


@needs_posix
@pytest.mark.parametrize("option", ["--plot", "--preview"])
def test_pictures_are_held_too(folder, option):
    with claimed(Path("out.png"), [], overwrite=False):
        assert run(f"{ONE} -o out.h5 {option} out.png").exit_code == 2
    assert not Path("out.h5").exists()


def test_a_file_that_appears_meanwhile_is_kept_and_so_is_the_result(folder, monkeypatch):
    def solve(*arguments, original=command.run):
        Path("out.h5").write_text("from another machine")
        return original(*arguments)

    monkeypatch.setattr(command, "run", solve)
    outcome = run(f"{ONE} -o out.h5")
    assert (outcome.exit_code, "out-2.h5" in outcome.stderr) == (1, True)
    assert Path("out.h5").read_text() == "from another machine"
    assert regap.load("out-2.h5")[0].iterations == 30


@needs_posix
def test_batches_may_share_a_folder_but_not_a_result(folder):
    options = {"support": "support.npy", "search": "none", "max_iterations": 3, "jobs": 1}
    codes = []

    def start_others(done, divergence):
        for inputs in () if codes else ("pattern.npy", "stack.npy::[0] pattern.npy"):
            codes.append(run(f"batch {inputs} {SHORT} --jobs 1 -o out").exit_code)
        return False

    batch = plan_batch(["pattern.npy"], Path("out"), Settings.pick(options))
    [row] = run_batch(batch, "", start_others)
    assert codes == [2, 0]
    assert (row["status"], "Another run wrote" in row["error"]) == ("failed", True)
    assert [regap.load(each)[0].iterations for each in Path("out").glob("*.h5")] == [30, 30]
    assert hidden("out") == []


@pytest.mark.parametrize(
    ("line", "remedy"),
    [
        ("reconstruct pattern.npy -o y.png", "--plot y.png"),
        ("reconstruct pattern.npy -o y.JPG", "regap report"),
        ("reconstruct pattern.npy -o y/", "names a folder"),
        ("sweep pattern.npy -o y.pdf", "--plot y.pdf"),
        ("batch pattern.npy -o y.png", "regap report"),
        ("reconstruct pattern.npy -o y.h5 --preview y.jpg", "y.png"),
        ("reconstruct pattern.npy -o y.h5 --preview y.png --plot y.png", "both"),
    ],
)
def test_a_name_that_cannot_be_meant_is_refused(folder, line, remedy):
    outcome = run(f"{line} {SHORT}")
    assert (outcome.exit_code, remedy in outcome.stderr) == (2, True)
    assert [*Path().glob("y*"), *hidden()] == []


@pytest.mark.parametrize("name", ["y.npy", "y.npz", "y.mat", "y.TIF", "y.txt", "y.html"])
def test_another_formats_name_gets_a_result_and_a_warning(folder, name):
    outcome = run(f"{ONE} -o {name} --quiet")
    assert outcome.exit_code == 0
    assert outcome.stderr.startswith(f"Warning: {name} will be an HDF5 file")
    [result] = regap.load(name)
    assert regap.inspect(name)["kind"] == "result"
    further = run(f"reconstruct pattern.npy --start {name} --search none --epsilon 1e12 -o z.h5")
    assert further.exit_code == 0 and "HDF5" not in further.stderr
    np.testing.assert_array_equal(regap.load("z.h5")[0].support, result.support)
    with pytest.warns(UserWarning, match="will be an HDF5 file") as caught:
        regap.save(result, name, overwrite=True)
    assert [each.filename for each in caught] == [__file__]
    assert regap.load(name)[0].summary() == result.summary()


def test_a_sweep_and_a_batch_warn_of_such_a_name_too(folder):
    assert "y.npy will be an HDF5 file" in run(f"sweep {ONE[12:]} --jobs 1 -o y.npy").stderr
    assert regap.load("y.npy")[0].iterations == 30
    line = f"batch {ONE[12:]} --jobs 1 -o y.csv"
    assert ["will be a folder" in run(line).stderr for _ in range(2)] == [True, False]
    with pytest.warns(UserWarning, match="will be a folder") as caught:
        regap.batch("missing.npy", "z.csv")
    assert [each.filename for each in caught] == [__file__]


@needs_posix
def test_an_output_that_links_to_itself(folder):
    Path("loop.h5").symlink_to("loop.h5")
    assert run(f"{ONE} -o loop.h5").exit_code == 2


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a device that is always full")
@pytest.mark.parametrize(("stream", "code"), [("stdout", 1), ("stderr", 0)])
def test_a_full_disk_under_a_stream_loses_no_result(folder, processes, stream, code):
    with Path("/dev/full").open("w") as full:
        line = f"reconstruct pattern.npy {SHORT} --epsilon 1e9 --beta 1 -o out.h5 --json"
        process = processes.regap(line, **{stream: full})
    complained = process.communicate()[1]
    assert process.returncode == code
    assert regap.load("out.h5")[0].status == "interior"
    if stream == "stdout":
        said = [each for each in complained.splitlines() if not each.startswith(("Note", "Warn"))]
        assert said == [
            "Error: Cannot print to stdout: No space left on device. Any output file is kept."
        ]


@needs_posix
def test_a_closed_pipe_is_silent(processes):
    reader, writer = os.pipe()
    os.close(reader)
    process = processes.regap("--version", stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert finish(process) == (1, None, "")
