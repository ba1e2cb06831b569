"""The pieces of a page that needs no other file and no network. Every text is escaped here."""

import base64
import hashlib
from collections.abc import Iterable, Mapping, Sequence
from html import escape

from regap.version import __version__
from regap.wording import Trust

POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
FOOTER = "<footer>Drawn by regap"
STYLE = """
body { margin: 0; background: #f2f4f7; color: #1c2430; font: 15px/1.5 system-ui, sans-serif }
main { max-width: 1280px; margin: auto; padding: 24px 20px; overflow-wrap: anywhere }
h1 { margin: 0 0 16px; font-size: 24px } h2 { margin: 0 0 6px; font-size: 17px }
section { margin-bottom: 16px; padding: 16px 20px; background: white; border-radius: 8px;
  border: 1px solid #dde2e8; break-inside: avoid; overflow-x: auto }
p { margin: 4px 0 } section > img { display: block; width: 100%; min-width: 720px }
.lead { font-size: 17px }
.numbers { margin-top: 10px; padding-top: 8px; border-top: 1px solid #e8ecf0 }
.caption, .numbers, footer, th, dt { color: #5b6673; font-size: 13.5px; font-weight: normal }
.badge { padding: 2px 10px; border-radius: 12px; font-weight: 600; white-space: nowrap }
.good { background: #d5f0e0; color: #0d5c33 } .doubtful { background: #fdeccd; color: #7a4b00 }
.bad { background: #fbdcda; color: #8f1d14 }
.warning { margin-top: 8px; padding: 6px 12px; border-left: 3px solid #e69f00; background: #fff8ea }
dl { display: flex; flex-wrap: wrap; gap: 10px 36px; margin: 12px 0 4px } dd { margin: 0 }
table { width: 100%; margin: 12px 0; border-collapse: collapse; overflow-wrap: normal }
th, td { padding: 5px 14px 5px 0; border-bottom: 1px solid #e8ecf0; text-align: left }
caption { text-align: left; font-weight: 600 }
summary { cursor: pointer; color: #0072b2 }
"""


def document(title: str, body: str, style: str = "", script: str = "") -> str:
    """Give a whole page around `body`, which is HTML already.

    The page's security policy lets the browser run `script` and no other.
    """
    policy = POLICY
    if script:
        digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
        policy = f"{POLICY}; script-src 'sha256-{digest}'"
        script = f"<script>{script}</script>"
    return (
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f'<meta http-equiv="Content-Security-Policy" content="{policy}">\n'
        f"<title>{escape(title)} · regap</title><style>{STYLE}{style}</style></head>\n"
        f"<body><main><h1>{escape(title)}</h1>\n{body}"
        f"{FOOTER} {__version__}</footer></main>{script}</body></html>\n"
    )


def box(heading: str, content: str) -> str:
    """Give a framed section of a page. The heading and the content must be HTML already."""
    return f"<section><h2>{heading}</h2>{content}</section>\n"


def badge(level: Trust) -> str:
    """Give a level of trust as a coloured label."""
    return f'<span class="badge {level.tone}">{escape(level.label)}</span>'


def image(png: bytes, description: str) -> str:
    """Give an image element that holds the PNG's bytes within the page."""
    source = base64.b64encode(png).decode()
    return f'<img alt="{escape(description)}" src="data:image/png;base64,{source}">'


def paragraphs(texts: Iterable[str], kind: str = "text") -> str:
    """Give a paragraph for each text, of the CSS class `kind`."""
    return "".join(f'<p class="{kind}">{escape(text)}</p>' for text in texts)


def table(rows: Sequence[Sequence[str]], caption: str = "") -> str:
    """Give a table of text, whose first row holds the headings."""
    lines = [f"<caption>{escape(caption)}</caption>"] if caption else []
    for number, row in enumerate(rows):
        tag = "td" if number else "th"
        lines.append(f"<tr>{''.join(f'<{tag}>{escape(cell)}</{tag}>' for cell in row)}</tr>")
    return f"<table>{''.join(lines)}</table>"


def terms(named: Mapping[str, str]) -> str:
    """Give a list of names with their texts. A name whose text is empty is left out."""
    pairs = (
        f"<div><dt>{escape(name)}</dt><dd>{escape(text)}</dd></div>"
        for name, text in named.items()
        if text
    )
    return f"<dl>{''.join(pairs)}</dl>"
