"""The checksum by which a batch recognises a finished result."""

import hashlib
import json
from typing import Any

from regap.io.source import parse_source
from regap.settings import Settings

Inputs = dict[str, dict[str, str]]

FIRST_DEFAULTS = {
    **{"support": "auto", "object": "nonnegative", "epsilon": "auto", "divergence": "kl"},
    **{"step": "extrapolated", "search": "auto", "start": "random", "seed": 0, "starts": 1},
    **{"tolerance": 1e-6, "precision": "single", "diagnostics": False},
    **{"center": "auto", "invert_mask": False},
}
"""The first release counted these in its fingerprints too."""


def fingerprint(inputs: Inputs, settings: Settings, frame: int | str | None) -> str:
    """Of the inputs' contents, wherever they lie, and of the options that are not at their default.

    So a new option, or a new default, leaves earlier results finished.
    """
    return _digest(_chosen(settings, frame), inputs)


def matches(stored: str, inputs: Inputs, settings: Settings, frame: int | str | None) -> bool:
    chosen = _chosen(settings, frame)
    return stored in (_digest(chosen, inputs), _digest(FIRST_DEFAULTS | chosen, inputs))


def _chosen(settings: Settings, frame: int | str | None) -> dict[str, Any]:
    options, defaults = settings.record() | {"frame": frame}, Settings().record()
    for name, spec in settings.files().items():
        source = parse_source(spec)
        options[name] = [source.member, str(source.region)]
    return {name: value for name, value in options.items() if value != defaults.get(name)}


def _digest(options: dict[str, Any], inputs: Inputs) -> str:
    digests = {role: each["sha256"] for role, each in inputs.items()}
    return hashlib.sha256(json.dumps([options, digests], sort_keys=True).encode()).hexdigest()
