"""Equal readings that are no ceiling."""

import numpy as np

from regap.detector.saturation import find_ceiling

ROW, COLUMN = np.indices((128, 128)) - 64
PEAK = np.exp(-(ROW**2 + COLUMN**2) / 200)
EVERYWHERE = np.ones(PEAK.shape, bool)


def test_a_faint_peak_that_was_rounded_is_not_clipped():
    assert find_ceiling(np.rint(6 * PEAK), EVERYWHERE, 1) is None
    assert find_ceiling(np.rint(600 * PEAK).clip(max=300), EVERYWHERE, 1).level == 300


def test_a_pedestal_with_a_shadow_in_it_is_no_ceiling():
    shadow = np.where(abs(ROW - 20) < 2, 0.25, 1)
    frame = np.random.default_rng(0).poisson((500 + 2000 * PEAK) * shadow)
    assert find_ceiling(frame, EVERYWHERE, 1) is None
