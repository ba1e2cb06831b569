"""Focal series, against pupils and divergences that are computed without regap."""

import h5py
import numpy as np
import pytest
import tifffile
from scipy import special

import regap
from benchmarks import pupils
from regap.imaging import zernike
from tests.detector.patterns import said

OPTICS = {"aperture": 0.7, "wavelength": "600nm", "pixel_size": "180nm"}
PLANES = np.array([-1.5e-6, 0, 1.5e-6])
AMOUNTS = np.array([0.1, 0.2, -0.5, 0.3, 0.1, 0, -0.15, 0.25])
"""Noll's terms 4 to 11."""


def lens(shape=(48, 48), amounts=AMOUNTS):
    """The pupil, and the phase that a metre of defocus adds."""
    rows, columns = ((np.arange(n) - n // 2) / (n * 180e-9) for n in shape)
    frequency, angle = np.hypot.outer(rows, columns), np.arctan2.outer(rows, columns)
    radius = frequency * 600e-9 / 0.7
    terms = (pupils.zernike(n, m, radius, angle) for n, m in pupils.NOLL)
    phase = sum(amount * term for amount, term in zip(amounts, terms, strict=False))
    return (radius < 1) * np.exp(1j * phase), pupils.axial_wavenumber(frequency, 600e-9)


def mean_frames(pupil, per_metre, planes=PLANES, photons=3e5):
    waves = pupil * np.exp(1j * np.multiply.outer(planes, per_metre))
    mean = np.fft.fftshift(abs(np.fft.fft2(waves)) ** 2, (1, 2))
    return mean * photons / mean[0].sum()


def frames(*arguments, **options):
    return np.random.default_rng(0).poisson(mean_frames(*arguments, **options))


def solved(data, planes=PLANES, **options):
    return regap.reconstruct(data, defocus=planes, threads=1, **OPTICS | options)


def off(result, amounts=AMOUNTS):
    return abs(np.array(result.zernike[3:11]) - amounts).max()


def true_rms():
    """On these few pixels it is not quite the coefficients' norm. A tenth of it does not wrap."""
    pupil = lens(amounts=AMOUNTS / 10)[0]
    phase, plane = 10 * np.angle(pupil[pupil != 0]), np.insert(np.argwhere(pupil), 0, 1, axis=1)
    return np.std(phase - plane @ np.linalg.lstsq(plane, phase)[0])


@pytest.fixture(scope="module")
def plain():
    return solved(frames(*lens()))


def test_the_polynomials_are_noll_s():
    rng = np.random.default_rng(0)
    radius, angle = rng.random(50), rng.uniform(-3, 3, 50)
    own = zernike.polynomials(radius * np.exp(1j * angle), 22)
    for noll, (n, m) in enumerate(pupils.NOLL, 4):
        np.testing.assert_allclose(own[:, noll - 1], pupils.zernike(n, m, radius, angle), atol=1e-9)
    assert [zernike.name_of(n) for n in (4, 7, 11)] == ["defocus", "coma (sin)", "spherical"]


def test_the_coefficients_are_right_to_within_their_errors(plain):
    assert (plain.status, plain.trust, plain.model) == ("interior", "trusted", [])
    assert (abs(plain.zernike[3:11] - AMOUNTS) < 4 * np.array(plain.zernike_error[3:11])).all()
    assert max(plain.zernike_error) < 0.005 and len(plain.zernike) == 28
    assert plain.phase_rms == pytest.approx(true_rms(), abs=0.005)
    assert pupils.pupil_error(plain.object, lens()[0]) < plain.error_bound < 0.03


def test_the_divergence_is_summed_over_the_planes_and_the_ball_lies_inside(plain):
    def divergence(pupil):
        waves = pupil * np.exp(1j * np.multiply.outer(PLANES, lens()[1]))
        z, b = np.fft.fftshift(abs(np.fft.fft2(waves)) ** 2, (1, 2)), plain.intensity
        return np.where(b > 0, special.kl_div(z, b), z).sum()

    own = plain.object.astype(complex)
    assert divergence(own) == pytest.approx(plain.divergence, rel=1e-4)
    rng = np.random.default_rng(0)
    for step in (own, -own, *(rng.normal(size=(4, *own.shape)) * np.exp(1j * np.angle(own)))):
        assert divergence(own + plain.radius * step / np.linalg.norm(step)) < plain.epsilon


def test_a_result_is_stored_whole_and_reported_by_name(plain, tmp_path):
    regap.save(plain, tmp_path / "pupil.h5")
    (loaded,) = regap.load(tmp_path / "pupil.h5")
    assert loaded.summary() == plain.summary()
    np.testing.assert_array_equal(loaded.object, plain.object)
    with h5py.File(tmp_path / "pupil.h5") as file:
        assert file["entry_1/model/expected"].shape == file["entry_1/image_2/data"].shape
    for name in ("page.html", "pupil.npy"):
        regap.save_report(loaded, tmp_path / name)
    assert "<td>coma (sin)</td><td>0." in (tmp_path / "page.html").read_text("utf-8")
    assert np.load(tmp_path / "pupil.npy").shape == (48, 48)


def test_a_camera_s_frames_of_odd_shape_need_no_option():
    rng, pupil = np.random.default_rng(1), lens((51, 64))
    mean = np.roll(mean_frames(*pupil), (11, -2), (1, 2)) * [[[0.7]], [[1]], [[1.2]]]
    data = np.rint(2 * rng.poisson(mean + 3) + rng.normal(100, 3, mean.shape))
    data[:, 5, 7] += 4000
    result = solved(data.clip(max=9000).astype("u2"))
    assert result.trust == "trusted" and off(result) < 0.03
    assert {"background", "frames"} <= set(result.model)
    assert ("as hot" in said(result)) and ("Centred" in said(result))


@pytest.mark.parametrize("plane", [1.5e-6, -1e-6])
def test_a_known_defocus_picks_the_right_twin(plane):
    pupil, per_metre = lens()
    data = frames(pupil, per_metre, [plane], 1e7)[0]
    result = solved(data, plane, object="phase")
    assert off(result) < 0.02 and "this is the smoother" in said(result)
    light = abs(pupil) * np.exp(1j * plane * per_metre)
    for seed in range(3):
        lit = regap.reconstruct(data, illumination=light, object="phase", seed=seed, threads=1)
        assert lit.phase_rms == pytest.approx(true_rms(), abs=0.01)


def test_one_plane_in_focus_warns_of_the_twin():
    result = solved(frames(*lens(), [0], 1e7)[0], None, object="phase")
    assert any("twin" in each for each in result.warnings)
    assert min(off(result), off(result, AMOUNTS * [-1, -1, -1, 1, 1, 1, 1, -1])) < 0.02


def test_a_pupil_that_is_no_polynomial_gets_all_its_pixels():
    pupil, per_metre = lens()
    pupil[:, 27:] *= np.exp(1j)
    pupil[22:26, 22:26] = 0
    result = solved(frames(pupil, per_metre, photons=2e6))
    assert ("each pixel of the pupil" in said(result)) and result.trust == "trusted"
    assert pupils.pupil_error(result.object, pupil) < result.error_bound


@pytest.mark.parametrize("kind", ["auto", "phase"])
def test_a_round_pupil_on_cropped_frames_is_explained_too(kind):
    middle = (slice(None), slice(96, 160), slice(96, 160))
    result = solved(frames(*lens((256, 256)), photons=1e5)[middle], object=kind)
    assert result.trust == "trusted"
    assert np.abs(result.zernike[11:]).max() < 0.006 and off(result) < 0.006


def test_a_dark_rim_says_that_the_aperture_is_too_large(plain):
    assert "rim is dark" in said(solved(frames(*lens(), photons=5e4), aperture=0.75))
    assert not plain.warnings


def test_wrong_optics_are_not_trusted_and_are_named():
    result = solved(frames(*lens(), photons=3e6), aperture=0.6)
    assert result.trust != "trusted" and "--aperture" in result.diagnosis


@pytest.mark.parametrize("step", ["extrapolated", "surface", "exact"])
def test_the_paper_s_iteration_runs_on_a_stack(step):
    options = {"epsilon": 2e4, "search": "none", "start": "flat", "object": "phase"}
    result = solved(frames(*lens(amounts=AMOUNTS / 3)), step=step, **options)
    assert result.status == ("interior" if step == "extrapolated" else "boundary")
    assert result.divergence < 2.003e4 < result.residuals["divergence"][0]


def test_threads_a_short_budget_and_a_start(plain):
    data = frames(*lens())
    short = solved(data, max_iterations=20)
    assert (short.status, short.trust) == ("budget", "not trusted") and short.iterations <= 20
    assert off(solved(data, start=short)) < 0.01
    other = regap.reconstruct(data, defocus=PLANES, threads=2, **OPTICS)
    np.testing.assert_array_equal(other.object, plain.object)


@pytest.mark.parametrize("kind", ["auto", "nonnegative"])
def test_a_stack_of_illuminations_fixes_an_object_with_no_support(kind):
    rng = np.random.default_rng(0)
    body = rng.uniform(0.2, 1, (24, 25)) * np.exp(1j * rng.random((24, 25)) * (kind == "auto"))
    fields = rng.uniform(0.5, 1, (6, 24, 25)) * np.exp(2j * np.pi * rng.random((6, 24, 25)))
    data = rng.poisson(20 * np.fft.fftshift(abs(np.fft.fft2(fields * body)) ** 2, (1, 2)))
    result = regap.reconstruct(data, illumination=fields, object=kind, threads=1)
    assert result.trust == "trusted" and result.zernike is None
    assert pupils.pupil_error(result.object, body) < result.error_bound


def test_a_volume_under_a_3d_illumination_is_still_a_volume():
    made = regap.simulate(shape=(20, 20, 20), curvature=1)
    options = {"illumination": made.illumination, "max_iterations": 3}
    for support in ("auto", made.support):
        assert regap.reconstruct(made.intensity, support, **options).object.shape == (20, 20, 20)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"defocus": "-1um:1um:5"}, "--defocus has 5 values, but .* has 3 frames"),
        ({"defocus": None}, "Give each one's distance"),
        ({"defocus": "-1,0,1"}, "with its unit"),
        ({"pixel_size": "6.5um"}, "cannot sample --aperture 0.7 .* under 429 nm"),
        ({"pixel_size": "10nm"}, "pupil is only"),
        ({"aperture": None}, "needs --aperture"),
        ({"aperture": 1.3}, "--index"),
        ({"starts": 4}, "--starts cannot act"),
        ({"illumination": np.ones((2, 48, 48))}, "2 fields, but the pattern has 3"),
    ],
)
def test_bad_optics_get_one_line(options, words):
    with pytest.raises(regap.InputError, match=words):
        regap.reconstruct(frames(*lens()), **OPTICS | {"defocus": PLANES} | options)


def test_a_shape_as_a_mask_grows_in_every_plane():
    options = OPTICS | {"defocus": PLANES, "mask": "box:3", "grow_mask": 1}
    assert regap.inspect(frames(*lens()), **options)["unmeasured"] == 3 * 5 * 5


def test_several_stacks_in_one_file_are_refused(tmp_path):
    np.save(tmp_path / "two.npy", [frames(*lens())] * 2)
    with pytest.raises(regap.InputError, match="Pick one stack"):
        regap.reconstruct(tmp_path / "two.npy", **OPTICS, defocus=PLANES)
    assert regap.inspect(f"{tmp_path}/two.npy::[0]", **OPTICS, defocus=PLANES)["shape"][0] == 3


def test_the_measured_bead_has_the_published_aberrations(shared):
    data = tifffile.imread(shared / "bead" / pupils.BEAD.name)[::2]
    planes = pupils.BEAD_PLANES[::2]
    result = regap.reconstruct(data, defocus=planes, crop=128, **pupils.BEAD_OPTICS)
    assert result.uniqueness == "confirmed"
    np.testing.assert_allclose(np.abs(result.zernike)[[5, 7, 10]], [0.163, 0.246, 0.214], atol=0.05)


def test_simulate_makes_a_series_with_its_coefficients():
    made = regap.simulate(shape=(48, 48), defocus=PLANES, photons=1e6, **OPTICS)
    assert off(solved(made.intensity), made.zernike[3:11]) < 0.01
