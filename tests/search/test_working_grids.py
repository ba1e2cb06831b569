"""A run works on the grids that its signal needs, and answers on the prepared one."""

from functools import cache

import numpy as np
import pytest

import regap
from benchmarks.cases import error
from benchmarks.specimens import specimen
from regap.imaging.pattern import Pattern
from regap.imaging.regridding import UNFADED, regrid_object, regrid_support
from regap.imaging.support import SupportSet
from regap.instrument.model import Model
from regap.instrument.terms import Background, Blur, Frames, Gain, Offset
from regap.runs.plan import make_plan
from regap.runs.solving.solve import solve
from regap.search.survey import bin_pattern, crop_pattern
from regap.settings import Settings
from tests import oracle


def counts_of(truth, photons):
    mean = oracle.fitted(truth)
    return np.random.default_rng(0).poisson(mean * photons / mean.sum())


@cache
def oversampled():
    """Give a small object, its counts in wide speckles, and their reconstruction."""
    truth = specimen(3, (384, 384), 16, "patchy")
    counts = counts_of(truth, 3e6)
    return truth, counts, regap.reconstruct(counts)


@cache
def wide():
    """Give a wide object and its counts, whose middle alone shows its outline."""
    truth = specimen(1, (320, 320), 110, "patchy")
    return truth, counts_of(truth, 3e6)


def test_an_object_keeps_its_pattern_on_a_grid_of_other_pixels_and_another_field():
    y, x = np.mgrid[:120, :105] - np.array([60, 52])[:, None, None]
    image = np.exp(-((y - 2) ** 2 + 2 * (x + 1) ** 2) / 18 + 0.02j * x * y)
    support = SupportSet(abs(image) > 1e-6, "complex")
    field = np.array([1 / 2, 1 / 3])
    onto = regrid_support(support, (48, 34), field)
    point = regrid_object(support, image[support.window], onto, field)
    right = 6 * oracle.fitted(image)[12:108:2, 1:103:3]
    np.testing.assert_allclose(oracle.fitted(onto.embed(point)), right, atol=1e-4 * right.max())
    back = regrid_object(onto, point, support, 1 / field, UNFADED)
    np.testing.assert_allclose(support.embed(back), image, atol=1e-3)


def test_an_instrument_is_the_same_on_a_box_of_its_detector():
    rng = np.random.default_rng(0)
    shape = (20, 24, 22)
    whole = Pattern(np.full(shape, 50.0), np.ones(shape, bool), ())
    box = crop_pattern(whole, (12, 16, 14))
    support = SupportSet(np.ones((4,) * 3), "real")
    terms = [kind.neutral(shape, support) for kind in (Gain, Frames, Offset, Blur)]
    terms = [term.varied(rng.random(term.parameters.shape) / 3) for term in terms]
    light = Background.neutral(shape, support)
    model = Model.of(whole).with_terms(*terms, light.varied(light.parameters + 0.2))
    z = rng.random(shape)
    middle = (slice(4, -4),) * 3
    inner = (slice(2, -2),) * 3
    cut = model.regridded(whole, box)
    np.testing.assert_allclose(cut.apply(z[middle])[inner], model.apply(z)[middle][inner], 1e-6)
    gains = [each.term("gain").factor for each in (cut.regridded(box, whole), model)]
    np.testing.assert_array_equal(gains[0][0, 4:-4, 4:-4], gains[1][0, 4:-4, 4:-4])
    assert (gains[0][0, :4] == 1).all()


def test_the_blur_of_the_blocks_is_what_summing_does():
    truth = specimen(3, (384, 384), 16, "patchy")
    mean = Pattern(oracle.fitted(truth), np.ones(truth.shape, bool), ())
    blocks = bin_pattern(mean, (64, 64))
    small = 6 * truth[160:224, 160:224]
    misses = [
        abs(each - blocks.intensity)[1:, 1:].sum()
        for each in (Model.of(blocks).expected(small), oracle.fitted(small))
    ]
    assert misses[0] < 0.1 * misses[1]


def test_wide_speckles_are_solved_in_blocks_and_judged_on_every_pixel():
    truth, counts, result = oversampled()
    assert np.prod(regap.inspect(counts)["working_grids"][-1]) < counts.size / 30
    assert result.object.shape == result.support.shape == counts.shape and not result.model
    assert error(result.object, truth) < result.error_bound < 0.1 and result.trust == "trusted"
    fitted = np.sqrt(oracle.fitted(result.object.astype(float)))
    own = np.where(
        counts > 0, fitted**2 * np.log(fitted**2 / counts.clip(1)) + counts, 2 * fitted**2
    )
    assert result.divergence == pytest.approx((own - fitted**2).sum(), 1e-4)
    assert result.misfit == pytest.approx(1, abs=0.02)


def test_a_result_from_working_grids_goes_on_as_it_is(tmp_path):
    truth, counts, first = oversampled()
    regap.save(first, tmp_path / "first.h5")
    again = regap.reconstruct(counts, start=tmp_path / "first.h5")
    assert error(again.object, truth) < 1.1 * error(first.object, truth)
    assert again.trust == "trusted" and again.error_bound == pytest.approx(first.error_bound, 0.3)


def test_a_support_far_from_the_middle_is_kept():
    truth, counts, _ = oversampled()
    support = np.roll(truth != 0, (60, -45), (0, 1))
    result = regap.reconstruct(counts, support, max_iterations=1500)
    np.testing.assert_array_equal(result.support, support)
    assert error(result.object, truth) < 0.05


def test_a_draft_leads_to_the_object_whatever_the_threads():
    truth, counts = wide()
    grids = regap.inspect(counts)["working_grids"]
    assert len(grids) > 1 and np.prod(grids[0]) < counts.size / 5
    one, two = (regap.reconstruct(counts, threads=n, max_iterations=4000) for n in (1, 2))
    np.testing.assert_array_equal(one.object, two.object)
    assert error(one.object, truth) < min(one.error_bound, 0.1)
    assert one.uniqueness == "confirmed"


def test_a_run_that_is_interrupted_on_a_draft_still_gives_the_prepared_shape():
    counts = wide()[1]
    result = solve(make_plan(counts, Settings()), observer=lambda k, _: k >= 700)
    assert result.status == "interrupted" and result.object.shape == counts.shape
    assert result.object.sum() ** 2 == pytest.approx(counts.max(), 0.25)


@pytest.mark.parametrize(("photons", "blur"), [(1e7, 0), (3e7, 0.5)])
def test_padding_with_empty_pixels_changes_neither_the_terms_nor_the_kind(photons, blur):
    counts = regap.simulate(shape=(48, 48), photons=photons, blur=blur, finer=3, seed=1).intensity
    plain, padded = (regap.reconstruct(each) for each in (counts, np.pad(counts, 52)))
    assert plain.trust == "trusted" and padded.trust in ("trusted", "use with care")
    assert padded.object_kind == plain.object_kind == "nonnegative"
    assert {*padded.model, "margin"} == set(plain.model)
    assert padded.resolution_pixels == pytest.approx(plain.resolution_pixels * 152 / 48, 0.2)
