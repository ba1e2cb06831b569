import numpy as np
import pytest

from regap.feasibility.divergences import DIVERGENCES, KL
from regap.feasibility.steps import StepRule
from regap.imaging.modulus import ModulusSet
from regap.imaging.pattern import Pattern
from regap.imaging.regridding import regrid_object, regrid_support
from regap.imaging.support import SupportSet
from regap.instrument.fitted import fitted_model
from regap.instrument.fitting import Fit
from regap.instrument.model import Model
from regap.instrument.modelled import ModelledSet, modulus_set
from regap.instrument.readings import Readings
from regap.instrument.terms import TERMS
from tests import oracle
from tests.instrument.cases import EXACT, arbitrary, summed

SHAPES = [(31,), (17, 20), (9, 12, 13)]
POINTWISE = ("offset", "margin", "frames", "gain")


def divergence(x, pattern, stored, name):
    weight = 1 if pattern.weight is None else pattern.weight
    expected = summed(x, pattern.shape, stored)
    terms = oracle.terms(name, weight * expected, weight * pattern.intensity)
    return terms[pattern.measured].sum()


def widened(x, grid):
    return np.pad(x, [(0, n - m) for n, m in zip(grid, x.shape, strict=True)])


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("name", DIVERGENCES)
def test_the_stored_model_gives_the_verdicts_divergence(shape, name):
    model, pattern, x, stored = arbitrary(shape, real=len(shape) < 3)
    chosen = DIVERGENCES[name]
    support = SupportSet(widened(x, model.grid) != 0, "complex")
    fitted = fitted_model(model, pattern, support, x, chosen.degree)
    np.testing.assert_allclose(fitted.expected, summed(fitted.object, shape, fitted.terms), 1e-9)
    assert len(fitted.lines) == len(stored)

    right = divergence(x, pattern, stored, name)
    stored_sum = (fitted.weight * oracle.terms(name, fitted.expected, pattern.intensity)).sum()
    modulus = modulus_set(model, pattern, chosen, np.isrealobj(x))
    assert stored_sum == pytest.approx(right, 1e-9)
    assert modulus.certify(x, 0).divergence == pytest.approx(right, 1e-9)
    assert modulus.full_step(x.astype(modulus.dtype))[0] == pytest.approx(right, 1e-4)


@pytest.mark.parametrize("shape", SHAPES[1:])
@pytest.mark.parametrize("name", DIVERGENCES)
def test_the_certified_ball_lies_in_the_set(shape, name):
    model, pattern, x, stored = arbitrary(shape, real=False)
    modulus = modulus_set(model, pattern, DIVERGENCES[name], False, "double")
    epsilon = 1.2 * divergence(x, pattern, stored, name)
    radius = modulus.certify(x, epsilon).radius
    x, rng = widened(x, model.grid), np.random.default_rng(1)
    # The worst directions: up the gradient, and along the object, which the brightest pixels feel.
    directions = [modulus.likelihood(x, 0)[1], x, -x, np.ones(x.shape)]
    directions += [rng.normal(size=x.shape) + 1j * rng.normal(size=x.shape) for _ in range(5)]

    def worst(distance):
        moved = (x + distance * each / np.linalg.norm(each) for each in directions)
        return max(divergence(each, pattern, stored, name) for each in moved)

    assert worst(radius) <= epsilon < worst(30 * radius)
    assert modulus.certify(x, epsilon / 1.21).radius == 0


@pytest.mark.parametrize("shape", SHAPES)
def test_every_gradient_is_that_of_the_likelihood(shape):
    model, pattern, x, _ = arbitrary(shape, TERMS, real=False)
    readings, rng = Readings(pattern, model.unit, float), np.random.default_rng(2)
    x = x * rng.uniform(0.8, 1.2, x.shape)

    def at(model, x):
        fit = Fit(model, None, x, readings)
        return fit.gradients(fit.predict(), 1e-4)

    in_object, *in_terms = at(model, x)[1]
    step = 1e-6 * (rng.normal(size=x.shape) + 1j * rng.normal(size=x.shape))
    change = (at(model, x + step)[0] - at(model, x - step)[0]) / 2
    assert change == pytest.approx(np.vdot(in_object, step).real / model.unit, 1e-4)
    for term, gradient in zip(model.terms, in_terms, strict=True):
        step = 1e-6 * rng.normal(size=term.parameters.shape)
        up, down = (model.with_terms(term.varied(term.parameters + s)) for s in (step, -step))
        change = (at(up, x)[0] - at(down, x)[0]) / 2
        tolerance = 0.02 if term.name == "spectrum" else 1e-4  # Its gradient is a difference.
        assert change == pytest.approx((gradient * step).sum(), tolerance), term.name


@pytest.mark.parametrize("real", [True, False])
@pytest.mark.parametrize("rule", ["extrapolated", "surface", "exact"])
def test_with_no_term_the_steps_are_the_plain_ones(real, rule):
    model, pattern, x, _ = arbitrary((17, 20), (), real, weighted=False)
    x = x * np.random.default_rng(3).uniform(0.5, 1.5, x.shape)
    sets = ModulusSet(pattern, KL, real, "double"), ModelledSet(model, pattern, KL, real, "double")
    plain, modelled = (StepRule(rule, 400, True).take(each, x, None) for each in sets)
    np.testing.assert_allclose(modelled.move.point, plain.move.point, atol=1e-7)
    assert modelled.move.gap == pytest.approx(plain.move.gap)
    assert modelled.gamma == pytest.approx(plain.gamma)
    np.testing.assert_allclose(*(each.likelihood(x, 0.5)[1] for each in sets), atol=1e-6)


@pytest.mark.parametrize("name", DIVERGENCES)
@pytest.mark.parametrize(("rule", "names"), [("surface", EXACT), ("exact", POINTWISE)])
def test_steps_to_the_surface_land_on_it(name, rule, names):
    model, pattern, x, stored = arbitrary((9, 12, 13), names, real=False)
    x = widened(x * np.random.default_rng(3).uniform(0.3, 1.7, x.shape), model.grid)
    modulus = modulus_set(model, pattern, DIVERGENCES[name], False, "double")
    epsilon = divergence(x, pattern, stored, name) / 2
    y, gap = StepRule(rule, epsilon).take(modulus, x, None).move
    assert divergence(y, pattern, stored, name) == pytest.approx(epsilon, 1e-6)
    assert gap == pytest.approx(np.linalg.norm(y - x))
    if rule == "exact":
        assert gap < StepRule("surface", epsilon).take(modulus, x, None).move.gap


@pytest.mark.parametrize("names", [(name,) for name in TERMS])
def test_the_corrected_pattern_steers_a_search_to_the_object(names):
    shape = (31, 36) if TERMS[names[0]].obstacle(3) else (12, 15, 16)
    model, pattern, x, _ = arbitrary(shape, names, weighted=False)
    plain = modulus_set(model.without(*names), pattern, KL, True)
    modulus = modulus_set(model, pattern, KL, True)
    x = x.astype(np.float32)
    assert modulus.project(x).gap < (0.8 if model.smears else 0.6) * plain.project(x).gap


def test_an_object_is_carried_to_finer_pixels_and_back():
    rows, columns = np.mgrid[:32, :40]
    blob = np.exp(-((rows - 15) ** 2 + (columns - 22) ** 2) / 12)
    support = SupportSet(blob > 1e-4, "nonnegative")
    finer = regrid_support(support, (48, 60))
    point = regrid_object(support, blob[support.window], finer)
    rows, columns = np.mgrid[:48, :60] / 1.5
    right = np.exp(-((rows - 15) ** 2 + (columns - 22) ** 2) / 12) / 1.5**2
    np.testing.assert_allclose(finer.embed(point), right, atol=1e-3)
    assert finer.size == pytest.approx(support.size * 1.5**2, 0.05)
    np.testing.assert_allclose(support.embed(regrid_object(finer, point, support)), blob, atol=1e-3)


def test_an_origin_between_pixels_costs_the_search_no_measured_pixel():
    measured = np.random.default_rng(0).random((32, 32)) < 0.7
    pattern = Pattern(5.0 * measured, measured, (16.3, 16.2), offset=(0.3, 0.2))
    corrected = Model.of(pattern).corrected(pattern)
    assert np.array_equal(corrected.measured, measured)
    assert corrected.intensity[measured] == pytest.approx(5, 0.1)
