"""The options of the solver."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from regap.arrays import Array
from regap.instrument.terms import TERMS
from regap.limits import MAX_STARTS
from regap.settings import notation, values
from regap.settings.declaration import OptionGroup, option
from regap.settings.notation import Outline, Recipe
from regap.settings.values import whole, word

if TYPE_CHECKING:
    from regap.result import Result


def _terms(value: Any) -> str | tuple[str, ...]:
    """Parse the terms of the instrument, from text with commas or from a sequence.

    They come back in the order of `TERMS`. An empty sequence, as `Result.model` may be, is
    coherent.
    """
    if isinstance(value, str):
        value = value.split(",")
    if not isinstance(value, list | tuple):
        raise ValueError(f"some of {', '.join(TERMS)}")
    named = set(map(word(*TERMS), value))
    return tuple(term for term in TERMS if term in named) or "coherent"


def _tolerance(value: Any) -> float | str:
    """Parse ε to a number, or a multiple of the noise level to text such as "2x"."""
    is_multiple = isinstance(value, str) and value.strip().endswith(("x", "X", "×"))
    try:
        number = values.non_negative(value.strip()[:-1] if is_multiple else value)
    except ValueError:
        raise ValueError(
            "a finite number of 0 or more, or a multiple of the noise level such as 2x"
        ) from None
    return f"{number:.15g}x" if is_multiple and number else number


def multiple_in(epsilon: str | float) -> float | None:
    """Give the multiple of the noise level that a parsed ε names, or None if it names none."""
    if isinstance(epsilon, str) and epsilon != "auto":
        return float(epsilon.removesuffix("x"))
    return None


# fmt: off


@dataclass(frozen=True, eq=False)
class Method(OptionGroup):
    """The object and the search"""

    support: str | Outline | Array = option(
        "auto", word("auto", otherwise=notation.outline_or_array), "SUPPORT",
        "Where the object may be: auto, a file (non-zero is inside), box:32, box:32x40 or disc:40.",
        names_file=True, words=("auto",))
    shrinkwrap: bool | None = option(
        None, values.flag, "",
        "Tighten the support during the search. Default: only if the support is auto.")
    object: str = option(
        "auto", word("auto", "nonnegative", "real", "complex", "phase"), "KIND",
        "The object's values: nonnegative, real, complex, or phase for a constant modulus on the "
        "support. auto goes by the pattern's symmetry and by the fit. With a given --epsilon it is "
        "nonnegative, or complex for a rocking curve.")
    illumination: str | Array | None = option(
        None, values.array_or_file, "FILE",
        "The complex field that lights the object, on the prepared grid; or one for each frame of "
        "a stack. --object is then about the object's transmission.", names_file=True)
    spectrum: str | Array | None = option(
        None, values.array_or_file, "FILE",
        "The light's spectrum: two columns, wavelength in any unit and weight; or two arrays, as "
        "in FILE::wavelengths,weights. A header may name energy or wavenumber instead.",
        names_file=True)
    model: str | tuple[str, ...] = option(
        "auto", word("auto", "coherent", otherwise=_terms), "TERMS",
        "What to fit of the instrument: auto, coherent (nothing), or some of "
        f"{', '.join(TERMS)}, with commas. The term gain is a factor for each pixel, not --gain.")
    model_error: float = option(
        0.0, values.share, "SHARE",
        "A relative error of the intensities, such as 3%, that --epsilon auto allows beside noise.")
    check: bool | None = option(
        None, values.flag, "",
        "Solve two halves of the counts apart, to test the image and estimate its error. "
        "Default: if --epsilon and --search are both auto.")
    start: "str | Array | Result" = option(
        "random", word("random", "flat", otherwise=values.array_file_or_result), "START",
        "The first object: random, flat, or a file such as an earlier result.",
        names_file=True, words=("random", "flat"))
    seed: int = option(0, whole(0), "N", "The same seed gives the same result.")
    starts: int = option(
        1, whole(1, MAX_STARTS), "N",
        "Run the search this many times in parallel, and keep the best image and the mean.")
    max_iterations: int | None = option(
        None, whole(0), "N",
        "A cap on all iterations of one start. Default: up to 60000, by the grid and the search.")
    epsilon: str | float = option(
        "auto", word("auto", otherwise=_tolerance), "EPSILON",
        "How far the fit may lie from the data, as a --divergence: a number, or a multiple of the "
        "noise level such as 2x. The run stops at the first image that fits. auto seeks the best.")
    divergence: str = option(
        "kl", word("kl", "poisson", "euclidean"), "NAME",
        "How that distance is measured: kl, poisson or euclidean.")
    step: str | float = option(
        "extrapolated", word("extrapolated", "surface", "exact", otherwise=values.fraction), "RULE",
        "How far an iteration moves towards the data: extrapolated, surface, exact, or a fixed "
        "length up to 1.")
    search: str | Recipe = option(
        "auto", word("auto", "none", otherwise=notation.recipe), "RECIPE",
        "How to look for the image: auto, none, or your own stages of the algorithms hio, raar, "
        "dm and er, such as hio:400,raar:100.")
    beta: float | None = option(
        None, values.fraction, "NUMBER",
        "The feedback of hio, raar and dm. Default: 0.9 in a recipe; --search auto varies it.")
    tolerance: float = option(
        1e-6, values.non_negative, "NUMBER",
        "The relative change that counts as converged; 0 for never.")
    precision: str = option(
        "single", word("single", "double"), "NAME",
        "Iterate in single or double precision. The verdict is always in double.")
    diagnostics: bool = option(
        False, values.flag, "",
        "Also log what the proof of convergence rests on: gamma and condition (a).")

    # fmt: on

    @property
    def noise_multiple(self) -> float | None:
        """The 2 of `--epsilon 2x`. It is None for auto and for a plain number."""
        return multiple_in(self.epsilon)

    @property
    def needs_noise_level(self) -> bool:
        """Whether ε follows from the noise level, as auto and a multiple do."""
        return isinstance(self.epsilon, str)

    @property
    def asked_terms(self) -> tuple[str, ...]:
        """The terms of the instrument that the user named; none for auto and coherent."""
        return self.model if isinstance(self.model, tuple) else ()

    @property
    def tries_terms(self) -> bool:
        """Whether regap may try terms of the instrument that the user did not name."""
        return self.model == self.epsilon == "auto" and self.search != "none"

    @property
    def checks(self) -> bool:
        """Whether the check by halves is wanted. By default it is, if ε and the search are auto."""
        if self.check is not None:
            return self.check
        return self.epsilon == self.search == "auto"
