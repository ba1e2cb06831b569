"""One page for a whole batch: a row for each input, sorted by a click on a heading.

The rows come from the folder's results and, for the inputs that gave none, from its summary.
"""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from html import escape
from pathlib import Path, PureWindowsPath
from typing import NamedTuple

from regap.errors import InputError
from regap.io.atomic import check_output, write_atomically
from regap.io.reading import is_result
from regap.io.result_reading import read_results
from regap.io.summary_csv import read_summary
from regap.report.markup import FOOTER, badge, box, document, image, paragraphs
from regap.report.thumbnails import thumbnail
from regap.result import Result
from regap.runs.batch.listing import RESULT_NAME, SUMMARY
from regap.verdict.smooth_image import SmoothImage
from regap.wording import (
    BEST_FIRST,
    LEVELS,
    TRUSTED,
    Trust,
    error_text,
    plain_words,
    resolution_text,
)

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
PENDING = Trust("not run", "doubtful", "")
FAILED = Trust("failed", "bad", "")
HEADINGS = ("Frame", "Error", "Resolution", "Misfit", "Status", "Model", "Seconds")


class Value(NamedTuple):
    """One cell of the table."""

    text: str
    number: float | None = None
    """The number by which the cell is sorted. With None, it is sorted by its text."""


class Row(NamedTuple):
    """What the overview shows of one result, or of an input that gave none."""

    input: str
    file: str
    level: Trust
    values: Mapping[str, Value]
    """The cells, by their headings."""
    remarks: tuple[str, ...]
    warnings: tuple[str, ...] = ()
    picture: bytes = b""
    """The object's thumbnail as a PNG. It is empty if there is no result."""

    @property
    def rank(self) -> int:
        """The place of the row's verdict in the order from best to worst."""
        return (*BEST_FIRST, PENDING, FAILED).index(self.level)

    def value(self, heading: str) -> Value:
        """Give the cell under this heading, which is empty if the row has none."""
        return self.values.get(heading, Value(""))


Memo = dict[tuple[Path, int, str], list[Row]]
"""The rows of results that were read before, by each file's path, its time and its input."""


def read_rows(folder: Path, memo: Memo | None = None) -> Iterator[Row]:
    """Yield the rows of a batch's folder in its summary's order, and then any unlisted results.

    With a `memo`, a result is read only once, however often the page is written.
    """

    def rows_of(path: Path, line: Mapping[str, str]) -> list[Row]:
        if memo is None or not path.exists():
            return _rows(path, line)
        key = path, path.stat().st_mtime_ns, line.get("input", "")
        if key not in memo:
            memo[key] = _rows(path, line)
        return memo[key]

    listed = read_summary(folder / SUMMARY) if (folder / SUMMARY).is_file() else []
    # By name alone, as the folder may have moved, or come from another system.
    names = [PureWindowsPath(line["output"]).name for line in listed]
    # A spreadsheet may have spoilt every letter of a name that is not ASCII.
    present = {path.name for path in folder.glob("*.h5")}
    by_mark = {_mark(name): name for name in present}
    for number, name in enumerate(names):
        if name not in present and _mark(name) in by_mark:
            names[number] = by_mark[_mark(name)]
            listed[number] = listed[number] | {"input": ""}
    paths = [folder / name for name in sorted(present - {*names})]
    others = [row for path in paths if is_result(path) for row in rows_of(path, {})]
    if not listed and not others:
        raise InputError(
            f"The folder {folder} holds no results. Give the folder that regap batch wrote."
        )
    done = {(row.input, row.value("Frame").text) for row in others}
    for line, name in zip(listed, names, strict=True):
        if name:
            yield from rows_of(folder / name, line)
        elif line["status"] == "failed":
            yield _without_result(line, FAILED, line["error"])
        elif (line["input"], line["frame"]) not in done:
            yield _without_result(
                line, PENDING, "The batch has not come to it. If the batch has ended, run it again."
            )
    yield from others


def _mark(name: str) -> str:
    """Give the mark by which a batch tells its result files apart, or the name if it has none."""
    found = RESULT_NAME.fullmatch(name)
    return found[1] if found else name


def _rows(path: Path, line: Mapping[str, str]) -> list[Row]:
    """Give a row for each entry of a result file, or one that says why the file is unreadable.

    `line` is the file's line in the summary, and is empty if the summary does not list it.
    """
    try:
        results = read_results(path)
    except InputError as error:
        named = {"frame": "", **line, "input": line.get("input") or path.name}
        return [_without_result(named, FAILED, str(error))]
    if len(results) == 1:
        return [_row(results[0], path.name, line)]
    return [
        _row(result, f"{path.name}::/entry_{number}", line)
        for number, result in enumerate(results, 1)
    ]


def _row(result: Result, file: str, line: Mapping[str, str]) -> Row:
    frame = result.options.get("frame")
    level = LEVELS[result.smooth_trust]
    sharpness = resolution_text(result.resolution_pixels, result.resolution)
    values = {
        "Frame": _frame("" if frame is None else str(frame)),
        "Error": Value(error_text(result), result.smooth_bound or result.error_estimate),
        "Resolution": Value(sharpness, result.resolution_pixels),
        "Misfit": Value("" if result.misfit is None else f"{result.misfit:.3g}", result.misfit),
        "Status": Value("" if result.options["epsilon"] == "auto" else result.status),
        "Model": Value(", ".join(result.model)),
        "Seconds": Value(f"{result.seconds:.1f}", result.seconds),
    }
    opening, _, advice = plain_words(result)
    remarks = () if level is TRUSTED and not result.diagnosis else (opening, advice)
    name = line.get("input") or result.inputs.get("pattern", {}).get("name", "")
    picture = thumbnail(SmoothImage.of(result).whole()[result._support.window])
    return Row(
        input=name,
        file=file,
        level=level,
        values=values,
        remarks=remarks,
        warnings=result.warnings,
        picture=picture,
    )


def _without_result(line: Mapping[str, str], level: Trust, why: str) -> Row:
    values = {"Frame": _frame(line["frame"])}
    return Row(input=line["input"], file="", level=level, values=values, remarks=(why,))


def _frame(text: str) -> Value:
    return Value(text, float(text) if text.isdecimal() else None)


def write_overview(folder: Path, path: Path, memo: Memo | None = None) -> int:
    """Write the page, and give the number of its rows. One result at a time is held in memory."""
    rows = list(read_rows(folder, memo))
    write_atomically(path, overview(folder.resolve().name, rows).encode(errors="backslashreplace"))
    return len(rows)


def make_overview_updater(folder: Path, overwrite: bool) -> Callable[[], None]:
    """Give a function that brings the overview in a watched folder up to date.

    A file of that name is replaced only if regap drew it, or with `overwrite`.
    """
    path = folder / OVERVIEW
    if path.exists():
        may_replace = overwrite or (path.is_file() and FOOTER.encode() in path.read_bytes())
        check_output(path, [], may_replace)
    memo: Memo = {}

    def update() -> None:
        # A folder has no page while it holds no input.
        with suppress(InputError):
            write_overview(folder, path, memo)

    return update


def overview(title: str, rows: Sequence[Row]) -> str:
    """Give the HTML page of these rows, under a tally of their verdicts."""
    counts = Counter(row.level for row in sorted(rows, key=lambda row: row.rank))
    tally = " ".join(
        badge(level._replace(label=f"{n} {level.label}")) for level, n in counts.items()
    )
    shared = _shared_warnings(rows)
    names = [name for name in HEADINGS if any(row.value(name).text for row in rows)]
    headings = "".join(
        f"<th><button>{name}</button></th>" for name in ("Verdict", *names, "Remarks")
    )
    lines = "\n".join(_row_html(number, row, names, shared) for number, row in enumerate(rows, 1))
    table = (
        '<table><thead><tr><th aria-sort="ascending"><button>No.</button></th><th>Image</th>'
        f"<th><button>Input</button></th>{headings}</tr></thead><tbody>\n{lines}</tbody></table>"
    )
    content = paragraphs(shared, "warning") + paragraphs([CAPTION], "caption") + table
    return document(title, box(f"{len(rows):,} in all: {tally}", content), STYLE, SCRIPT)


def _shared_warnings(rows: Sequence[Row]) -> list[str]:
    """Give the warnings that all of several results have.

    They are shown once, since in every row they would drown those that single one result out.
    """
    solved = [row for row in rows if row.picture]
    if len(solved) < 2:
        return []
    return [each for each in solved[0].warnings if all(each in row.warnings for row in solved)]


def _row_html(number: int, row: Row, names: Sequence[str], shared: Sequence[str]) -> str:
    """Give a row's HTML, with a cell for each of these headings and without `shared` warnings."""
    remarks = dict.fromkeys([*row.remarks, *(each for each in row.warnings if each not in shared)])
    cells = [
        _cell_html(Value(str(number), number)),
        f"<td>{image(row.picture, 'The object') if row.picture else ''}</td>",
        f'<td class="text">{paragraphs([row.input])}{paragraphs([row.file], "caption")}</td>',
        f'<td data-number="{row.rank}">{badge(row.level)}</td>',
        *(_cell_html(row.value(name)) for name in names),
        f'<td class="text">{paragraphs(remarks)}</td>',
    ]
    return f"<tr>{''.join(cells)}</tr>"


def _cell_html(value: Value) -> str:
    key = "" if value.number is None else f' data-number="{value.number:.9g}"'
    return f"<td{key}>{escape(value.text)}</td>"
