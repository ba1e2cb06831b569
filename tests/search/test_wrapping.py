from types import SimpleNamespace

import numpy as np
import pytest

from regap.imaging.support import SupportSet
from regap.search.candidate import Candidate
from regap.search.findings import Findings
from regap.search.wrapping import in_one_piece


@pytest.mark.parametrize(("is_bounded", "box"), [(False, (7, 9)), (True, (32, 9))])
def test_an_object_across_the_edge_is_rolled_unless_the_support_was_given(is_bounded, box):
    image = np.zeros((32, 40))
    image[:7, 5:14] = np.random.default_rng(0).uniform(0.8, 1, (7, 9))
    image = np.roll(image, -3, axis=0)
    support = SupportSet(image > 0, "nonnegative")
    found = Findings(SimpleNamespace(terms=()), Candidate(support, image[support.window]))
    best = in_one_piece(SimpleNamespace(first=SimpleNamespace(bounded=is_bounded)), found).best
    assert best.point.shape == box
    moduli = [abs(np.fft.fft2(each)) for each in (image, best.support.embed(best.point))]
    np.testing.assert_allclose(*moduli, atol=1e-12)
