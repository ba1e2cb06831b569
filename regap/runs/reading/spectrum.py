"""A spectrum, as a spectrometer saves it."""

import re
from typing import NamedTuple

import numpy as np
import scipy

from regap.arrays import SIGMA_OVER_MEDIAN, Array, percent_text, shape_text
from regap.detector.remarks import Remarks
from regap.errors import InputError
from regap.io.detection import family_of
from regap.io.formats.text import Table, read_table
from regap.io.guard import guarded
from regap.io.source import parse_source
from regap.runs.reading.recordings import Source, load_recording
from regap.settings.values import PLANCK_TIMES_LIGHT_SPEED
from regap.wording import length_text

CURVE_ROWS = 50
"""A table with at least this many rows samples a continuous spectrum. A shorter one lists lines."""
WIDEST = 4
"""The longest wavelength must be under this many times the shortest."""
FAINT = 1e-6
"""Each far tail of a spectrum is cut off as far as it holds under this share of the light."""
POOLED = 9
"""A noisy curve is averaged over this many rows to find its lines."""
SIGNIFICANT = 5
"""A line must stand out of the noise in that average by this many standard errors."""
DISAGREEING = 0.005
"""A larger relative difference between the spectrum's mean and --wavelength gets a warning."""
FORM_ADVICE = "Give two columns, wavelength and weight, or two arrays as FILE::wavelengths,weights."
LIGHT_SPEED = 299_792_458.0


class Axis(NamedTuple):
    """The quantity along a spectrum's axis: wavelength, energy, wavenumber or frequency."""

    quantity: str
    metres: float | None = None
    """This is the wavelength in metres at the position 1, or None if the unit is unknown."""

    def wavelengths(self, positions: Array) -> Array:
        """Give the wavelengths, in metres if the unit is known."""
        own = positions if self.quantity == "wavelength" else 1 / positions
        return own * (self.metres or 1)


AXES = {
    r"\bnm\b|nanomet": Axis("wavelength", 1e-9),
    r"\b[uµμ]m\b|micro(n|met)": Axis("wavelength", 1e-6),
    r"å|angstr": Axis("wavelength", 1e-10),
    r"\bkev\b": Axis("energy", PLANCK_TIMES_LIGHT_SPEED / 1e3),
    r"\bev\b": Axis("energy", PLANCK_TIMES_LIGHT_SPEED),
    r"cm\W{0,2}[-−⁻][1¹]|1/cm": Axis("wavenumber", 1e-2),
    r"\bthz\b": Axis("frequency", LIGHT_SPEED / 1e12),
    r"wave ?length|lambda|λ": Axis("wavelength"),
    r"wave ?number": Axis("wavenumber"),
    r"energ": Axis("energy"),
    r"freq": Axis("frequency"),
}
"""Each axis stands under the words that name it. Units say more than names, and so come first."""
WEIGHT_WORDS = r"intens|count|weight|signal|power|flux|radiance|value|/ ?(nm|ev)|per "
"""A column whose name matches this expression holds the weights."""


def array_names(spec: str) -> list[str]:
    """Name the one or two arrays that a `--spectrum` names."""
    source = parse_source(spec)
    names = (source.member or "").split(",")
    if len(names) == 2:
        return [source.name(name.strip()) for name in names]
    # Else a text file's column of positions would be left out, as for a 1-D pattern.
    return [spec if source.region else f"{source.path}::{source.member or ''}[...]"]


def is_table(spec: str) -> bool:
    """Tell whether a `--spectrum` names a whole text file, whose header may say what it holds."""
    source = parse_source(spec)
    with guarded(str(source.path)):
        return not (source.member or source.region) and family_of(source.path) == "text"


def read_spectrum(source: Source, wavelength: float | None, remarks: Remarks) -> Array:
    """Give rows of λ/λ₀, about the weighted mean λ₀, and of its share of the light.

    `wavelength` is the one from which the object's pixel size was derived, if any.
    """
    name = source if isinstance(source, str) else "the array"
    positions, weights, axis = _pick_columns(_load_table(source, name), name, remarks)
    is_curve = len(weights) >= CURVE_ROWS
    if is_curve:
        # A curve gives a density, so each row is weighted by the interval that it covers.
        weights = _remove_noise(weights, remarks) * np.gradient(positions)
    lit = (weights > 0) & (positions != 0)
    if not lit.any():
        raise InputError(f"The spectrum ({name}) has no weight above 0. {FORM_ADVICE}")
    wavelengths = axis.wavelengths(positions[lit])
    order = np.argsort(wavelengths)
    wavelengths = wavelengths[order]
    weights = weights[lit][order] / weights[lit].sum()
    below = np.cumsum(weights)
    kept = (below > FAINT) & (below - weights < 1 - FAINT)
    wavelengths = wavelengths[kept]
    weights = weights[kept] / weights[kept].sum()
    shown = length_text if axis.metres else "{:.4g}".format
    if not 0 < wavelengths[-1] < WIDEST * wavelengths[0]:
        raise InputError(
            f"The spectrum ({name}) runs from {shown(wavelengths[0])} to {shown(wavelengths[-1])}, "
            f"but regap can model only a factor of {WIDEST}. Put the wavelengths first, and cut "
            "off the tails that hold only noise."
        )
    mean = float(wavelengths @ weights)
    width = percent_text(np.sqrt((wavelengths / mean - 1) ** 2 @ weights))
    form = "a curve" if is_curve else "lines"
    note = (
        f"Took the spectrum as {form} over {axis.quantity}, {width} wide (rms). "
        "The object's pixels are those of its mean wavelength"
    )
    is_known = axis.metres or axis.quantity == "wavelength"
    remarks.notes.append(f"{note}, {shown(mean)}." if is_known else f"{note}.")
    if wavelength and is_known:
        _compare_with_wavelength(mean, wavelength, axis, remarks)
    return np.column_stack([wavelengths / mean, weights])


def _load_table(source: Source, name: str) -> Table:
    """Give the values with a column for each quantity, and any words that name them."""
    if isinstance(source, str) and is_table(source):
        with guarded(name):
            return read_table(parse_source(source).path)
    sources = array_names(source) if isinstance(source, str) else [source]
    arrays = [load_recording(each, "start").values for each in sources]
    if len(arrays) == 2 and arrays[0].ndim == 1 and arrays[0].shape == arrays[1].shape:
        names = [parse_source(str(each)).member or "" for each in sources]
        return Table(np.transpose(arrays), names=names, header="")
    if len(arrays) == 1 and arrays[0].ndim == 2 and 2 in arrays[0].shape:
        return Table(arrays[0], names=[], header="")
    shapes = " and ".join(shape_text(each.shape) for each in arrays)
    raise InputError(f"The spectrum ({name}) has {shapes} values. {FORM_ADVICE}")


def _pick_columns(table: Table, name: str, remarks: Remarks) -> tuple[Array, Array, Axis]:
    """Give the positions in rising order, their weights, and what the positions are."""
    values = table.values
    if len(values) == 2 and values.shape[1] > 2 and not table.names:
        values = values.T
    if values.dtype.kind == "c" or not np.isfinite(values).all():
        raise InputError(
            f"The spectrum ({name}) holds values that are not finite and real. {FORM_ADVICE}"
        )
    names = [each.lower().replace("_", " ") for each in table.names]
    named_weights = [k for k, each in enumerate(names) if re.search(WEIGHT_WORDS, each)]
    named_positions = [
        k for k, each in enumerate(names) if k not in named_weights and _axis_named_by(each)
    ]
    count = values.shape[1]
    if count != 2 and not (named_positions and len(named_weights) == 1):
        noun = "columns" if count > 1 else "column"
        raise InputError(
            f"The spectrum ({name}) has {count} {noun} of numbers. {FORM_ADVICE} "
            "A slice picks them, as in FILE::[:,1:3]."
        )
    if named_positions:
        position_column = named_positions[0]
    elif named_weights:
        position_column = 1 - named_weights[0]
    else:
        position_column = _guess_position_column(values)
    weight_column = named_weights[0] if count > 2 else 1 - position_column
    if (position_column, weight_column) != (0, 1):
        remarks.notes.append(
            f"Took column {position_column + 1} of the spectrum as its positions, and column "
            f"{weight_column + 1} as their weights."
        )
    label = names[position_column] if names else table.header.lower()
    axis = _axis_named_by(label) or Axis("wavelength")
    order = np.argsort(values[:, position_column])
    positions = values[order, position_column].astype(float)
    weights = values[order, weight_column].astype(float)
    return positions, weights, axis


def _axis_named_by(words: str) -> Axis | None:
    return next((axis for sign, axis in AXES.items() if re.search(sign, words)), None)


def _guess_position_column(values: Array) -> int:
    """Tell which of two nameless columns holds the positions.

    Positions are positive, mostly in order, and span a smaller ratio than weights do.
    """
    steps = np.diff(values.astype(float), axis=0)
    is_ordered = [(each > 0).all() or (each < 0).all() for each in steps.T]
    is_narrow = (values.min(axis=0) > 0) & (values.max(axis=0) < WIDEST * values.min(axis=0))
    if is_ordered[0] != is_ordered[1] and len(values) > 2:
        only_first_is_narrow = is_narrow[0] and not is_narrow[1]
        is_second = is_ordered[1] and values[:, 1].min() >= 0 and not only_first_is_narrow
    else:
        is_second = is_narrow[1] and not is_narrow[0]
    return 1 if is_second else 0


def _remove_noise(weights: Array, remarks: Remarks) -> Array:
    """Keep the stretches of a curve that stand out of its noise, down to where they sink into it.

    Cutting off only the negative readings would turn the other half of the noise into light.
    """
    if weights.min() >= 0:
        return weights
    noise = -SIGMA_OVER_MEDIAN * float(np.median(weights[weights < 0]))
    smooth = scipy.ndimage.uniform_filter1d(weights, POOLED)
    peaks = (smooth > SIGNIFICANT * noise / POOLED**0.5) | (weights > 2 * SIGNIFICANT * noise)
    lit = scipy.ndimage.binary_propagation(peaks, mask=peaks | (smooth > noise / POOLED**0.5))
    remarks.notes.append(
        f"The spectrum has a noise of {percent_text(noise / abs(weights).max())} of its peak about "
        f"zero. Kept the {np.count_nonzero(lit)} of its {len(lit)} rows that stand out of that."
    )
    return weights.clip(0) * lit


def _compare_with_wavelength(mean: float, wavelength: float, axis: Axis, remarks: Remarks) -> None:
    """Warn if the spectrum's mean is not the wavelength. Without a unit, only its digits count."""
    if not axis.metres:
        if abs(mean - 1) < DISAGREEING:
            return  # The wavelengths are relative ones.
        mean *= 10.0 ** round(np.log10(wavelength / mean))
    if abs(wavelength / mean - 1) > DISAGREEING:
        remarks.warnings.append(
            f"The spectrum's mean is {length_text(mean)}, but --wavelength is "
            f"{length_text(wavelength)}, so the object's lengths are "
            f"{percent_text(abs(wavelength / mean - 1))} off. Give --wavelength {mean * 1e9:.5g}nm."
        )
