"""Every back end's steps against the plain formulas."""

from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes

from regap.errors import InputError
from regap.feasibility.divergences import KL
from regap.imaging import algorithms
from regap.imaging.backends import LONG
from regap.imaging.modulus import ModulusSet
from regap.imaging.pattern import Pattern
from regap.imaging.spectrum import spectrum_of
from regap.imaging.support import SupportSet
from regap.instrument.model import Model
from regap.instrument.modelled import ModelledSet
from regap.instrument.terms.blur import Blur
from tests import oracle
from tests.strategies import examples, generators

KINDS = ["nonnegative", "real", "complex"]
SHAPES = [(33, 46), (32, 35), (150, 131), (12, 15, 18), (25, 28, 31)]


def modulus_set(b, measured, kind, precision="single", threads=1, steps=LONG):
    pattern = Pattern(b * measured, measured, tuple(n // 2 for n in b.shape))
    return ModulusSet(pattern, KL, kind != "complex", precision, threads, steps)


def spectrum(x, grid):
    return np.fft.fftshift(np.fft.fftn(x.astype(complex), grid, range(x.ndim)))


def projected(x, b, measured, kind, damping=1.0):
    old = spectrum(x, b.shape)
    y = np.fft.ifftn(np.fft.ifftshift(np.where(measured, b**0.5 * old / abs(old), damping * old)))
    return y if kind == "complex" else y.real


def assert_close(found, expected, tolerance=2e-5):
    assert np.linalg.norm(found - expected) <= tolerance * np.linalg.norm(expected)


@pytest.mark.parametrize("name", ["hio", "raar", "dm"])
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("shape", SHAPES, ids=str)
def test_search_steps_follow_their_formulas(backend, shape, kind, name):
    b, measured, mask, start = oracle.awkward_case(shape, kind)
    modulus, beta = modulus_set(b, measured, kind), 0.7
    assert modulus.backend == backend
    iterate = (start + np.random.default_rng(0).normal(size=shape)).astype(modulus.dtype)
    for support in (mask, np.roll(mask, 2, axis=0)):
        u = iterate.astype(np.result_type(iterate, float))

        def p_c(x, support=support):
            return oracle.constrain(x, support, kind)

        y = projected(u, b, measured, kind)
        other = projected(p_c(u) - (p_c(u) - u) / beta, b, measured, kind)
        expected = {
            "hio": np.where(p_c(y) == y, y, u - beta * y),
            "raar": beta / 2 * (2 * p_c(2 * y - u) - (2 * y - u) + u) + (1 - beta) * y,
            "dm": u + beta * (p_c(y + (y - u) / beta) - other),
        }[name]
        step = modulus.advance(name, iterate, SupportSet(support, kind), beta)
        assert_close(iterate, expected, 1e-4)
        assert_close(step.estimate, other if name == "dm" else y, 1e-4)
        assert step.change == pytest.approx(np.linalg.norm(expected - u), 1e-4)
        assert step.gap == pytest.approx(modulus.project(u.astype(modulus.dtype)).gap, 1e-5)


@pytest.mark.parametrize("name", ["hio", "raar"])
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("shape", SHAPES[2::2], ids=str)
@pytest.mark.parametrize("ceiling", [np.inf, 0.5])
def test_several_steps_on_a_soft_support_are_the_plain_ones(backend, shape, kind, name, ceiling):
    b, measured, mask, start = oracle.awkward_case(shape, kind)
    modulus, rng = modulus_set(b, measured, kind, "double"), np.random.default_rng(0)
    support = SupportSet(mask * rng.random(shape), kind).capped(ceiling)
    fused = (start + rng.normal(size=shape)).astype(modulus.dtype)
    plain, project = fused.copy(), partial(modulus.project, damping=0.9)
    steps = [algorithms.advance(name, plain, support, project, 0.8) for _ in range(3)]
    course = modulus.advance_by(3, name, fused, support, 0.8, 0.9)
    assert_close(fused, plain, 1e-10)
    assert_close(course.estimate, steps[-1].estimate, 1e-10)
    np.testing.assert_allclose(course.rows, [step[1:] for step in steps], 1e-10)


@pytest.mark.parametrize("kind", ["real", "complex"])
@examples(60)
@given(grid=array_shapes(min_dims=2, max_dims=3, min_side=1, max_side=23), rng=generators)
def test_points_of_any_shape_on_grids_of_any_shape(backend, kind, grid, rng):
    b = rng.random(grid) + 0.1
    measured = np.ones(grid, bool)
    measured[tuple(n // 2 for n in grid)] = b.size == 1
    modulus = modulus_set(b, measured, kind, "double")
    for _ in range(3):
        x = rng.normal(size=[rng.integers(1, n + 1) for n in grid])
        x = x if kind == "real" else x + 1j * rng.normal(size=x.shape)
        expected = projected(x, b, measured, kind, 0.5)[tuple(map(slice, x.shape))]
        assert_close(modulus.project(x, 0.5).point, expected, 1e-10)


@pytest.mark.parametrize("scale", [1, 1e-46, 1e40])
@pytest.mark.parametrize("kind", ["real", "complex"])
@pytest.mark.parametrize("shape", SHAPES[::3], ids=str)
def test_the_likelihood_and_its_gradient(backend, shape, kind, scale):
    b, measured, mask, start = oracle.awkward_case(shape, kind)
    b, offset = b * scale, 0.5 * scale
    modulus = modulus_set(b, measured, kind)
    x = (start[SupportSet(mask, kind).window] * scale**0.5).astype(modulus.dtype)

    def likelihood(x):
        z = abs(spectrum(x, shape)) ** 2
        return np.sum((z - b - (b + offset) * np.log((z + offset) / (b + offset)))[measured])

    value, gradient = modulus.likelihood(x, offset)
    assert (gradient.shape, gradient.dtype) == (x.shape, x.dtype)
    assert (modulus.likelihood(x / 2, offset)[0] - value) / scale == pytest.approx(
        (likelihood(x / 2) - likelihood(x)) / scale, 1e-4
    )
    for phase in (1, 1j) if kind == "complex" else (1,):
        nudge = 1e-7 * scale**0.5 * phase * np.random.default_rng(2).random(x.shape)
        slope = (likelihood(x + nudge) - likelihood(x - nudge)) / 2
        assert np.vdot(gradient, nudge).real / slope == pytest.approx(1, 1e-3)


@pytest.mark.parametrize("kind", ["real", "complex"])
@examples(50)
@given(
    grid=array_shapes(min_dims=2, max_dims=3, min_side=1, max_side=11) | st.sampled_from(SHAPES),
    rng=generators,
)
def test_a_whole_spectrum_and_the_way_back(backend, kind, grid, rng):
    x = rng.normal(size=[rng.integers(1, n + 1) for n in grid]).astype(np.float32)
    x = x if kind == "real" else x + 1j * x[::-1]
    found, other = (spectrum_of(each, grid, 4.0, 1, LONG) for each in (x, 2 * x))
    whole = np.fft.ifftshift(spectrum(x, grid)) / 4
    assert_close(found.intensity, abs(whole) ** 2)
    assert_close(other.intensity, 4 * abs(whole) ** 2)
    factor = rng.random(grid, np.float32)
    point, length = found.stretched(factor, 1, 3)
    expected = 12 * np.fft.ifftn(whole * (1 + factor))[tuple(map(slice, x.shape))]
    assert_close(point, expected.real if kind == "real" else expected)
    assert length == pytest.approx(np.linalg.norm(whole * factor), 1e-5)


@pytest.mark.parametrize("kind", ["real", "complex"])
@pytest.mark.parametrize("edges", ["wrap", "symmetric"])
@examples(50)
@given(
    grid=array_shapes(min_dims=2, max_dims=3, min_side=2, max_side=11) | st.sampled_from(SHAPES),
    rng=generators,
)
def test_the_step_under_a_blur(backend, kind, edges, grid, rng):
    measured = rng.random(grid) > 0.2
    b = (rng.poisson(3, grid) + 0.0) * measured
    taps = rng.random((len(grid), rng.integers(1, 6))) * (rng.random((len(grid), 1)) > 0.3)
    blur = Blur(taps, mirrored=edges == "symmetric")
    model = Model(grid, 4.0).with_terms(blur)
    modulus = ModelledSet(model, Pattern(b, measured, grid), KL, kind == "real", "single", 1, LONG)
    x = rng.normal(size=[rng.integers(1, n + 1) for n in grid])
    x = (x if kind == "real" else x + 1j * x[::-1]).astype(modulus.dtype)

    def blurred(z, taps=taps):
        z = np.pad(z, 5, edges)
        for axis, row in enumerate(taps):
            shifts = [(k, t) for reach, t in enumerate(row, 1) for k in range(-reach, reach + 1)]
            z = z + sum(t * np.roll(z, k, axis) for k, t in shifts)
            z /= 1 + sum(t for _, t in shifts)
        return z[(slice(5, -5),) * z.ndim]

    whole = spectrum(x, grid)
    expected = blurred(abs(whole) ** 2)
    shift = whole * blurred(measured * (np.sqrt(b / expected) - 1))
    y = np.fft.ifftn(np.fft.ifftshift(whole + shift))[tuple(map(slice, x.shape))]
    divergence, move = modulus.full_step(x)
    assert divergence == pytest.approx(oracle.terms("kl", expected, b)[measured].sum(), 1e-4)
    assert move.gap == pytest.approx(np.linalg.norm(shift) / b.size**0.5, 1e-4)
    assert_close(move.point, y.real if kind == "real" else y, 1e-4)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", ["raar", "dm"])
@pytest.mark.parametrize("scale", [2.0**-80, 2.0**70])
def test_lengths_hold_where_their_squares_leave_single_precision(backend, scale, name):
    b, measured, mask, start = oracle.awkward_case(SHAPES[0], "complex")

    def lengths(scale):
        modulus = modulus_set(b * scale**2, measured, "complex")
        iterate, support = (start * scale).astype(modulus.dtype), SupportSet(mask, "complex")
        return np.divide(modulus.advance_by(2, name, iterate, support, 0.8).rows, scale)

    np.testing.assert_allclose(lengths(scale), lengths(1.0), 1e-4)


def search(case, kind, threads):
    b, measured, mask, start = case
    modulus, support = modulus_set(b, measured, kind, threads=threads), SupportSet(mask, kind)
    iterate = start.astype(modulus.dtype)
    steps = [modulus.advance_by(2, name, iterate, support, 0.9).rows for name in ("hio", "raar")]
    value, gradient = modulus.likelihood(iterate[support.window], 0.5)
    return iterate.tobytes(), steps, value, gradient.tobytes()


@pytest.mark.parametrize(("shape", "kind"), [((150, 131), "real"), ((25, 28, 31), "complex")])
def test_threads_change_no_bit(backend, shape, kind, monkeypatch):
    monkeypatch.setattr("regap.imaging.transform.FEWEST_THREADED_PIXELS", 0)
    case = oracle.awkward_case(shape, kind)
    with ThreadPoolExecutor(3) as pool:
        together = list(pool.map(lambda threads: search(case, kind, threads), (1, 2, 3)))
    assert together == [search(case, kind, 1)] * 3


def test_only_a_long_run_on_a_small_grid_is_compiled(monkeypatch):
    monkeypatch.setenv("REGAP_BACKEND", "ducc")
    square, line = np.ones((128, 128)), np.ones(128)
    assert modulus_set(square, square > 0, "real", steps=4).backend == "numpy"
    assert modulus_set(square, square > 0, "real", steps=1000).varied().backend == "ducc"
    assert modulus_set(line, line > 0, "real").backend == "numpy"
    monkeypatch.setenv("NUMBA_DISABLE_JIT", "1")
    assert modulus_set(square, square > 0, "real").backend == "numpy"


def test_a_run_that_turns_out_long_changes_to_kernels_unnoticed(monkeypatch):
    monkeypatch.setenv("REGAP_BACKEND", "ducc")
    b, measured, mask, start = oracle.awkward_case((128, 128))
    modulus = modulus_set(b, measured, "real", steps=0)
    x = start[SupportSet(mask, "real").window].astype(np.float32)
    seen = [(modulus.likelihood(x, 0.5)[0], modulus.backend) for _ in range(300)]
    values, names = zip(*seen, strict=True)
    assert (names[200], names[-1]) == ("numpy", "ducc")
    np.testing.assert_allclose(values, values[0], 1e-5)


@pytest.mark.parametrize(
    ("name", "chosen"), [("", "ducc"), ("ducc", "ducc"), (" FFTW", "ducc"), ("numpy", "numpy")]
)
def test_each_name_of_a_back_end_is_accepted(monkeypatch, name, chosen):
    square = np.ones((8, 8))
    monkeypatch.setenv("REGAP_BACKEND", name)
    assert modulus_set(square, square > 0, "real").backend == chosen


def test_an_unknown_back_end_is_refused(monkeypatch):
    square = np.ones((8, 8))
    monkeypatch.setenv("REGAP_BACKEND", "cuda")
    with pytest.raises(InputError, match="numpy, ducc, fftw"):
        modulus_set(square, square > 0, "real")
