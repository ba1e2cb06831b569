import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy.optimize import minimize
from scipy.special import wrightomega

from regap.feasibility.certificate import certify_moduli
from regap.feasibility.divergences import DIVERGENCES, KL
from regap.feasibility.moduli import ModulusPosition, Passes, Targets
from regap.feasibility.steps import StepRule
from tests import oracle
from tests.strategies import examples

each_divergence = pytest.mark.parametrize("f", DIVERGENCES.values(), ids=DIVERGENCES)


@st.composite
def pixels(draw, count=6):
    """Moduli, and measured ones of which some are zero."""
    moduli = draw(arrays(float, count, elements=st.floats(0.1, 3), fill=st.nothing()))
    measured = st.floats(0.2, 3) | st.just(0.0)
    return moduli, draw(arrays(float, count, elements=measured, fill=st.nothing()))


@each_divergence
@examples(40)
@given(pair=pixels())
def test_term_slope_and_curvature_match_the_definition(f, pair):
    (r, s), h = pair, 1e-4
    below, at, above = (oracle.terms(f.name, (r + k * h) ** 2, s**2) for k in (-1, 0, 1))
    np.testing.assert_allclose(f.term(r, s), at, atol=1e-12)
    np.testing.assert_allclose(f.slope(r, s), (above - below) / (2 * h), rtol=1e-5, atol=1e-6)
    np.testing.assert_allclose(f.curvature(r, s), (above - 2 * at + below) / h**2, 1e-4, 1e-4)


@each_divergence
def test_single_precision_keeps_the_term_at_1e8_counts(f):
    s = np.full(1000, 1e4, np.float32)
    r = (s + np.random.default_rng(0).normal(0, 0.5, s.size)).astype(np.float32)
    exact = oracle.terms(f.name, r.astype(float) ** 2, s.astype(float) ** 2).sum()
    assert f.term(r, s).dtype == np.float32
    assert f.term(r, s).sum() == pytest.approx(exact, rel=1e-3)


@each_divergence
@examples(40)
@given(first=pixels(), second=pixels())
def test_two_measurements_pool_into_one(f, first, second):
    (r, s), (other_r, t) = first, second
    best, share = f.compromise(s, t)

    def constant(r):
        return f.term(r, s) + f.term(r, t) - 2 * share * f.term(r, best)

    np.testing.assert_allclose(constant(r), constant(other_r), atol=1e-10)


@pytest.mark.parametrize("mu", [1e-3, 0.3, 1e3])
def test_kl_proximal_map_is_wrights_omega(mu):
    a, s = 10 ** np.random.default_rng(3).uniform(-4, 2, (2, 500))
    r = np.empty_like(a)
    Passes(KL).relax(a, s, np.ones_like(a), mu, r)
    omega = wrightomega(np.log(a / (4 * mu * s)) + 1 / (4 * mu))
    np.testing.assert_allclose(r, a / (4 * mu * omega), rtol=1e-8)


class PlainModuli:
    rounding = np.finfo(float).eps

    def __init__(self, f, s):
        self.passes, self.targets = Passes(f), Targets(s, np.ones_like(s))

    def locate(self, point):
        return ModulusPosition(point, [self.targets], self.passes, lambda r: r)


@each_divergence
@examples(8)
@given(pair=pixels())
def test_exact_step_is_what_a_general_minimiser_finds(f, pair):
    a, s = pair
    assume(np.linalg.norm(a - s) > 0.5)

    def divergence(r):
        return oracle.terms(f.name, r**2, s**2).sum()

    epsilon = divergence(a) / 5
    found = minimize(
        lambda r: np.sum((r - a) ** 2),
        (a + 9 * s) / 10,
        bounds=[(1e-9, None)] * 6,
        constraints={"type": "ineq", "fun": lambda r: epsilon - divergence(r)},
        method="SLSQP",
        options={"ftol": 1e-14, "maxiter": 500},
    )
    move = StepRule("exact", epsilon).take(PlainModuli(f, s), a, None).move
    assert divergence(move.point) == pytest.approx(epsilon, rel=1e-10)
    np.testing.assert_allclose(move.point, found.x, atol=1e-5)
    assert move.gap == pytest.approx(np.sqrt(found.fun), rel=1e-6)


@each_divergence
@pytest.mark.parametrize("slack", [1e-6, 0.1, 1e3])
@examples(5)
@given(pair=pixels(8))
def test_certified_ball_lies_inside_in_every_direction_tried(f, slack, pair):
    a, s = pair
    assume(np.linalg.norm(a - s) > 0.5)
    value = oracle.terms(f.name, a**2, s**2).sum()
    epsilon = value * (1 + slack)
    found, radius = certify_moduli(lambda: [(a, s, np.ones(8))], f, epsilon)
    assert found == pytest.approx(value)
    assert radius > 0
    random = np.random.default_rng(0).normal(size=(200, 8))
    for direction in [f.slope(a, s), *np.eye(8), *-np.eye(8), *random]:
        moved = a + radius * direction / np.linalg.norm(direction)
        assert oracle.terms(f.name, moved**2, s**2).sum() <= epsilon
    assert certify_moduli(lambda: [(a, s, np.ones(8))], f, found).radius == 0
