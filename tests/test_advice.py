"""regap never suggests an option that it would refuse, or one that was given."""

import itertools
import re

import numpy as np
import pytest
import scipy.ndimage

import regap
from regap.runs.plan import make_plan
from regap.settings import Settings
from regap.wording import describe
from tests.detector.patterns import disc, pattern
from tests.search.test_crystals import ellipsoid, mean_of

GRID = (48, 48)
ASKS_FOR_ANOTHER_VALUE = ("a tighter --support", "more --max-iterations")


def spoiled(fault, rng):
    mean = pattern(GRID, phase=1.0 if fault == "phase" else 0.0) / 10
    if fault == "gains":
        mean = mean * rng.normal(1, 0.1, GRID).clip(0)
    elif fault == "blur":
        mean = scipy.ndimage.gaussian_filter(mean, 0.7)
    elif fault == "pixels":
        mean[20, 30:32] += mean.max()
    elif fault == "saturation":
        mean = np.minimum(mean, 0.3 * mean.max() + 0.2 * mean)
    elif fault == "photon":
        return 3.0 * rng.poisson(mean / 3) + rng.integers(0, 2, GRID)
    return rng.poisson(mean)


CHOICES = {
    "every correction": {
        "flat": np.ones(GRID),
        "gain": 1.0,
        "mask": disc(GRID, (2, 2), 1),
        "saturation": 1e9,
        "dark": 0.0,
    },
    "a small pupil": {"object": "phase", "support": "disc:11"},
    "a pupil from a file": {"object": "phase", "support": disc(GRID, (24, 24), 6)},
    "a small support": {"support": "box:9", "shrinkwrap": True, "object": "complex"},
    "no terms": {"model": "coherent", "object": "nonnegative", "check": True},
    "the paper's": {"epsilon": 100.0, "step": "surface", "support": "box:20"},
    "a recipe": {"search": "er:30", "check": False},
}
FAULTS = ("phase", "gains", "blur", "pixels", "saturation", "photon")


@pytest.mark.parametrize(("fault", "choice"), list(itertools.product(FAULTS, CHOICES)))
def test_all_advice_can_be_followed_and_is_new(fault, choice):
    readings, given = spoiled(fault, np.random.default_rng(0)), CHOICES[choice]
    result = regap.reconstruct(readings, max_iterations=1500, **given)
    words, suggested = result.suggested_options, {}
    for word, following in zip(words, [*words[1:], "--"], strict=False):
        if word.startswith("--"):
            suggested[word[2:].replace("-", "_")] = following.startswith("--") or following
    make_plan(readings, Settings.from_options(given | suggested))
    for name, value in suggested.items():
        assert str(result.options.get(name)) != str(value)

    text = " ".join([*describe(result), *result.warnings])
    for phrase in ASKS_FOR_ANOTHER_VALUE:
        text = text.replace(phrase, "")
    text = re.sub(r"--[a-z-]+ has no effect", "", text)
    if given.get("object") != "complex":
        text = text.replace("--object complex", "")
    named = {flag.replace("-", "_") for flag in re.findall(r"--([a-z-]+)", text)}
    assert not named & (set(given) - set(suggested)), text


def test_a_monitor_that_was_given_is_not_asked_for():
    rng = np.random.default_rng(0)
    mean = mean_of(ellipsoid(32), 1e7) * rng.normal(1, 0.2, (32, 1, 1))
    result = regap.reconstruct(rng.poisson(mean), monitor=np.ones(32), object="complex")
    assert "frames" in result.model and "--monitor" not in " ".join(describe(result))


def test_one_note_speaks_of_the_kind_of_object_where_two_were_tried():
    rng = np.random.default_rng(0)
    readings = rng.poisson(pattern(GRID, phase=0.15) / 10) + rng.normal(0, 2, GRID)
    notes = [note for note in regap.reconstruct(readings).notes if "object" in note]
    assert len(notes) == 1 and notes[0].startswith("Kept a complex object")


@pytest.mark.parametrize("are_roots", [True, False])
def test_amplitudes_are_suspected_only_in_values_that_are_no_counts(are_roots):
    counts = np.random.default_rng(0).poisson(pattern(GRID, phase=0.0) / 10)
    # Too small a support leaves speckles in the residual too, but of counts.
    result = regap.reconstruct(
        np.sqrt(counts) if are_roots else counts, support="auto" if are_roots else "box:9"
    )
    assert result.status != "interior"
    assert ("--amplitude" in " ".join(describe(result))) == are_roots
