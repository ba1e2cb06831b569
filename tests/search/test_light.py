"""Known light, broad spectra, and patterns that leave the kind of object open."""

from functools import cache

import numpy as np
import pytest
import scipy

import regap
from benchmarks.cases import error
from regap.detector.remarks import Remarks
from regap.imaging.light import Light
from regap.imaging.support import SupportSet
from regap.imaging.unwrapping import unwrapped_phase
from regap.report.sections import report_sections
from regap.runs.reading.spectrum import read_spectrum
from regap.search.charts import chart_of
from regap.wording import describe

SMALL = {"shape": (64, 64), "photons": 1e7}
KINDS = ("nonnegative", "real", "phase")


def lit_support(kind, rng):
    """Give a support under a random field, the field on its pixels, and a random point."""
    field = rng.uniform(0.3, 1, (6, 7)) * np.exp(2j * np.pi * rng.random((6, 7)))
    inside = np.zeros((6, 7), bool)
    inside[1:4, 2:5] = rng.random((3, 3)) > 0.2
    support = SupportSet(inside, "complex").lit(Light(kind, field))
    return support, field[inside], rng.normal(size=(*support.inside.shape, 2)) @ [1, 1j]


@pytest.mark.parametrize("kind", KINDS)
def test_the_projection_is_what_a_general_minimiser_finds(kind):
    support, field, x = lit_support(kind, np.random.default_rng(1))

    def product(t):
        return field * (t[-1] * np.exp(1j * t[:-1]) if kind == "phase" else t[:-1])

    def distance(t):
        return np.sum(abs(product(t) - x[support.inside]) ** 2)

    bounds = [(0 if kind == "nonnegative" else None, None)] * (field.size + 1)
    best = scipy.optimize.minimize(distance, np.ones(field.size + 1), bounds=bounds, tol=1e-14)
    np.testing.assert_allclose(support.project(x)[support.inside], product(best.x), atol=1e-5)
    assert not support.project(x)[~support.inside].any()


@pytest.mark.parametrize("kind", KINDS)
def test_a_chart_stays_in_the_set_and_carries_the_gradient(kind):
    rng = np.random.default_rng(2)
    support, _, x = lit_support(kind, rng)
    chart = chart_of(support, support.project(x))
    gradient = x[::-1].copy()
    np.testing.assert_allclose(chart.point(chart.start()), support.project(x), atol=1e-12)
    at = chart.start() + rng.random(chart.start().size)
    step = 1e-6 * rng.normal(size=chart.start().size)
    np.testing.assert_allclose(support.project(chart.point(at)), chart.point(at), atol=1e-12)
    change = np.vdot(gradient, chart.point(at + step) - chart.point(at - step)).real / 2
    assert change == pytest.approx(chart.slope(chart.point(at), gradient) @ step, 1e-6)


@cache
def curved():
    """Give a simulation under a curved beam, and its reconstruction with that beam known."""
    made = regap.simulate(curvature=5, seed=2, **SMALL)
    return made, regap.reconstruct(made.intensity, illumination=made.illumination, center="middle")


def test_a_curved_beam_does_not_hide_a_real_object():
    made, result = curved()
    assert (result.status, result.trust, result.object_kind) == (
        "interior",
        "trusted",
        "nonnegative",
    )
    assert error(result.object, made.truth) < min(result.error_bound, 0.02)
    ratio = result.object / made.illumination
    assert abs(ratio.imag).max() < 1e-5 * ratio.real.max() and ratio.real.min() >= 0


def test_a_transmission_that_is_not_real_gets_its_phase():
    made = regap.simulate(curvature=2, seed=2, object="complex", **SMALL)
    lit = {"illumination": made.illumination, "center": "middle", "max_iterations": 9000}
    result = regap.reconstruct(made.intensity, made.support, **lit)
    assert (result.trust, result.object_kind) == ("trusted", "complex")
    assert error(result.object, made.truth) < 0.03


def test_the_light_is_stored_drawn_and_taken_up_again(tmp_path):
    made, result = curved()
    regap.save(result, tmp_path / "lit.h5")
    (loaded,) = regap.load(tmp_path / "lit.h5")
    np.testing.assert_array_equal(loaded.object, result.object)
    np.testing.assert_allclose(loaded._transmission, result._transmission)
    assert report_sections([loaded])[0].panels[0].args[-1] == "Transmission"
    again = regap.reconstruct(made.intensity, start=tmp_path / "lit.h5", center="middle")
    assert (again.object_kind, again.trust) == ("nonnegative", "trusted")
    assert error(again.object, made.truth) < 1.2 * error(result.object, made.truth)


def test_a_phase_object_is_found_and_its_rms_is_given(tmp_path):
    made = regap.simulate(object="phase", seed=1, **SMALL)
    result = regap.reconstruct(made.intensity, made.support, object="phase", center="middle")
    assert result.status == "interior" and error(result.object, made.truth) < 0.02
    assert np.ptp(abs(result.object[made.support])) < 1e-5 * abs(result.object).max()
    regap.save(result, tmp_path / "phase.h5")
    rms = np.nanstd(unwrapped_phase(made.truth, made.support))
    (line,) = [each for each in describe(regap.load(tmp_path / "phase.h5")[0]) if "rad rms" in each]
    assert float(line.split()[4]) == pytest.approx(rms, 0.03)
    assert not any("twin" in note for note in result.notes)


def test_a_round_pupil_is_said_to_leave_the_twin_open():
    counts = regap.simulate(object="phase", **SMALL).intensity
    result = regap.reconstruct(counts, "disc:22", object="phase", max_iterations=1)
    assert any("twin" in note for note in result.notes)


def test_a_phase_is_unwrapped_round_a_hole():
    y, x = np.mgrid[-30:30, -30:30]
    inside = (np.hypot(y, x) < 25) & (np.hypot(y, x) > 6)
    phase = (y**2 + x**2) / 40
    found = unwrapped_phase(np.exp(1j * (phase + 0.3 * x)), inside)
    np.testing.assert_allclose(found[inside], phase[inside] - phase[inside].mean(), atol=1e-9)
    assert np.isnan(found[~inside]).all()


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"object": "phase"}, "needs the outline"),
        ({"object": "phase", "support": "box:20", "shrinkwrap": True}, "--shrinkwrap cannot"),
        ({"illumination": np.ones((8, 8))}, "illumination .* has shape"),
        ({"illumination": np.zeros((48, 48))}, "all zero"),
        (
            {"illumination": np.eye(48)[::-1] * (np.arange(48) < 5), "support": "box:9"},
            "dark on all",
        ),
        ({"spectrum": np.ones((3, 3))}, "has 3x3 values. Give two columns"),
        ({"spectrum": [[600, 0], [610, 0], [620, 0]]}, "no weight"),
        ({"spectrum": [[100, 1], [500, 1], [900, 1]]}, "only a factor of 4"),
        ({"spectrum": [[600, 1], [610, np.nan], [620, 1]]}, "not finite"),
        ({"spectrum": [[600, 1], [610, 1]], "model": "coherent"}, "rules out"),
        ({"spectrum": [[600, 1], [610, 1]], "step": "exact"}, "--step surface"),
    ],
)
def test_light_that_cannot_be_is_refused(sample, options, words):
    with pytest.raises(regap.InputError, match=words):
        regap.reconstruct(sample.intensity, **options)


def test_a_spectrum_is_read_in_each_form(tmp_path):
    wavelengths = 600 + 100 * np.linspace(0, 1, 200) ** 2
    weights = np.exp(-(((wavelengths - 650) / 10) ** 2) / 2)
    np.savez(tmp_path / "both.npz", nm=wavelengths, power=weights)
    table = np.column_stack([wavelengths * 1e-9, weights])[::-1]
    np.savetxt(tmp_path / "table.csv", table, delimiter=",", header="wavelength,power", comments="")
    for source in (f"{tmp_path}/both.npz::nm,power", f"{tmp_path}/table.csv", table.T):
        ratios, shares = read_spectrum(source, None, Remarks()).T
        assert np.sqrt((ratios - 1) ** 2 @ shares) == pytest.approx(10 / 650, 1e-3)


@pytest.mark.parametrize("is_given", [True, False])
def test_a_broad_spectrum_is_modelled(is_given):
    made = regap.simulate(shape=(64, 64), photons=3e7, bandwidth=0.06, seed=1)
    given = {"spectrum": made.spectrum} if is_given else {}
    result = regap.reconstruct(made.intensity, max_iterations=8000, **given)
    assert result.model == ["spectrum"] and result.uniqueness == "confirmed"
    assert error(result.object, made.truth) < min(0.04, result.error_bound)
    ratios, shares = result._fitted.terms["spectrum"].T
    assert np.sqrt((ratios - 1) ** 2 @ shares) == pytest.approx(0.06, 0.1)


@pytest.mark.parametrize("seed", [1, 2])
def test_an_uneven_response_is_not_taken_for_a_phase(seed):
    made = regap.simulate(shape=(96, 96), unevenness=0.08, seed=seed)
    result = regap.reconstruct(made.intensity)
    assert (result.object_kind, result.uniqueness) == ("nonnegative", "confirmed")
    assert error(result.object, made.truth) < result.error_bound and not result.suggested_options
    assert any("uneven response" in note for note in result.notes) and not result.warnings


def test_a_weak_phase_on_a_camera_is_released():
    made = regap.simulate(shape=(64, 64), seed=3)
    truth = made.truth * np.exp(0.15j * np.cos(np.arange(64) / 3))
    rng = np.random.default_rng(0)
    mean = np.fft.fftshift(abs(np.fft.fftn(truth)) ** 2)
    result = regap.reconstruct(rng.poisson(mean) + rng.normal(0, 3, mean.shape), center="middle")
    assert (result.object_kind, result.trust) == ("complex", "trusted")
    assert "Kept a complex object" in result.notes[-1] and error(result.object, truth) < 0.02
    assert len(result.residuals["phase"]) == result.iterations + 1
