"""Hypothesis's settings for the property tests, and the inputs that several of them draw.

The examples are the same in every run. REGAP_FUZZ=100 draws a hundred times as many, at random.
"""

import os

import numpy as np
from hypothesis import HealthCheck, Phase, settings
from hypothesis import strategies as st

SCALE = int(os.environ.get("REGAP_FUZZ", "1"))
PIECES = [
    *",;:.|-+\"'#%[](){}=x~*/\\ \t\n\r\0eEj019",
    *("::", "...", "nan", "inf", "1e999", "9" * 30, "9" * 5000, "²", "٣", "−", "\ufeff", "true"),
]
HEADER_BYTES = 300


def examples(count):
    """The settings of a test that draws so many examples. It may reuse its `tmp_path` for all."""
    return settings(
        max_examples=count * SCALE,
        derandomize=SCALE == 1,
        database=None,
        deadline=None,
        phases=(Phase.explicit, Phase.generate, Phase.shrink),
        suppress_health_check=(HealthCheck.function_scoped_fixture, HealthCheck.too_slow),
    )


generators = st.integers(0, 2**32 - 1).map(np.random.default_rng)
"""For bulk values, which Hypothesis would draw one by one and mostly alike."""


@st.composite
def mangled(draw, texts, pieces=PIECES):
    """One of the texts with up to four places changed: into a piece, nothing, or a part of it."""
    text = draw(st.sampled_from(texts))
    for _ in range(draw(st.integers(1, 4))):
        places = st.integers(0, len(text))
        own_part = places.map(lambda start, whole=text: whole[start : start + 9])
        piece = draw(st.sampled_from(pieces) | st.just("") | own_part)
        start = draw(places)
        text = text[:start] + piece + text[start + draw(st.sampled_from([0, 1, 5])) :]
    return text


@st.composite
def damaged(draw, content):
    """A file's bytes cut short, or with some put in, or with a few changed, often in the header."""
    anywhere = st.integers(0, len(content) - 1)
    kind = draw(st.sampled_from(["header", "anywhere", "cut", "insertion"]))
    if kind == "cut":
        return content[: draw(anywhere)]
    if kind == "insertion":
        start = draw(anywhere)
        return content[:start] + draw(st.binary(min_size=1, max_size=8)) + content[start:]
    places = st.integers(0, min(len(content), HEADER_BYTES) - 1) if kind == "header" else anywhere
    values = st.sampled_from([255, 0, ord("9")]) | st.integers(0, 255)
    changed = bytearray(content)
    for place, value in draw(st.dictionaries(places, values, min_size=1, max_size=4)).items():
        changed[place] = value
    return bytes(changed)


@st.composite
def stored_arrays(draw, format):
    """An array of a shape and a type that this format of `tests.io.writers` can hold."""
    axes = draw(st.sampled_from(format.axes))
    shape = draw(st.tuples(*[st.integers(3, 11)] * axes))
    dtype = np.dtype(draw(st.sampled_from(format.dtypes)))
    rng = draw(generators)
    if dtype.kind in "iu":
        return rng.integers(np.iinfo(dtype).min // 2, np.iinfo(dtype).max, shape, dtype)
    if dtype.kind == "b":
        return rng.random(shape) < 0.5
    return (rng.normal(0, 100, shape) * (1 + 2j if dtype.kind == "c" else 1)).astype(dtype)
