"""The sentences, over a table of outcomes."""

import dataclasses
import itertools
import re

import numpy as np
import pytest

from regap.imaging.support import SupportSet
from regap.wording import TRUSTED, describe, plain_words, trust
from tests.report.examples import GEOMETRY, solved, with_check, with_model

STATUSES = ("interior", "boundary", "underdetermined", "stalled", "budget", "interrupted")
DEFAULTS = {"epsilon": "auto", "search": "auto", "support": "auto", "shrinkwrap": True}
DEFAULTS |= {"object": "auto", "model": "auto", "check": None}
UNCHECKED = {"uniqueness": "unchecked", "error_estimate": None, "resolution_pixels": None}
CONTESTED = {"uniqueness": "contested", "error_estimate": 0.6}
SHORT = {"status": "budget", "diagnosis": "Rings. Mask them."}
POOR = {"status": "stalled", "misfit": 6.2, "model_error": 0.0432}


def outcome(options=None, **changes):
    base = solved(**GEOMETRY)
    given = {"status": "interior", "radius": 0.5, "epsilon": 900.0, "floor": 400.0}
    given |= {"options": base.options | DEFAULTS | (options or {}), "warnings": ()}
    return with_check(base, **given | changes)


def test_a_good_image_is_told_in_three_plain_lines_before_the_numbers():
    lines = describe(outcome())
    assert lines[:3] == [
        "The image can be trusted: it fits the data, and independent runs found it again.",
        "Its error is about 2.1%, and its resolution is 3.1 pixels (258 nm).",
        "Nothing needs changing.",
    ]
    assert lines[3].startswith("interior after 12 iterations: kl divergence")


@pytest.mark.parametrize(
    ("changes", "options", "first", "advice"),
    [
        (UNCHECKED, {}, "is unchecked", "more --max-iterations"),
        (UNCHECKED, {"check": False}, "is unchecked", "--check"),
        (UNCHECKED | {"status": "budget"}, {}, "Do not trust", "more --max-iterations"),
        (UNCHECKED | {"status": "interrupted"}, {}, "unfinished", "--start"),
        (
            UNCHECKED | {"status": "stalled", "epsilon": 0},
            {"epsilon": 0},
            "unchecked",
            "--epsilon auto",
        ),
        (
            UNCHECKED | {"status": "budget", "epsilon": 9},
            {"epsilon": 9},
            "you gave",
            "--epsilon auto",
        ),
        (UNCHECKED | POOR, {"search": "none"}, "Do not trust", "--search auto"),
        (CONTESTED | {"status": "underdetermined"}, {}, "clearly different", "--support"),
        (CONTESTED, {"epsilon": 900}, "Do not trust", "--epsilon auto"),
        (CONTESTED | POOR, {}, "Do not trust", "--starts 8"),
        ({"status": "underdetermined"}, {"shrinkwrap": False}, "Do not trust", "--shrinkwrap"),
        ({"error_estimate": 0.2}, {}, "only rough", "more photons"),
        (UNCHECKED, {"epsilon": 900}, "is unchecked", "--epsilon auto"),
        (UNCHECKED, {"epsilon": 900, "search": "none"}, "is unchecked", "--check"),
        ({"status": "stalled", "error_estimate": 0.2}, {}, "not quite fit", "more photons"),
        (POOR, {}, "with care", "--model-error 4.4%"),
        (POOR | {"status": "budget"}, {}, "with care", "--model-error"),
        (POOR, {"model": "coherent"}, "with care", "--model auto"),
        (POOR | {"diagnosis": "Rings. Mask them."}, {}, "with care", "Rings. Mask them."),
        (UNCHECKED | SHORT, {}, "Do not trust", "Rings. Next: allow more --max-iterations"),
        (UNCHECKED | SHORT | {"warnings": (SHORT["diagnosis"],)}, {}, "Do not trust", "Mask them."),
        ({"misfit": 3.0}, {"model_error": 0.1}, "with care", "residual"),
    ],
)
def test_each_outcome_has_its_opening_and_its_advice(changes, options, first, advice):
    opening, _, step = plain_words(outcome(options, **changes))
    assert first in opening and advice in step


def every_outcome():
    beliefs = ({}, {"error_estimate": 0.3}, CONTESTED, UNCHECKED)
    choices = ({}, {"epsilon": 900}, {"shrinkwrap": False}, {"starts": 4, "object": "complex"})
    for status, belief, misfit, options in itertools.product(
        STATUSES, beliefs, (1, 4, None), choices
    ):
        yield outcome(options, status=status, misfit=misfit, **belief)


def test_only_a_confirmed_close_fit_with_a_small_error_reads_as_success():
    for result in every_outcome():
        opening, accuracy, *rest = describe(result)
        good = result.status in ("interior", "boundary") and result.misfit != 4
        good = good and result.error_estimate == 0.021
        assert (trust(result)[0] is TRUSTED) == ("can be trusted" in opening) == good
        assert ("lower bound" in accuracy) == bool(result.misfit == 4 and result.error_estimate)
        assert "at best" in accuracy or result.uniqueness != "contested"
        assert "error" in accuracy and "resolution" in accuracy
        assert any(line.startswith(f"{result.status} after") for line in rest)
        if result.uniqueness == "unchecked" and result.status == "interior":
            assert "unchecked" in opening


def test_advice_names_at_most_one_option_and_none_that_is_on():
    for result in every_outcome():
        step = plain_words(result)[2]
        named = re.findall(r"--([a-z-]+)(?: (auto|complex))?", step)
        assert len(named) <= 1
        for name, value in named:
            assert result.options.get(name) != (value or "any value")
        assert not ("--shrinkwrap" in step and result.options["shrinkwrap"])
        assert not ("--starts" in step and result.options["starts"] > 1)


@pytest.mark.parametrize("status", ["budget", "stalled", "underdetermined"])
def test_too_little_oversampling_is_never_told_to_iterate(status):
    support = SupportSet(np.ones((40, 48), bool), "nonnegative")
    step = plain_words(outcome(status=status, _support=support, **UNCHECKED))[2]
    assert "oversampling" in step and "iterations" not in step


@pytest.mark.parametrize(
    ("phases", "status", "words"),
    [
        ("hio hio projection", "interior", "no step: the search had already arrived"),
        ("projection", "interior", "no step: the start was already inside"),
        ("hio projection projection projection", "interior", "took 2 steps, and the search"),
        ("projection projection", "budget", "took 1 step."),
        ("hio projection", "stalled", "took no step"),
    ],
)
def test_it_says_what_the_paper_s_iteration_did(phases, status, words):
    phase = np.array(phases.split())
    log = {"phase": phase, "step": np.append(np.ones(len(phase) - 1), np.nan)}
    text = " ".join(describe(outcome(status=status, residuals=log)))
    assert words in text and ("certified" in text) == (status == "interior" and "no step" in words)


def test_a_resolution_is_qualified_at_the_grid_s_limit_and_along_a_crystal_s_axes():
    assert (
        "2 pixels, the limit of the grid"
        in describe(outcome(resolution_pixels=2.0, resolution=None))[1]
    )
    assert "10 nm, 20 nm, 1 µm." in describe(outcome(resolution_xyz=(1e-8, 2e-8, 1e-6)))[1]


def test_each_kept_term_has_its_line():
    result = with_model(outcome())
    assert describe(result)[3:9] == list(result._fitted.lines)
    fitted = dataclasses.replace(result._fitted, terms={}, lines=())
    assert describe(dataclasses.replace(result, _fitted=fitted)) == describe(outcome())
