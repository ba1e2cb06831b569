"""An inspection as lines of text, and as a figure."""

import math
from pathlib import Path

from regap.arrays import percent_text, shape_text
from regap.io.atomic import write_atomically
from regap.report.facts import pixel_text
from regap.report.writing import write_report
from regap.runs.inspecting.inspection import Facts, Inspection
from regap.wording import describe, length_text


def lines(inspection: Inspection) -> list[str]:
    """Give the lines that `regap inspect` prints."""
    facts = inspection.facts[0]
    if inspection.kind == "result":
        return _result_lines(inspection)
    rows = _stored(facts)
    if inspection.kind == "pattern":
        rows |= _prepared(facts)
    else:
        rows |= _filled(facts)
    return [facts["name"], *_table(rows), *_remarks([facts])]


def write_figure(inspection: Inspection, path: Path) -> None:
    """Write the figure of an inspected pattern or array, or the report of an inspected result."""
    from regap.report.layout import compose, encode
    from regap.report.sections import array_section, pattern_section

    facts = inspection.facts[0]
    if inspection.pattern is not None:
        section = pattern_section(inspection.pattern, inspection.autocorrelation)
        rows = _prepared(facts)
        names = ["Centre", "Unmeasured", "Oversampling"]
    elif inspection.values is not None:
        subject = "Object" if inspection.kind == "object" else "Non-zero pixels"
        section = array_section(inspection.values, subject)
        rows = _filled(facts)
        names = list(rows)
    else:
        write_report(inspection.results, path)
        return
    figure = compose([section], facts["name"], [f"{name}: {rows[name]}." for name in names])
    write_atomically(path, encode(figure, path.suffix[1:].lower()))


def _stored(facts: Facts) -> dict[str, str]:
    """Give the rows that describe the array as its file stores it."""
    frame = facts["frame"]
    taken = "their sum" if frame == "sum" else f"frame {frame}"
    range_name = "Raw moduli" if "complex" in facts["dtype"] else "Raw values"
    limits = [
        f"{limit:.10g}" if limit.is_integer() else f"{limit:.5g}"
        for limit in facts["raw_range"] or ()
    ]
    return {
        "Format": facts["format"],
        "Member": facts["member"],
        "Stored": f"{shape_text(facts['stored_shape'])}, {facts['dtype']}",
        "Frames": f"{facts['frames']}; this is {taken}" if facts["frames"] > 1 else "",
        range_name: " to ".join(limits),
    }


def _prepared(facts: Facts) -> dict[str, str]:
    """Give the rows that describe a pattern after its preparation."""
    known = []
    if facts["wavelength"]:
        known.append(f"wavelength {length_text(facts['wavelength'])}")
    if facts["distance"]:
        known.append(f"distance {length_text(facts['distance'])}")
    if facts["detector_pixel_size"]:
        known.append(f"detector pixel {pixel_text(facts['detector_pixel_size'])}")
    kind = "whole numbers, as counts are" if facts["counts"] else "not counts"
    widths = shape_text(facts["object_widths"])
    if not facts["oversampling_estimated"]:
        source = "from the support"
    elif facts["undersampled"]:
        source = f"or less, which is too little; object at least {widths}"
    else:
        source = f"estimated from the autocorrelation; object about {widths}"
    return {
        "Prepared": f"{shape_text(facts['shape'])}, {kind}, total {facts['total']:.5g}",
        "Centre": f"{', '.join(f'{round(at, 2):g}' for at in facts['center'])} in raw pixels",
        "Unmeasured": f"{_share(facts['unmeasured'], facts)} of the prepared pixels",
        "Saturated": f"{facts['saturated']:,} of the raw pixels",
        "Object": facts["object"],
        "Noise level": f"{facts['noise_level']:.5g} ({facts['divergence_name']})",
        "Floor": f"{facts['floor']:.5g}" if facts["floor"] else "",
        "Geometry": ", ".join(known) or "unknown",
        "Object pixel": pixel_text(facts["pixel_size"] or [None]),
        "Oversampling": f"{_oversampling(facts)}, {source}",
    } | _grids(facts)


def _grids(facts: Facts) -> dict[str, str]:
    """Give rows for the working grids and the automatic one, if they differ from the prepared."""
    rows = {}
    if facts["working_grids"] != [facts["shape"]]:
        rows["Working grids"] = ", ".join(map(shape_text, facts["working_grids"]))
    crop = facts["auto_crop"]
    bins = facts["auto_bin"]
    if crop:
        shape = [n // k for n, k in zip(crop, bins, strict=True)]
        if shape != facts["shape"]:
            options = f"--crop {','.join(map(str, crop))} --bin {','.join(map(str, bins))}"
            rows["Automatic"] = f"{options}, which gives {shape_text(shape)}"
    return rows


def _filled(facts: Facts) -> dict[str, str]:
    """Give the rows that describe the non-zero pixels of an object, a support or a mask."""
    box = ", ".join(f"{start}:{stop}" for start, stop in facts["box"])
    return {
        "Non-zero": f"{_share(facts['nonzero'], facts)} of the pixels, within [{box}]",
        "Oversampling": f"{_oversampling(facts)}, as a support",
    }


def _result_lines(inspection: Inspection) -> list[str]:
    first = inspection.facts[0]
    own = inspection.results[0]
    rows = {role.capitalize(): given["name"] for role, given in first["inputs"].items()}
    rows["Object"] = f"{shape_text(own.support.shape)}, {own.object_kind}"
    rows["Object pixel"] = pixel_text(first["pixel_size"] or [None])
    found = [f"{first['name']}: a regap result", *_table(rows)]
    for facts, result in zip(inspection.facts, inspection.results, strict=True):
        found.append(f"entry_{facts['entry']}, step {facts['step']}")
        found += [f"  {sentence}" for sentence in describe(result)]
    return found + _remarks(inspection.facts)


def _table(rows: dict[str, str]) -> list[str]:
    return [f"  {name:<13} {text}" for name, text in rows.items() if text]


def _remarks(records: list[Facts]) -> list[str]:
    """Give a line for each distinct note, and then for each distinct warning."""
    notes = [f"Note: {text}" for facts in records for text in facts["notes"]]
    warnings = [f"Warning: {text}" for facts in records for text in facts["warnings"]]
    return list(dict.fromkeys(notes + warnings))


def _oversampling(facts: Facts) -> str:
    linear = " x ".join(f"{ratio:.1f}" for ratio in facts["linear_oversampling"])
    filled = math.prod(facts["linear_oversampling"]) / facts["oversampling"]
    box = f", for a box that is {percent_text(filled)} full" if filled < 0.995 else ""
    return f"{facts['oversampling']:.1f} ({linear} along the axes{box})"


def _share(count: int, facts: Facts) -> str:
    return f"{count:,} ({count / math.prod(facts['shape']):.1%})" if count else "0"
