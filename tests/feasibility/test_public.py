"""The method on sets that a user writes."""

import doctest

import numpy as np
import pytest
from scipy.special import kl_div

import regap
from regap.feasibility import AffineSet, BoxSet, alternate, interior_radius, public, take_step


class Sphere:
    """The unit sphere, with d = ½(‖x‖ − 1)². It works in place, as a careless set may."""

    def project(self, point):
        point /= np.linalg.norm(point)
        return point

    def divergence(self, point):
        return (np.linalg.norm(point) - 1) ** 2 / 2

    def radius(self, point, epsilon):
        return np.sqrt(2 * epsilon) - abs(np.linalg.norm(point) - 1)


LINE = AffineSet([[0, 1]], [1.1])
"""It misses the sphere by 0.1, so the least divergence on it is 0.005."""


@pytest.mark.parametrize(
    ("epsilon", "options", "status"),
    [
        (0.02, {}, "interior"),
        (0.02, {"step": 0.9}, "interior"),
        (0.02, {"step": "surface"}, "boundary"),
        (0.001, {}, "stalled"),
        (0, {}, "stalled"),
        (0.006, {"max_iterations": 2}, "budget"),
        (0.006, {"callback": lambda steps, _: steps == 2}, "interrupted"),
    ],
)
def test_a_line_that_misses_a_sphere(epsilon, options, status):
    found = alternate([3, 0], LINE, Sphere(), epsilon, **options)
    assert found.status == status and found.point[1] == pytest.approx(1.1)
    assert found.fits == (status in ("interior", "boundary"))
    assert len(found.residuals["divergence"]) == found.iterations + 1
    if status == "interior":
        assert found.radius == pytest.approx(1.2 - np.linalg.norm(found.point))
    else:
        assert found.radius is None
    if status == "boundary":
        assert found.point[0] == pytest.approx(np.sqrt(1.2**2 - 1.1**2), 1e-3)
    if status == "stalled":
        assert found.divergence == pytest.approx(0.005)
        assert found.rate == pytest.approx(1.1**-1, 0.01)
    if status in ("budget", "interrupted"):
        assert found.iterations == 2


def test_the_callback_sees_each_iterate_and_cannot_spoil_it():
    seen = []

    def watch(steps, point):
        seen.append((steps, point[0]))
        point[:] = 0

    found = alternate([3, 0], LINE, Sphere(), 0.02, callback=watch)
    x = 3
    expected = [
        (k, pytest.approx(x := x / np.hypot(x, 1.1))) for k in range(1, found.iterations + 1)
    ]
    assert seen == expected and len(seen) > 1


def test_only_true_stops_a_run():
    assert alternate([3, 0], LINE, Sphere(), 0.02, callback=lambda *_: 7).status == "interior"
    early = alternate([3, 0], LINE, Sphere(), 0.006, callback=lambda _, point: point[0] < 1)
    assert early.status == "interrupted"


def with_method(name, value):
    return type("Mine", (Sphere,), {name: lambda *_: value})()


def test_a_point_that_fits_without_a_radius_is_unproved():
    found = alternate([3, 0], LINE, with_method("radius", 0), 0.02, max_iterations=1e3)
    assert (found.status, found.fits, found.radius) == ("unproved", True, None)
    assert found.divergence < 0.02


def test_a_subclass_is_asked_through_its_own_methods():
    class Shifted(BoxSet):
        def project(self, point):
            return super().project(point - 10) + 10

        def divergence(self, point):
            return super().divergence(point - 10)

    landed = take_step([13.0], Shifted([4]), 0.5, "surface")
    assert landed == pytest.approx([10 + np.sqrt(5)])


def test_a_users_fourier_sets_take_the_steps_of_a_reconstruction(sample):
    squares = BoxSet(np.fft.ifftshift(sample.intensity), "kl")

    class Pattern:
        def project(self, x):
            return np.fft.ifftn(squares.project(np.fft.fftn(x)))

        def divergence(self, x):
            return squares.divergence(np.fft.fftn(x))

        def radius(self, x, epsilon):
            return squares.radius(np.fft.fftn(x), epsilon) / np.sqrt(x.size)

    class Support:
        def project(self, x):
            return np.maximum(x.real, 0) * sample.support

    start = np.random.default_rng(0).random(sample.support.shape)
    options = {"start": start, "search": "none", "precision": "double", "center": "middle"}
    theirs = regap.reconstruct(sample.intensity, sample.support, epsilon="300x", **options)
    found = alternate(start, Support(), Pattern(), theirs.epsilon)
    assert (found.status, found.iterations) == ("interior", theirs.iterations)
    assert found.iterations > 1 and found.radius == pytest.approx(theirs.radius, 1e-3)
    np.testing.assert_allclose(found.point, theirs.object, atol=1e-8)


def test_the_steps_and_the_interior_test():
    assert take_step([3, 0], Sphere(), 0.02) == pytest.approx([1, 0])
    assert take_step([3, 0], Sphere(), 0.02, "surface") == pytest.approx([1.2, 0])
    assert take_step([3, 0], Sphere(), 0.02, 0.95) == pytest.approx([1.1, 0])
    assert take_step([3, 0], Sphere(), 0.02, 0.5) == pytest.approx([1.2, 0])
    assert interior_radius([1.05, 0], Sphere(), 0.02) == pytest.approx(0.15)
    assert interior_radius([1.5, 0], Sphere(), 0.02) == 0


def test_the_divergences():
    z, b = np.array([2.0, 0.5, 3.0]), np.array([1.0, 4.0, 3.0])
    assert regap.feasibility.kl(z, b) == pytest.approx(kl_div(z, b).sum())
    assert regap.feasibility.poisson(z, b) == pytest.approx(kl_div(b, z).sum())
    assert regap.feasibility.euclidean(z, b) == pytest.approx(6.625)
    assert regap.feasibility.kl([2, 0], [0, 3]) == pytest.approx(5)
    assert regap.feasibility.poisson([0], [3]) == np.inf


class Forgetful:
    def project(self, point):
        pass


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: alternate([3, 0], LINE, Sphere(), -1), "epsilon cannot be"),
        (lambda: alternate([3, 0], LINE, Sphere(), "2x"), "epsilon cannot be"),
        (lambda: alternate([3, 0], LINE, Sphere(), 0.02, step="far"), "step cannot be"),
        (lambda: alternate([3, 0], LINE, Sphere(), 0.02, step="exact"), "For Sphere, use"),
        (lambda: alternate([3, 0], LINE, Sphere(), 0.02, max_iterations=1.5), "whole number"),
        (lambda: alternate([3, 0], LINE, with_method("radius", None), 1), "Mine.radius must"),
        (lambda: take_step([3, 0], with_method("divergence", np.ones(2)), 1), "one real number"),
        (lambda: alternate([3, 0], LINE, Forgetful(), 1), "no method divergence"),
        (lambda: alternate([3, 0], Forgetful(), Sphere(), 1), "must return the nearest"),
        (lambda: alternate([3, 0, 0], LINE, Sphere(), 1), "has the shape"),
        (lambda: alternate([np.nan, 0], LINE, Sphere(), 1), "finite numbers"),
        (lambda: AffineSet([[1, 1], [2, 2]], [1, 2]), "follow from the others"),
        (lambda: AffineSet([[1, 1]], [1, 2]), "one value for each"),
        (lambda: BoxSet([-1]), "negative"),
        (lambda: BoxSet([1], "l1"), "divergence cannot be"),
        (lambda: regap.feasibility.kl([1, 2], [1]), "one shape"),
    ],
)
def test_a_mistake_is_named(call, words):
    with pytest.raises(regap.InputError, match=words):
        call()


def test_a_set_that_fails_is_named():
    with np.errstate(all="ignore"), pytest.raises(regap.RunError, match=r"Sphere\.project"):
        alternate([0, 0], AffineSet([[0, 1]], [0]), Sphere(), 0.02)


def test_the_examples_in_the_docstrings():
    outcome = doctest.testmod(public)
    assert outcome.attempted and not outcome.failed
