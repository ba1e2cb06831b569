import dataclasses
import json
import re
from datetime import datetime

import h5py
import numpy as np
import pytest
from silx.io import nxdata

from regap.errors import InputError
from regap.io.result_reading import read_results
from regap.io.result_writing import write_results
from regap.result import Ensemble, FittedModel, Result
from tests.report.examples import GEOMETRY, KINDS, solved, swept

every_kind = pytest.mark.parametrize("kind", KINDS)


@pytest.fixture
def written(tmp_path):
    def write(results):
        write_results(tmp_path / "result.h5", results, "regap test")
        return tmp_path / "result.h5"

    return write


@every_kind
def test_silx_finds_the_object_as_the_default_plot(kind, written):
    results = KINDS[kind]()
    with h5py.File(written(results)) as file:
        assert nxdata.get_default(file).group.name == "/entry_1/data_1"
        for number, result in enumerate(results, 1):
            entry = file[f"entry_{number}"]
            plot = nxdata.get_default(entry)
            assert plot.is_curve if result.object.ndim == 1 else plot.is_image
            np.testing.assert_array_equal(plot.signal[()], result.object)
            for name in (
                "image_1",
                "image_2",
                "residuals",
                *{"model", "shell_correlation"} & {*entry},
            ):
                assert nxdata.is_valid_nxdata(entry[name])


@every_kind
def test_the_file_meets_cxi_1_6(kind, written):
    results = KINDS[kind]()
    with h5py.File(written(results)) as file:
        assert (file["cxi_version"][()], file["number_of_entries"][()]) == (160, len(results))
        entries = [f"entry_{number + 1}" for number in range(len(results))]
        assert list(file) == ["cxi_version", "number_of_entries", *entries]
        for entry, result in zip((file[name] for name in entries), results, strict=True):
            assert entry["data_1/data"] == entry["image_1/data"]
            images = [name for name in entry if name.startswith("image_")]
            assert images == [f"image_{n + 1}" for n in range(3 if result.ensemble else 2)]
            for name in images:
                check_image(entry[name], real_space=name != "image_2")
            np.testing.assert_array_equal(entry["image_1/mask"], result.support * 0x10000)
            np.testing.assert_array_equal(entry["image_2/mask"], ~result.measured * 0x1)
            process = {name: text(entry, f"image_1/process_1/{name}") for name in PROCESS}
            assert (process["program"], process["command"]) == ("regap", "regap test")
            assert "T" in process["date"] and datetime.fromisoformat(process["date"]).tzinfo


PROCESS = ("program", "version", "command", "date")


def text(group, name):
    return group[name].asstr()[()]


def check_image(image, real_space):
    data = image["data"]
    wanted = ("real", "electron density") if real_space else ("diffraction", "intensity")
    assert (text(image, "data_space"), text(image, "data_type")) == wanted
    assert (image["dimensionality"][()], image["is_fft_shifted"][()]) == (data.ndim, 0)
    assert data.dtype.kind in "fc"
    if data.dtype.kind == "c":
        stored = data.id.get_type()
        assert [stored.get_member_name(at) for at in range(stored.get_nmembers())] == [b"r", b"i"]
    if "mask" in image:
        assert (image["mask"].dtype, image["mask"].shape) == (np.uint32, data.shape)
    for name in {"image_center", "image_size"} & set(image):
        assert (image[name].shape, image[name].dtype.kind) == ((3,), "f")


def test_centre_and_size_are_listed_as_x_y_z(written):
    with h5py.File(written([solved(**GEOMETRY)])) as file:
        assert list(file["entry_1/image_2/image_center"]) == [24.5, 20.5, 0]
        size = file["entry_1/image_1/image_size"]
        assert list(size) == pytest.approx([4e-6, 4e-6, 0]) and size.attrs["units"] == "m"


@every_kind
def test_the_file_follows_the_rules_of_nexus(kind, written):
    def walk(group):
        assert group.attrs["NX_class"].startswith("NX")
        for key in {"default", "signal"} & set(group.attrs):
            assert group.attrs[key] in group
        for name, node in group.items():
            assert re.fullmatch("[a-z_][a-z0-9_]*", name)
            original = first_seen.setdefault(node.id, node)
            if original is not node:
                assert file[node.attrs["target"]] == original
            elif isinstance(node, h5py.Group):
                walk(node)

    first_seen = {}
    with h5py.File(written(KINDS[kind]())) as file:
        walk(file)


@every_kind
def test_every_field_survives_a_round_trip(kind, written):
    results = KINDS[kind]()
    for before, after in zip(results, read_results(written(results)), strict=True):
        for field in dataclasses.fields(Result):
            if not field.name.startswith("_") and field.name != "ensemble":
                assert_same(getattr(before, field.name), getattr(after, field.name))
        for name in ("object", "support", "intensity", "measured", "center", "pixel_size"):
            assert_same(getattr(before, name), getattr(after, name))
        for name in ("counts", "weight", "offset"):
            assert_same(getattr(before._pattern, name), getattr(after._pattern, name))
        assert_same(before._pattern.remarks.saturated, after._pattern.remarks.saturated)
        for name in ("_shells", "model", "object_kind"):
            assert_same(getattr(before, name), getattr(after, name))
        for field in dataclasses.fields(FittedModel) if before._fitted else ():
            assert_same(getattr(before._fitted, field.name), getattr(after._fitted, field.name))
        assert before.summary() == after.summary()
        for field in dataclasses.fields(Ensemble) if before.ensemble else ():
            assert_same(getattr(before.ensemble, field.name), getattr(after.ensemble, field.name))


def assert_same(before, after):
    np.testing.assert_equal(after, before)
    if isinstance(before, np.ndarray):
        assert after.dtype == before.dtype


def test_options_are_datasets_and_odd_text_survives(written):
    result = solved(seed=2**70, crop=(40, 48))
    inputs = {"pattern": {"name": "größe \udcff.tif", "sha256": ""}}
    options = result.options | {"support": "größe.png", "dark": ""}
    path = written([dataclasses.replace(result, inputs=inputs, options=options)])
    assert read_results(path)[0].inputs == inputs
    with h5py.File(path) as file:
        process = file["entry_1/image_1/process_1"]
        given = {
            name for name, value in json.loads(process["options"][()]).items() if value is not None
        }
        stored = process["parameters"]
        assert set(stored) == given
        assert (stored["epsilon"][()], list(stored["crop"])) == (900, [40, 48])
        assert (text(stored, "support"), text(stored, "seed")) == ("größe.png", str(2**70))


def test_a_sweep_stores_shared_arrays_once(written):
    with h5py.File(written(swept())) as file:
        for name in ("image_2/data", "image_2/mask", "image_1/support", "image_1/mask"):
            assert len({file[f"entry_{number}/{name}"].id for number in (1, 2, 3, 4)}) == 1
        assert file["entry_1/image_1/data"] != file["entry_2/image_1/data"]


def test_one_entry_can_be_read_alone(written):
    path = written(swept())
    assert [result.options["step"] for result in read_results(path, 3)] == ["extrapolated"]
    with pytest.raises(InputError, match="no entry_5: it holds entry_1 to entry_4"):
        read_results(path, 5)


def test_only_a_file_with_a_model_is_of_format_2(written):
    with h5py.File(written(KINDS["image"]())) as file:
        verdict = file["entry_1/verdict"]
        assert (file.attrs["regap_format"], "model" in file["entry_1"]) == (1, False)
        assert (list(verdict["model"].asstr()), text(verdict, "uniqueness")) == ([], "confirmed")
        assert (verdict["error_estimate"][()], verdict["resolution"].attrs["units"]) == (0.021, "m")
    (result,) = KINDS["model"]()
    with h5py.File(written([result])) as file:
        assert file.attrs["regap_format"] == 2
        assert list(file["entry_1/verdict/model"].asstr()) == result.model
        assert {"expected", "weight", "object", *result.model} < set(file["entry_1/model"])


def test_a_bragg_geometry_and_a_diagnosis_are_read_back(written):
    (result,) = KINDS["volume"]()
    geometry = {"voxel_vectors": np.arange(9.0).reshape(3, 3), "bragg_vector": np.arange(3.0)}
    more = {"diagnosis": "Rings of 1 µm.", "resolution_xyz": (1e-8, 2e-8, 3e-8)}
    pattern = result._pattern.with_geometry(**geometry)
    (after,) = read_results(written([dataclasses.replace(result, _pattern=pattern, **more)]))
    assert {name: getattr(after, name) for name in more} == more
    np.testing.assert_equal(
        {name: getattr(after._pattern.geometry, name) for name in geometry}, geometry
    )


def test_the_kind_of_object_is_the_one_that_was_used(written):
    result = solved(kind="complex")
    path = written([dataclasses.replace(result, options=result.options | {"object": "auto"})])
    assert read_results(path)[0].object_kind == "complex"


def spoil_member(path, member, replacement):
    """Replace a member of the first entry, or only delete it if the replacement is None."""
    with h5py.File(path, "r+") as file:
        del file["entry_1"][member]
        if replacement is not None:
            file["entry_1"][member] = replacement


@pytest.mark.parametrize(
    "member", ["model", "model/weight", "verdict/misfit", "shell_correlation/threshold"]
)
@pytest.mark.parametrize("replacement", [None, np.zeros((2, 2))], ids=["missing", "misshapen"])
def test_a_result_with_a_bad_model_or_check_is_refused(member, replacement, written):
    path = written(KINDS["model"]())
    spoil_member(path, member, replacement)
    with pytest.raises(InputError, match="not a whole regap result"):
        read_results(path)


def test_a_newer_format_is_refused(written):
    path = written([solved()])
    with h5py.File(path, "r+") as file:
        file.attrs["regap_format"] = 3
    with pytest.raises(InputError, match="newer regap"):
        read_results(path)


@pytest.mark.parametrize("member", ["verdict/status", "residuals/gap", "image_2/mask", "image_1"])
@pytest.mark.parametrize("replacement", [None, np.zeros((2, 2))], ids=["missing", "misshapen"])
def test_a_result_with_a_bad_member_is_refused(member, replacement, written):
    path = written([solved()])
    spoil_member(path, member, replacement)
    with pytest.raises(InputError, match="not a whole regap result"):
        read_results(path)


def test_damaged_bytes_give_one_line_or_a_result(written):
    path = written([solved()])
    whole, rng = path.read_bytes(), np.random.default_rng(0)
    damaged = [whole[:length] for length in (0, 7, 100, len(whole) // 2, len(whole) - 1)]
    for at in rng.integers(len(whole) - 32, size=40):
        damaged.append(whole[:at] + rng.bytes(32) + whole[at + 32 :])
    messages = []
    for content in damaged:
        path.write_bytes(content)
        try:
            read_results(path)
        except InputError as error:
            messages.append(str(error))
    assert len(messages) > 10
    assert all(str(path) in message and "\n" not in message for message in messages)
