"""The options of a reconstruction, in three groups."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Self

from regap.arrays import Array
from regap.settings import notation, values
from regap.settings.declaration import OptionGroup, option, refuse_unknown
from regap.settings.notation import Outline, Recipe
from regap.settings.values import array_or_file, per_axis, whole, word

# fmt: off


@dataclass(frozen=True, eq=False)
class Preparation(OptionGroup):
    """From the detector's frame to the pattern"""

    center: str | tuple[float, ...] = option(
        "auto", word("auto", "middle", "corner", otherwise=per_axis(values.any_number)), "WHERE",
        "The pattern's origin: auto, middle (pixel n//2), corner, or raw pixel coordinates "
        "such as 883.5,608.5.")
    amplitude: bool | None = option(
        None, values.flag, "",
        "The file holds amplitudes, not intensities. Default: what the file says, else no.")
    mask: str | Array | None = option(
        None, array_or_file, "FILE",
        "Non-zero marks unmeasured pixels, unless the file's format says otherwise.",
        names_file=True)
    invert_mask: bool = option(False, values.flag, "", "Flip the meaning of --mask.")
    dark: str | Array | None = option(
        None, array_or_file, "FILE", "A dark frame to subtract.", names_file=True)
    flat: str | Array | None = option(
        None, array_or_file, "FILE", "A flat field to divide by.", names_file=True)
    gain: float | None = option(
        None, values.positive, "NUMBER", "Detector units for one photon; divides.")
    saturation: float | None = option(
        None, values.positive, "NUMBER", "Raw values from this one up are unmeasured.")
    frame: int | str | None = option(
        None, word("sum", "each", otherwise=whole(0)), "WHICH",
        "Treat the input as a stack: a frame's index from 0, sum, or (in a batch) each.")
    crop: tuple[int, ...] | None = option(
        None, per_axis(whole(1)), "N[,N..]", "Keep this many raw pixels around the centre.")
    bin: tuple[int, ...] | None = option(
        None, per_axis(whole(1)), "N[,N..]", "Sum this many pixels into one.")
    wavelength: float | None = option(
        None, values.wavelength, "LENGTH", "In metres, with a unit (633nm), or as energy (9keV).")
    distance: float | None = option(
        None, values.length, "LENGTH", "From the object to the detector.")
    pixel_size: tuple[float, ...] | None = option(
        None, per_axis(values.length), "LENGTH", "The detector's pixel, such as 55um.")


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


@dataclass(frozen=True, eq=False)
class Resources(OptionGroup):
    """Where the work runs"""

    threads: int | None = option(
        None, whole(1), "N", "Threads for one run. Default: the usable cores, shared among jobs.")
    jobs: int | None = option(
        None, whole(1), "N", "Local processes for independent runs. Default: the usable cores.")
    scheduler: str | None = option(
        None, values.text, "ADDRESS", "Run on this Dask scheduler, not on local processes.")


# fmt: on

GROUPS: tuple[type[OptionGroup], ...] = (Method, Preparation, Resources)


@dataclass(frozen=True, eq=False)
class Settings:
    method: Method = field(default_factory=Method)
    preparation: Preparation = field(default_factory=Preparation)
    resources: Resources = field(default_factory=Resources)

    @classmethod
    def from_options(cls, options: Mapping[str, Any]) -> Self:
        refuse_unknown(options, [name for group in GROUPS for name in group.declared()])
        return cls.pick(options)

    @classmethod
    def pick(cls, options: Mapping[str, Any]) -> Self:
        return cls(Method.pick(options), Preparation.pick(options), Resources.pick(options))

    def files(self) -> dict[str, str]:
        return self.method.files() | self.preparation.files()

    def record(self) -> dict[str, Any]:
        """Every option that can change the result."""
        return self.method.record() | self.preparation.record()
