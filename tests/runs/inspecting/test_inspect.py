import json

import h5py
import numpy as np
import pytest

import regap
from regap.io.result_writing import write_results
from regap.runs.inspecting.inspection import inspect
from regap.settings import Settings
from tests.report.examples import problem, refusal, run, simulated, swept


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    sample = simulated()
    for name in ("intensity", "support", "mask"):
        np.save(name, getattr(sample, name))
    np.save("object", simulated(kind="complex").truth)
    write_results(tmp_path / "sweep.h5", swept(), "")
    return tmp_path


def facts_of(*arguments):
    outcome = run("inspect", *arguments, "--json")
    assert outcome.exit_code == 0, outcome.output
    return json.loads(outcome.stdout, parse_constant=pytest.fail)


def test_it_reports_what_a_run_would_assume():
    facts = facts_of("intensity.npy", "--mask", "mask.npy", "--support", "support.npy")
    posed = problem(epsilon="auto")
    assert (facts["floor"], facts["noise_level"]) == (posed.floor, posed.noise_level)
    wanted = {"kind": "pattern", "format": "NPY", "dtype": "uint32", "counts": True}
    wanted |= {"shape": [40, 48], "center": [20, 24], "unmeasured": 40, "pixel_size": None}
    wanted |= {"oversampling": 40 * 48 / posed.support.size, "oversampling_estimated": False}
    assert {name: facts[name] for name in wanted} == wanted


def test_preparation_and_geometry_show_in_the_text():
    options = "--crop 32 --bin 2 --saturation 5e4 --wavelength 1nm --distance 1 --pixel-size 50um"
    text = run("inspect", "intensity.npy", *options.split()).stdout
    rows = {line[:15].strip(): line[16:] for line in text.splitlines()}
    assert rows["Stored"] == "40x48, uint32" and rows["Prepared"].startswith("16x16")
    assert rows["Saturated"].startswith(f"{(simulated().intensity >= 5e4).sum()} of")
    assert rows["Object pixel"] == "625 nm" and "estimated" in rows["Oversampling"]


def test_the_figures_of_the_oversampling_agree():
    corner = np.pad(np.tri(8), ((16, 16), (20, 20)))
    np.save("corner", corner)
    text = run("inspect", "intensity.npy", "--support", "corner.npy").stdout
    assert "53.3 (5.0 x 6.0 along the axes, for a box that is 56% full)" in text


def test_the_oversampling_of_an_array_is_estimated():
    box = np.zeros((128, 128))
    box[:16, :32] = 1
    intensity = np.fft.fftshift(abs(np.fft.fft2(box)) ** 2)
    (facts,) = inspect(intensity, Settings()).facts
    assert facts["oversampling_estimated"]
    assert facts["linear_oversampling"] == pytest.approx([8, 4], rel=0.15)
    assert facts["oversampling"] == pytest.approx(32, rel=0.25)


@pytest.mark.parametrize(("rows", "warned"), [(8, "spans all of axis 1"), (64, "lone peak")])
def test_an_undersampled_pattern_gets_a_warning(rows, warned):
    values = np.random.default_rng(0).normal(rows == 8, size=(rows, 64))
    intensity = np.fft.fftshift(abs(np.fft.fft2(values, (64, 64))) ** 2)
    (facts,) = inspect(intensity, Settings.from_options({"center": "middle"})).facts
    assert any(warned in warning for warning in facts["warnings"])


def test_a_stack_is_described_by_its_first_frame():
    frames = simulated().intensity * np.array([1, 2, 3])[:, None, None]
    with h5py.File("stack.cxi", "w") as file:
        file["entry_1/data_1/data"] = frames
        file["entry_1/data_1/data"].attrs["axes"] = "experiment_identifier:y:x"
    facts = facts_of("stack.cxi")
    assert (facts["member"], facts["frames"], facts["frame"]) == ("/entry_1/data_1/data", 3, 0)
    assert facts["total"] == frames[0].sum() and "frame 0" in facts["notes"][0]
    assert facts_of("stack.cxi", "--frame", "sum")["total"] == frames.sum()
    (third,) = inspect(frames, Settings.from_options({"frame": 2})).facts
    assert (third["frames"], third["total"]) == (3, frames[2].sum())


def test_supports_and_objects_are_not_taken_for_patterns():
    support = facts_of("support.npy")
    assert (support["kind"], support["nonzero"]) == ("flags", simulated().support.sum())
    assert facts_of("object.npy")["kind"] == "object"
    assert facts_of("support.npy", "--center", "middle")["kind"] == "pattern"


def test_a_centre_given_as_column_and_row_is_noticed():
    moved = regap.simulate(shape=(48, 48), offset=(5, -7)).intensity
    for center, is_swapped in (((17, 29), True), ((29, 17), False), ((24, 24), False)):
        warnings = regap.inspect(moved, center=center)["warnings"]
        assert any("the other order" in each for each in warnings) == is_swapped


def test_a_result_is_summarised_entry_by_entry():
    for facts, result in zip(facts_of("sweep.h5"), swept(), strict=True):
        assert facts.items() >= result.summary().items()
    assert facts_of("sweep.h5::/entry_3")["entry"] == 3
    assert facts_of("sweep.h5::/entry_1/image_2/data")["unmeasured"] == 40
    assert "entry_4, step 0.5\n  Proved interior" in run("inspect", "sweep.h5").stdout


def test_a_run_s_config_is_followed_and_its_outputs_are_left_alone(folder):
    (folder / "run.toml").write_text(
        'intensity = "intensity.npy"\nobject = "complex"\nepsilon = [1, 2]\nplot = "run.png"'
    )
    assert facts_of("--config", "run.toml")["floor"] == 0
    assert not (folder / "run.png").exists()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("source", "title"),
    [
        ("intensity.npy", "Around the origin"),
        ("line.npy", "Autocorrelation"),
        ("volume.npy", "Autocorrelation, along axis 2"),
        ("support.npy", "Non-zero pixels"),
        ("object.npy", "Object, modulus"),
        ("sweep.h5", "Iterations against"),
    ],
)
def test_plot_draws_whatever_was_inspected(source, title, folder):
    np.save("line", simulated((64,)).intensity)
    np.save("volume", simulated((12, 18, 24)).intensity)
    assert run("inspect", source, "--plot", "a.svg").exit_code == 0
    assert title in (folder / "a.svg").read_text()
    assert "--overwrite" in refusal(run("inspect", source, "--plot", "a.svg"))


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [([], "Give one file"), (["absent.tif"], "absent.tif"), (["zeros.npy"], "all zero")],
)
def test_bad_input_gives_one_message(arguments, cause):
    np.save("zeros", np.zeros((8, 8)))
    assert cause in refusal(run("inspect", *arguments))


@pytest.mark.parametrize(
    ("name", "wanted"),
    [
        (
            "coffee-cup/intensity.tif",
            {"counts": False, "object_widths": pytest.approx([27, 27], abs=4)},
        ),
        ("coffee-cup/CDI_data_processor_S.mat", {"kind": "flags", "box": [[51, 76], [51, 76]]}),
        ("hawk-ring/ring.h5", {"format": "Hawk", "shape": [98, 98]}),
        ("formats/PETRAIII_P25_Near_Field_Ptycho.cxi", {"frames": 200, "unmeasured": 5}),
        ("formats/spestack_test.spe", {"frames": 5, "shape": [128, 128]}),
    ],
)
def test_measured_files(name, wanted, shared):
    facts = facts_of(shared / name)
    assert {key: facts[key] for key in wanted} == wanted
