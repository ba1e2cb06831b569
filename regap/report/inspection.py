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
    facts = inspection.facts[0]
    if inspection.kind == "result":
        return _result_lines(inspection)
    rows = _stored(facts) | (_prepared(facts) if inspection.kind == "pattern" else _filled(facts))
    return [facts["name"], *_table(rows), *_remarks([facts])]


def write_figure(inspection: Inspection, path: Path) -> None:
    from regap.report.layout import compose, encode
    from regap.report.sections import array_section, pattern_section

    facts = inspection.facts[0]
    if inspection.pattern is not None:
        section, rows = (
            pattern_section(inspection.pattern, inspection.autocorrelation),
            _prepared(facts),
        )
        names = ["Centre", "Unmeasured", "Oversampling"]
    elif inspection.values is not None:
        subject = "Object" if inspection.kind == "object" else "Non-zero pixels"
        section, rows = array_section(inspection.values, subject), _filled(facts)
        names = list(rows)
    else:
        return write_report(inspection.results, path)
    figure = compose([section], facts["name"], [f"{name}: {rows[name]}." for name in names])
    write_atomically(path, encode(figure, path.suffix[1:].lower()))


def _stored(facts: Facts) -> dict[str, str]:
    frame, limits = facts["frame"], facts["raw_range"]
    taken = "their sum" if frame == "sum" else f"frame {frame}"
    return {
        "Format": facts["format"],
        "Member": facts["member"],
        "Stored": f"{shape_text(facts['stored_shape'])}, {facts['dtype']}",
        "Frames": f"{facts['frames']}; this is {taken}" if facts["frames"] > 1 else "",
        "Raw moduli" if "complex" in facts["dtype"] else "Raw values": " to ".join(
            f"{limit:.10g}" if limit.is_integer() else f"{limit:.5g}" for limit in limits or ()
        ),
    }


def _prepared(facts: Facts) -> dict[str, str]:
    known = [
        f"{name} {text(facts[key])}"
        for name, key, text in (
            ("wavelength", "wavelength", length_text),
            ("distance", "distance", length_text),
            ("detector pixel", "detector_pixel_size", pixel_text),
        )
        if facts[key]
    ]
    kind = "whole numbers, as counts are" if facts["counts"] else "not counts"
    source, widths = "from the support", shape_text(facts["object_widths"])
    if facts["oversampling_estimated"]:
        source = f"estimated from the autocorrelation; object about {widths}"
        if facts["undersampled"]:
            source = f"or less, which is too little; object at least {widths}"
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
    """Only where they differ from the prepared one."""
    rows, crop, bins = {}, facts["auto_crop"], facts["auto_bin"]
    if facts["working_grids"] != [facts["shape"]]:
        rows["Working grids"] = ", ".join(map(shape_text, facts["working_grids"]))
    if crop and (shape := [n // k for n, k in zip(crop, bins, strict=True)]) != facts["shape"]:
        crop, bins = (",".join(map(str, each)) for each in (crop, bins))
        rows["Automatic"] = f"--crop {crop} --bin {bins}, which gives {shape_text(shape)}"
    return rows


def _filled(facts: Facts) -> dict[str, str]:
    box = ", ".join(f"{start}:{stop}" for start, stop in facts["box"])
    return {
        "Non-zero": f"{_share(facts['nonzero'], facts)} of the pixels, within [{box}]",
        "Oversampling": f"{_oversampling(facts)}, as a support",
    }


def _result_lines(inspection: Inspection) -> list[str]:
    first, own = inspection.facts[0], inspection.results[0]
    rows = {role.capitalize(): given["name"] for role, given in first["inputs"].items()} | {
        "Object": f"{shape_text(own.support.shape)}, {own.object_kind}",
        "Object pixel": pixel_text(first["pixel_size"] or [None]),
    }
    found = [f"{first['name']}: a regap result", *_table(rows)]
    for facts, result in zip(inspection.facts, inspection.results, strict=True):
        found.append(f"entry_{facts['entry']}, step {facts['step']}")
        found += [f"  {sentence}" for sentence in describe(result)]
    return found + _remarks(inspection.facts)


def _table(rows: dict[str, str]) -> list[str]:
    return [f"  {name:<13} {text}" for name, text in rows.items() if text]


def _remarks(records: list[Facts]) -> list[str]:
    kinds = (("Note", "notes"), ("Warning", "warnings"))
    found = (f"{word}: {text}" for word, key in kinds for facts in records for text in facts[key])
    return list(dict.fromkeys(found))


def _oversampling(facts: Facts) -> str:
    linear = " x ".join(f"{ratio:.1f}" for ratio in facts["linear_oversampling"])
    filled = math.prod(facts["linear_oversampling"]) / facts["oversampling"]
    box = f", for a box that is {percent_text(filled)} full" if filled < 0.995 else ""
    return f"{facts['oversampling']:.1f} ({linear} along the axes{box})"


def _share(count: int, facts: Facts) -> str:
    return f"{count:,} ({count / math.prod(facts['shape']):.1%})" if count else "0"
