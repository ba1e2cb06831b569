"""From what a caller names to a Pattern, and the kind of object that it calls for."""

from regap.detector.prepare import prepare
from regap.imaging.pattern import Pattern
from regap.runs.reading.inputs import Source, load_inputs
from regap.runs.scans.rocking import read_curve
from regap.settings import Settings


def prepare_input(intensity: Source, settings: Settings, kind: str) -> tuple[Pattern, str]:
    """The prepared pattern, and `kind` with "auto" resolved."""
    if kind == "auto" and settings.geometry.is_bragg:
        kind = "complex"
    curve = read_curve(intensity, settings)
    recording, options, mask, dark, flat, _ = load_inputs(curve.source, curve.preparation)
    monitor = curve.monitor
    if monitor is not None and recording.first:
        monitor = monitor[recording.first[0] :][: len(recording.values)]
    # With a number for ε, the pattern is prepared as the paper's unless a model is asked for.
    method = settings.method
    automatic, asked = method.epsilon == "auto", isinstance(method.model, tuple)
    modelled = automatic and method.model == "auto"
    pattern = prepare(
        recording,
        options,
        real=None if kind == "auto" else kind != "complex",
        mask=mask,
        dark=dark,
        flat=flat,
        monitor=monitor,
        auto_mask=automatic,
        keep_weight=modelled or asked,
        keep_offset=modelled or (asked and "offset" in method.model),
    )
    if kind == "auto":
        kind = "nonnegative" if pattern.real else "complex"
    return curve.attach(pattern, recording), kind
