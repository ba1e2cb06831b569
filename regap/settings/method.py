"""The options of the solver."""

from dataclasses import dataclass

from regap.arrays import Array
from regap.settings import notation, values
from regap.settings.declaration import OptionGroup, option
from regap.settings.notation import Outline, Recipe
from regap.settings.values import array_or_file, whole, word

# fmt: off


@dataclass(frozen=True, eq=False)
class Method(OptionGroup):
    """The two sets and the iteration"""

    support: str | Outline | Array = option(
        "auto", word("auto", otherwise=notation.outline_or_array), "SUPPORT",
        "Where the object may be: auto, a file (non-zero is inside), box:32, box:32x40 or disc:40.",
        names_file=True, words=("auto",))
    shrinkwrap: bool | None = option(
        None, values.flag, "",
        "Tighten the support during the search. Default: only if the support is auto.")
    object: str = option(
        "nonnegative", word("nonnegative", "real", "complex"), "KIND",
        "The object's values: nonnegative, real or complex.")
    epsilon: str | float = option(
        "auto", word("auto", otherwise=values.non_negative), "NUMBER",
        "The divergence from the data that is good enough; auto is the noise level.")
    divergence: str = option(
        "kl", word("kl", "poisson", "euclidean"), "NAME", "One of kl, poisson and euclidean.")
    step: str | float = option(
        "extrapolated", word("extrapolated", "surface", "exact", otherwise=values.fraction), "RULE",
        "One of extrapolated, surface and exact, or a fixed step length up to 1.")
    search: str | Recipe = option(
        "auto", word("auto", "none", otherwise=notation.recipe), "RECIPE",
        "How to escape stagnation: auto, none, or stages of hio, raar, dm and er, "
        "such as hio:400,raar:100.")
    beta: float | None = option(
        None, values.fraction, "NUMBER",
        "The feedback of hio, raar and dm. Default: 0.9 in a recipe; --search auto varies it.")
    start: str | Array = option(
        "random", word("random", "flat", otherwise=array_or_file), "START",
        "The first object: random, flat, or a file such as an earlier result.",
        names_file=True, words=("random", "flat"))
    seed: int = option(0, whole(0), "N", "The same seed gives the same result.")
    starts: int = option(
        1, whole(1), "N", "Independent starts to rank and average; 2 or more give a resolution.")
    max_iterations: int | None = option(
        None, whole(0), "N",
        "A cap on all iterations of one start. Default: 30000, fewer on large grids.")
    tolerance: float = option(
        1e-6, values.non_negative, "NUMBER",
        "The relative change that counts as converged; 0 for never.")
    precision: str = option(
        "single", word("single", "double"), "NAME",
        "Iterate in single or double precision. The verdict is always in double.")
    diagnostics: bool = option(
        False, values.flag, "", "Also log the paper's gamma and condition (a).")
