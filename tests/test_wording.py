"""The sentences, over a table of outcomes."""

import dataclasses
import itertools
import re

import numpy as np
import pytest

from regap.advice import next_step
from regap.imaging.support import SupportSet
from regap.wording import describe, length_text, plain_words
from tests.report.examples import GEOMETRY, solved, with_check, with_model

STATUSES = ("interior", "boundary", "underdetermined", "stalled", "budget", "interrupted")
DEFAULTS = {"epsilon": "auto", "search": "auto", "support": "auto", "shrinkwrap": True}
DEFAULTS |= {"object": "auto", "model": "auto", "check": None, "max_iterations": 500}
UNCHECKED = {"uniqueness": "unchecked", "error_estimate": None, "resolution_pixels": None}
CONTESTED = {"uniqueness": "contested", "error_estimate": 0.6, "error_bound": 1.0}
ROUGH = {"error_estimate": 0.12, "error_bound": 0.29}
SHORT = {"status": "budget", "diagnosis": "Rings. Mask them."}
POOR = {"status": "stalled", "misfit": 6.2, "model_error": 0.0432}
UNSURE = POOR | {"error_bound": 0.2}


def outcome(options=None, **changes):
    base = solved(**GEOMETRY)
    given = {"status": "interior", "radius": 0.5, "epsilon": 900.0, "floor": 400.0}
    given |= {"options": base.options | DEFAULTS | (options or {}), "warnings": ()}
    return with_check(base, **given | changes)


def test_a_good_image_is_told_in_three_plain_lines_before_the_numbers():
    lines = describe(outcome())
    assert lines[:3] == [
        "The image can be trusted: nine times in ten its error is under 5.1%.",
        "Independent runs found it again, and it fits the data. "
        "Its resolution is 3.1 pixels (258 nm).",
        "Nothing needs changing.",
    ]
    assert lines[3] == "For scripts and readers of the paper:"
    assert lines[4].startswith("interior after 12 iterations: kl divergence")


@pytest.mark.parametrize(
    ("changes", "options", "first", "advice"),
    [
        (UNCHECKED, {}, "is unchecked", "more --max-iterations"),
        (UNCHECKED, {"check": False}, "is unchecked", "--check"),
        (UNCHECKED | {"status": "budget"}, {}, "Do not trust", "--max-iterations 10000"),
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
            "--epsilon 2x",
        ),
        (UNCHECKED | POOR, {"search": "none"}, "Do not trust", "--search auto"),
        (CONTESTED | {"status": "underdetermined"}, {}, "clearly different", "--support"),
        (CONTESTED, {"epsilon": 900}, "Do not trust", "--epsilon auto"),
        (CONTESTED | POOR, {}, "Do not trust", "No cause"),
        ({"status": "underdetermined"}, {"shrinkwrap": False}, "Do not trust", "--shrinkwrap"),
        (ROUGH, {}, "only rough", "more photons"),
        (UNCHECKED, {"epsilon": 900}, "Proved interior", "--epsilon auto"),
        (UNCHECKED, {"search": "none"}, "is unchecked", "--check"),
        (POOR, {}, "can be trusted", "allows for the misfit, so nothing needs changing"),
        (UNSURE, {}, "care: nine times in ten its error is under 20%", "No cause"),
        (UNSURE | {"status": "budget"}, {}, "with care", "No cause"),
        (UNSURE | {"diagnosis": "Rings. Mask them."}, {}, "with care", "Rings. Mask them."),
        (UNCHECKED | SHORT, {}, "Do not trust", "--max-iterations 10000"),
        (UNCHECKED | SHORT, {"max_iterations": 30_000}, "Do not trust", "Mask them."),
        (UNCHECKED | SHORT | {"warnings": (SHORT["diagnosis"],)}, {}, "Do not trust", "Mask them."),
    ],
)
def test_each_outcome_has_its_opening_and_its_advice(changes, options, first, advice):
    opening, _, step = plain_words(outcome(options, **changes))
    assert first in opening and advice in step


def every_outcome():
    beliefs = ({}, ROUGH, CONTESTED, UNCHECKED)
    choices = ({}, {"epsilon": 900}, {"shrinkwrap": False}, {"starts": 4, "object": "complex"})
    for status, belief, misfit, options in itertools.product(
        STATUSES, beliefs, (1, 4, None), choices
    ):
        yield outcome(options, status=status, misfit=misfit, **belief)


@pytest.mark.parametrize(
    ("bound", "grade"),
    [(0.1, "trusted"), (0.101, "use with care"), (0.25, "use with care"), (0.251, "rough")],
)
def test_a_confirmed_image_is_graded_by_its_bound_whatever_its_fit(bound, grade):
    assert outcome(error_bound=bound).trust == outcome(error_bound=bound, **POOR).trust == grade


@pytest.mark.parametrize(
    ("changes", "grade"), [({}, "trusted"), (POOR, "use with care"), (ROUGH, "rough")]
)
def test_a_result_from_before_the_bound_keeps_its_grade(changes, grade):
    old = outcome(**changes | {"error_bound": None, "misfit_bright": None})
    assert old.trust == grade and "nine times" not in " ".join(plain_words(old))


def test_only_a_confirmed_image_with_a_small_bound_reads_as_success():
    for result in every_outcome():
        opening, accuracy, *rest = describe(result)
        good = result.status not in ("underdetermined", "interrupted")
        good = good and result.error_estimate == 0.021
        assert (result.trust == "trusted") == ("can be trusted" in opening) == good
        assert ("nine times" in opening) == (result.trust in ("trusted", "use with care", "rough"))
        assert "at best" in accuracy or result.uniqueness != "contested"
        assert "error" in opening + accuracy and "resolution" in accuracy
        assert any(line.startswith(f"{result.status} after") for line in rest)
        if result.uniqueness == "unchecked" and result.status == "interior":
            assert "unchecked" in (accuracy if opening.startswith("Proved") else opening)


def test_advice_names_at_most_one_option_and_none_that_is_on():
    for result in every_outcome():
        step = plain_words(result)[2]
        named = re.findall(r"--([a-z-]+)(?: (auto|complex))?", step)
        assert len(named) <= 1 and " ".join(next_step(result).options) in step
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
    finest = {"resolution_pixels": 2.0, "resolution": None}
    assert "2 pixels, the limit of the detector" in describe(outcome(**finest))[1]
    assert "2 pixels, the limit of the crop" in describe(outcome({"crop": [64]}, **finest))[1]
    assert "10 nm, 20 nm, 1 µm." in describe(outcome(resolution_xyz=(1e-8, 2e-8, 1e-6)))[1]


def test_each_kept_term_has_its_line():
    result = with_model(outcome())
    assert describe(result)[3:9] == list(result._fitted.lines)
    fitted = dataclasses.replace(result._fitted, terms={}, lines=())
    assert describe(dataclasses.replace(result, _fitted=fitted)) == describe(outcome())


def test_a_length_that_rounds_up_takes_the_larger_unit():
    assert [length_text(each) for each in (0.99999e-6, 0.994e-6)] == ["1 µm", "994 nm"]
