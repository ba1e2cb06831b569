"""One HTML page that needs no other file, no network and no script."""

import base64
from collections.abc import Iterable, Mapping, Sequence
from html import escape

from regap.report import facts
from regap.report.layout import Section, compose, encode
from regap.report.sections import closest_fit, report_sections
from regap.result import Result
from regap.version import __version__
from regap.wording import describe

POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
STYLE = """
body { margin: 0; background: #f2f4f7; color: #1c2430; font: 15px/1.5 system-ui, sans-serif }
main { max-width: 1280px; margin: auto; padding: 24px 20px; overflow-wrap: anywhere }
h1 { margin: 0 0 16px; font-size: 24px } h2 { margin: 0 0 6px; font-size: 17px }
section { margin-bottom: 16px; padding: 16px 20px; background: white; border-radius: 8px;
  border: 1px solid #dde2e8; break-inside: avoid; overflow-x: auto }
p { margin: 4px 0 } img { display: block; width: 100%; min-width: 720px }
.caption, footer, th, dt { color: #5b6673; font-size: 13.5px; font-weight: normal }
.status { padding: 2px 10px; border-radius: 12px; background: #fdeccd; color: #7a4b00;
  font-weight: 600; white-space: nowrap }
.interior, .boundary { background: #d5f0e0; color: #0d5c33 }
.warning { margin-top: 8px; padding: 6px 12px; border-left: 3px solid #e69f00; background: #fff8ea }
dl { display: flex; flex-wrap: wrap; gap: 10px 36px; margin: 12px 0 4px } dd { margin: 0 }
table { width: 100%; margin: 12px 0; border-collapse: collapse; overflow-wrap: normal }
th, td { padding: 5px 14px 5px 0; border-bottom: 1px solid #e8ecf0; text-align: left }
summary { cursor: pointer; color: #0072b2 }
"""


def page(results: Sequence[Result]) -> str:
    title, sections = escape(facts.title(results)), report_sections(results)
    if len(results) > 1:
        sections.append(closest_fit(results))
    inputs = {
        role: f"{given['name']}, SHA-256 {given['sha256']}"
        for role, given in results[0].inputs.items()
    }
    notes = dict.fromkeys(note for result in results for note in result.notes)
    body = [
        _verdict(results),
        *map(_picture, sections),
        _box("Entries", _entries(results)) if len(results) > 1 else "",
        _box("Data", _terms(facts.data(results[0])) + _paragraphs(notes) + _terms(inputs)),
        _box("Options", _terms(facts.options(results))),
    ]
    return (
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f'<meta http-equiv="Content-Security-Policy" content="{POLICY}">\n'
        f"<title>{title} · regap</title><style>{STYLE}</style></head>\n"
        f"<body><main><h1>{title}</h1>\n{''.join(body)}"
        f"<footer>Drawn by regap {__version__}</footer></main></body></html>\n"
    )


def _verdict(results: Sequence[Result]) -> str:
    statuses = dict.fromkeys(result.status for result in results)
    warnings = dict.fromkeys(warning for result in results for warning in result.warnings)
    content = _paragraphs(facts.verdict(results)) + _paragraphs(warnings, "warning")
    if len(results) == 1:
        content += _terms(facts.figures(results[0]))
    return _box(f"Verdict {' '.join(map(_badge, statuses))}", content)


def _picture(section: Section) -> str:
    picture = base64.b64encode(encode(compose([section]), "png")).decode()
    image = f'<img alt="{escape(section.title)}" src="data:image/png;base64,{picture}">'
    return _box(escape(section.title), _paragraphs([section.caption], "caption") + image)


def _entries(results: Sequence[Result]) -> str:
    rows = [facts.figures(result) for result in results]
    names = [name for name in rows[0] if any(row[name] for row in rows)]
    lines = ["".join(f"<th>{name}</th>" for name in ("Entry", "Status", *names))]
    sentences = []
    for number, (result, row) in enumerate(zip(results, rows, strict=True), 1):
        cells = (str(number), _badge(result.status), *(escape(row[name]) for name in names))
        lines.append("".join(f"<td>{cell}</td>" for cell in cells))
        sentences.append(f"Entry {number}: {' '.join(describe(result))}")
    return (
        f"<table>{''.join(f'<tr>{line}</tr>' for line in lines)}</table>"
        f"<details><summary>Each verdict in words</summary>{_paragraphs(sentences)}</details>"
    )


def _box(heading: str, content: str) -> str:
    """Both are HTML already."""
    return f"<section><h2>{heading}</h2>{content}</section>\n"


def _badge(status: str) -> str:
    return f'<span class="status {escape(status)}">{escape(status)}</span>'


def _paragraphs(texts: Iterable[str], kind: str = "text") -> str:
    return "".join(f'<p class="{kind}">{escape(text)}</p>' for text in texts)


def _terms(terms: Mapping[str, str]) -> str:
    pairs = (
        f"<div><dt>{escape(name)}</dt><dd>{escape(text)}</dd></div>"
        for name, text in terms.items()
        if text
    )
    return f"<dl>{''.join(pairs)}</dl>"
