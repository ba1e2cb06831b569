import dataclasses
import math
import tracemalloc

import numpy as np
import pytest

from regap.errors import RunError
from regap.feasibility.stopping import Ending
from regap.imaging.simulation import simulate_pattern
from regap.imaging.support import SupportSet
from regap.runs.plan import make_plan
from regap.runs.solving import many
from regap.runs.solving.reconstruct import reconstruct
from regap.runs.solving.solve import solve_start
from regap.runs.solving.starts import Starts
from regap.settings import Settings
from regap.verdict.judging import Run
from tests.runs.commands import assert_same


def posed(sample, **options):
    plain = {"support": sample.support, "search": "none", "center": "middle", "jobs": 1}
    return make_plan(sample.intensity, Settings.pick(plain | {"max_iterations": 20} | options))


def combined(sample, *starts, **options):
    """Give the result of starts that are given as (object, status, score above the floor)."""
    problem = posed(sample, starts=len(starts), **options)
    template, gathered = solve_start(problem, 0), Starts(problem)
    for number, (image, status, score) in enumerate(starts):
        support = SupportSet(image != 0, problem.kind)
        own = {"_support": support, "_point": image[support.window], "status": status}
        evidence = template.evidence._replace(ending=Ending.CONVERGED, radius=status == "interior")
        result = dataclasses.replace(template.result, **own)
        gathered.add(number, Run(result, evidence, problem.floor + score))
    return gathered.result()


def scrambled(sample):
    return sample.truth * np.random.default_rng(0).exponential(size=sample.truth.shape)


@pytest.mark.parametrize("shape", [(64,), (31, 33), (12, 16, 20)])
def test_copies_are_aligned_and_the_stagnant_left_out(shape):
    sample = simulate_pattern(shape, tuple(n // 3 for n in shape), "complex", 1e9, 0, 0, seed=1)
    twin = np.roll(np.flip(sample.truth).conj(), 2, axis=0) * 1j
    result = combined(
        sample,
        (twin, "stalled", 110),
        (scrambled(sample), "stalled", 900),
        (sample.truth, "stalled", 100),
        object="complex",
    )
    ensemble = result.ensemble
    assert (ensemble.best, ensemble.used.tolist()) == (2, [True, False, True])
    assert ensemble.agreement == pytest.approx(1)
    np.testing.assert_allclose(ensemble.mean, sample.truth, atol=1e-6 * abs(sample.truth).max())
    np.testing.assert_allclose(ensemble.prtf, 1, atol=0.05)


def test_resolution_is_in_metres_where_the_geometry_is_known(sample):
    twice = [(sample.truth, "interior", 1)] * 2
    assert combined(sample, *twice).ensemble.resolution is None
    result = combined(sample, *twice, wavelength="1nm", distance=2, pixel_size="50um")
    assert result.status == "interior"
    expected = result.ensemble.resolution_pixels * 1e-9 * 2 / (48 * 50e-6)
    assert result.ensemble.resolution == pytest.approx(expected)


def test_one_good_start_gives_no_resolution(sample):
    result = combined(sample, (sample.truth, "interior", 1), (scrambled(sample), "stalled", 1e6))
    assert result.status == "interior"
    assert result.ensemble.agreement is result.ensemble.resolution_pixels is None


def test_fits_that_disagree_are_underdetermined(sample):
    result = combined(sample, (sample.truth, "interior", 1), (scrambled(sample), "interior", 9))
    assert (result.status, result.radius) == ("underdetermined", None)
    assert result.uniqueness == "contested"
    assert result.error_estimate > 0.2


def test_starts_that_agree_resolve_no_more_than_the_noise_allows():
    def resolution(photons):
        made = simulate_pattern((96, 96), (30, 30), "nonnegative", photons, 0, 0, seed=1)
        return combined(made, *[(made.truth, "interior", 1)] * 4).ensemble.resolution_pixels

    assert resolution(1e9) == pytest.approx(2)
    assert 2.5 < resolution(1e5) < resolution(1e4)


def test_starts_that_agree_on_a_failed_fit_resolve_little(sample):
    result = reconstruct(
        posed(sample, support="box:7", search="auto", max_iterations=400, starts=4)
    )
    assert result.misfit > 100
    assert result.resolution_pixels > 4


def test_failed_starts_do_not_sink_the_rest(sample, monkeypatch):
    def solve_start(problem, number, *more, real=many.solve_start):
        if number == 0 or problem.method.seed == 1:
            raise RunError("It broke.")
        found = real(problem, number, *more)
        return found._replace(score=math.nan) if number == 2 else found

    monkeypatch.setattr(many, "solve_start", solve_start)
    result = reconstruct(posed(sample, starts=4))
    assert [each == "failed" for each in result.ensemble.statuses] == [True, False, True, False]
    assert np.isfinite(result.ensemble.mean).all()
    assert "2 of 4 starts failed. It broke." in result.warnings
    with pytest.raises(RunError, match="It broke"):
        reconstruct(posed(sample, starts=4, seed=1))


def test_the_result_is_the_same_whatever_the_jobs():
    # Large enough for the threaded kernels, since one job has more threads than each of two.
    sample = simulate_pattern((384, 384), (90, 90), "nonnegative", 1e9, 0, 0, seed=0)
    one, two = (reconstruct(posed(sample, starts=3, jobs=jobs)) for jobs in (1, 2))
    assert len(set(one.ensemble.scores)) == 3
    assert_same(one, two)


def test_memory_does_not_grow_by_a_grid_for_each_start():
    sample = simulate_pattern((192, 192), (60, 60), "nonnegative", 1e8, 0, 0, seed=0)
    sample.support[0, 0] = sample.support[-1, -1] = True  # The box is now the whole grid.

    def peak(starts):
        problem = posed(sample, starts=starts, max_iterations=1, epsilon=0)
        tracemalloc.start()
        reconstruct(problem)
        used = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return used

    assert peak(23) - peak(3) < 20 * 0.25 * sample.intensity.size * 4
