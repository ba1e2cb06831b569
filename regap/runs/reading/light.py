"""What the user knows of the light: its spectrum, and its field on the object."""

import numpy as np

from regap.arrays import Array, Shape, percent_text, shape_text
from regap.errors import InputError
from regap.io.source import parse_source
from regap.runs.reading.inputs import load_on_grid
from regap.runs.reading.recordings import Source, load_recording

CURVE = 50
"""Rows from which a table samples a continuous spectrum, and does not list lines."""
WIDEST = 4
"""The longest wavelength over the shortest."""
FAINT = 1e-6
"""The share of the light that a spectrum's far tails may hold without being modelled."""
FORM = "Give two columns, wavelength and weight, or two arrays as FILE::wavelengths,weights."


def members_of(spec: str) -> list[str]:
    """The one or two arrays that a `--spectrum` names."""
    source = parse_source(spec)
    names = (source.member or "").split(",")
    if len(names) == 2:
        return [source.name(name.strip()) for name in names]
    # Else a text file's column of positions would be left out, as for a 1-D pattern.
    return [spec if source.region else f"{source.path}::{source.member or ''}[...]"]


def read_spectrum(source: Source, notes: list[str]) -> Array:
    """Rows of λ/λ₀, about the weighted mean λ₀, and of its share of the light."""
    sources = members_of(source) if isinstance(source, str) else [source]
    recordings = [load_recording(each, "start") for each in sources]
    name = source if isinstance(source, str) else "the array"
    wavelengths, weights = _columns([each.values for each in recordings], name)
    is_curve = len(weights) >= CURVE
    weights = weights.clip(0) * (np.gradient(wavelengths) if is_curve else 1)
    if not weights.any():
        raise InputError(f"The spectrum ({name}) has no weight above 0. {FORM}")
    weights = weights / weights.sum()
    below = np.cumsum(weights)
    kept = (weights > 0) & (below > FAINT) & (below - weights < 1 - FAINT)
    wavelengths, weights = wavelengths[kept], weights[kept] / weights[kept].sum()
    if not 0 < wavelengths[-1] < WIDEST * wavelengths[0]:
        raise InputError(
            f"The spectrum ({name}) runs from {wavelengths[0]:.4g} to {wavelengths[-1]:.4g}, but "
            f"regap can model only a factor of {WIDEST}. Put the wavelengths first, and cut off "
            "the tails that hold only noise."
        )
    mean = float(wavelengths @ weights)
    width = percent_text(np.sqrt((wavelengths / mean - 1) ** 2 @ weights))
    notes.append(
        f"Took the spectrum as {'a curve' if is_curve else 'lines'} over wavelength, {width} wide "
        f"(rms). The object's pixels are those of its mean, {mean:.4g}, which is the --wavelength."
    )
    return np.column_stack([wavelengths / mean, weights])


def _columns(arrays: list[Array], name: str) -> Array:
    """Sorted by wavelength."""
    if len(arrays) == 2 and arrays[0].ndim == 1 and arrays[0].shape == arrays[1].shape:
        table = np.array(arrays)
    elif len(arrays) == 1 and arrays[0].ndim == 2 and 2 in arrays[0].shape:
        table = arrays[0].T if arrays[0].shape[1] == 2 else arrays[0]
    else:
        shapes = " and ".join(shape_text(each.shape) for each in arrays)
        raise InputError(f"The spectrum ({name}) has {shapes} values. {FORM}")
    if table.dtype.kind == "c" or not np.isfinite(table).all():
        raise InputError(f"The spectrum ({name}) holds values that are not finite and real. {FORM}")
    is_ordered = [(row > 0).all() or (row < 0).all() for row in np.diff(table.astype(float))]
    if is_ordered[1] and not is_ordered[0]:
        raise InputError(f"The spectrum ({name}) seems to have its weights first. {FORM}")
    return table[:, np.argsort(table[0])].astype(float)


def read_illumination(source: Source, grid: Shape, notes: list[str]) -> Array:
    """With a largest modulus of 1."""
    recording = load_on_grid(source, "start", grid, "illumination")
    field = recording.values.astype(complex)
    if not (np.isfinite(field).all() and field.any()):
        fault = "is all zero" if not field.any() else "holds NaN or infinity"
        raise InputError(f"The illumination ({recording.name}) {fault}. Give the field's values.")
    if recording.values.dtype.kind != "c":
        notes.append("The illumination is real: took it as an amplitude, with a flat phase.")
    return field / np.abs(field).max()
