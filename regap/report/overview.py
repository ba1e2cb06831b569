"""One page for a whole batch: a row for each input, sorted by a click on a heading."""

from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import suppress
from html import escape
from pathlib import Path

from regap.errors import InputError
from regap.io.atomic import check_output, write_atomically
from regap.report.markup import FOOTER, badge, box, document, image, paragraphs
from regap.report.overview_rows import HEADINGS, Memo, Row, Value, read_rows

OVERVIEW = "overview.html"
STYLE = """
section { overflow-x: visible } main { min-width: min-content; max-width: 1700px }
th { position: sticky; top: 0; background: white; white-space: nowrap; padding: 0 }
th button { all: unset; display: block; cursor: pointer; padding: 8px 14px 8px 0; color: #0072b2 }
th button:focus-visible { outline: 2px solid } th button::after { content: " ↕"; opacity: 0.35 }
th[aria-sort] button::after { content: " ↑"; opacity: 1 }
th[aria-sort=descending] button::after { content: " ↓" }
td { white-space: nowrap } td.text { white-space: normal; overflow-wrap: anywhere; min-width: 9em }
td:last-child { font-size: 13.5px; width: 40% }
@media (max-width: 1000px) {
  main { min-width: 0 } td, th { border: 0; position: static }
  tr { display: flex; flex-wrap: wrap; align-items: center; border-bottom: 1px solid #dde2e8 }
  th:nth-child(2), tr > :nth-child(n + 7):not(:last-child) { display: none }
  td:last-child { width: 100% }
}
td img { display: block; width: 96px; height: 96px; object-fit: contain; background: black;
  image-rendering: pixelated }
"""
# A row without a value goes last in both directions, and equal rows keep the batch's order.
SCRIPT = """
const body = document.querySelector("tbody"), rows = [...body.rows];
const headings = [...document.querySelectorAll("th")];
const naturally = new Intl.Collator(undefined, {numeric: true}).compare;
function sortBy(heading, column) {
  const sign = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
  headings.forEach(each => each.removeAttribute("aria-sort"));
  heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
  const keyed = rows.map(row => {
    const cell = row.cells[column], number = cell.dataset.number;
    return {row, key: number === undefined ? cell.textContent : Number(number)};
  });
  keyed.sort(({key: a}, {key: b}) => (a === "") - (b === "")
    || sign * (typeof a === "number" ? a - b : naturally(a, b)));
  body.replaceChildren();
  keyed.forEach(({row}) => body.append(row));
}
headings.forEach((heading, column) =>
  heading.querySelector("button") && (heading.onclick = () => sortBy(heading, column)));
"""
CAPTION = (
    "Click a heading to sort, and again to reverse. A picture shows the modulus, of a volume "
    "summed along axis 0. The misfit is 1 where noise explains all. For a result's full page, give "
    "its file to regap report."
)


def write_overview(folder: Path, path: Path, memo: Memo | None = None) -> int:
    """Write the page, and give the number of its rows. One result at a time is held in memory."""
    rows = list(read_rows(folder, memo))
    write_atomically(path, overview(folder.resolve().name, rows).encode(errors="backslashreplace"))
    return len(rows)


def keeping_current(folder: Path, overwrite: bool) -> Callable[[], None]:
    """Give a function that brings a watched folder's own page up to date.

    A file of that name is replaced only if regap drew it, or with `overwrite`.
    """
    path = folder / OVERVIEW
    if path.exists():
        check_output(
            path, [], overwrite or (path.is_file() and FOOTER.encode() in path.read_bytes())
        )
    memo: Memo = {}

    def update() -> None:
        # A folder has no page while it holds no input.
        with suppress(InputError):
            write_overview(folder, path, memo)

    return update


def overview(title: str, rows: Sequence[Row]) -> str:
    counts = Counter(row.level for row in sorted(rows, key=lambda row: row.rank))
    tally = " ".join(
        badge(level._replace(label=f"{n} {level.label}")) for level, n in counts.items()
    )
    # A warning that every result shares would drown those that single one out.
    solved = [row for row in rows if row.picture]
    shared = (
        [w for w in solved[0].warnings if all(w in r.warnings for r in solved)]
        if solved[1:]
        else []
    )
    names = [name for name in HEADINGS if any(row.values.get(name, ("",))[0] for row in rows)]
    headings = "".join(
        f"<th><button>{name}</button></th>" for name in ("Verdict", *names, "Remarks")
    )
    lines = "\n".join(_line(number, row, names, shared) for number, row in enumerate(rows, 1))
    table = (
        '<table><thead><tr><th aria-sort="ascending"><button>No.</button></th><th>Image</th>'
        f"<th><button>Input</button></th>{headings}</tr></thead><tbody>\n{lines}</tbody></table>"
    )
    content = paragraphs(shared, "warning") + paragraphs([CAPTION], "caption") + table
    return document(title, box(f"{len(rows):,} in all: {tally}", content), STYLE, SCRIPT)


def _line(number: int, row: Row, names: Sequence[str], shared: Sequence[str]) -> str:
    remarks = dict.fromkeys([*row.remarks, *(each for each in row.warnings if each not in shared)])
    cells = [
        _cell((str(number), number)),
        f"<td>{image(row.picture, 'The object') if row.picture else ''}</td>",
        f'<td class="text">{paragraphs([row.input])}{paragraphs([row.file], "caption")}</td>',
        f'<td data-number="{row.rank}">{badge(row.level)}</td>',
        *(_cell(row.values.get(name, ("", None))) for name in names),
        f'<td class="text">{paragraphs(remarks)}</td>',
    ]
    return f"<tr>{''.join(cells)}</tr>"


def _cell(value: Value) -> str:
    text, number = value
    key = "" if number is None else f' data-number="{number:.9g}"'
    return f"<td{key}>{escape(text)}</td>"
