"""The checksum by which a batch recognises a finished result."""

import hashlib
import json

from regap.io.source import parse_source
from regap.runs.provenance import Inputs
from regap.settings import Settings

FIRST_DEFAULTS = {
    **{"support": "auto", "object": "nonnegative", "epsilon": "auto", "divergence": "kl"},
    **{"step": "extrapolated", "search": "auto", "start": "random", "seed": 0, "starts": 1},
    **{"tolerance": 1e-6, "precision": "single", "diagnostics": False},
    **{"center": "auto", "invert_mask": False},
}
"""The first release counted these in its fingerprints too."""


def fingerprint(inputs: Inputs, settings: Settings, first_release: bool = False) -> str:
    """Of the inputs' contents, wherever they lie, and of the options that are not at their default.

    So a new option, or a new default, leaves earlier results finished.
    """
    options, defaults = settings.record(), Settings().record()
    for name, spec in settings.files().items():
        source = parse_source(spec)
        options[name] = [source.member, str(source.region)]
    chosen = {name: value for name, value in options.items() if value != defaults[name]}
    counted = FIRST_DEFAULTS | chosen if first_release else chosen
    digests = {role: each["sha256"] for role, each in inputs.items()}
    return hashlib.sha256(json.dumps([counted, digests], sort_keys=True).encode()).hexdigest()
