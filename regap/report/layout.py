"""Panels on a sheet. Positions are plain arithmetic in inches, which is fast for any number."""

import io
import math
import textwrap
from collections.abc import Callable, Sequence
from typing import NamedTuple

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties, findfont, get_font

Panel = Callable[[Axes], None]
"""A function that draws one picture on the axes that it is given."""

WIDTH = 14.0
"""The width of a sheet, in inches."""
EDGE = 0.15
"""The margin of a sheet, in inches."""
LINE = 0.24
"""The height of a line of text, in inches."""
DOTS_PER_INCH = 130
POINTS_IN_LINE = 1680
"""The number of letters that a line holds, times their size in points."""
KEY_COLUMNS = 6
INK = "#1c2430"
MUTED = "#5b6673"
FAINT = "#dde2e8"


class Cell(NamedTuple):
    """The room around a panel's axes in inches, and the `shape` of the axes: height over width."""

    left: float
    right: float
    top: float
    bottom: float
    shape: float


IMAGE = Cell(left=0.62, right=0.68, top=0.42, bottom=0.58, shape=1.0)
CURVE = Cell(left=0.7, right=0.2, top=0.42, bottom=0.6, shape=0.8)
TILE = Cell(left=0.08, right=0.08, top=0.52, bottom=0.08, shape=1.0)


class Section(NamedTuple):
    """A grid of panels, with the title and the caption that a page shows above it."""

    title: str
    caption: str
    panels: Sequence[Panel]
    cell: Cell
    columns: int
    key: Sequence[Artist] = ()
    """One legend for all the panels, in a strip under them."""
    numbers: str = ""
    """HTML with tables that a page shows after the picture."""

    def axes_size(self) -> tuple[float, float]:
        """Give the width and the height of one panel's axes, in inches."""
        width = (WIDTH - 2 * EDGE) / self.columns - self.cell.left - self.cell.right
        return width, width * self.cell.shape

    def row_height(self) -> float:
        """Give the height of one row of panels with their labels, in inches."""
        return self.cell.top + self.axes_size()[1] + self.cell.bottom

    def height(self) -> float:
        """Give the height of all the rows and the legend, in inches."""
        strip = math.ceil(len(self.key) / KEY_COLUMNS) * LINE
        return math.ceil(len(self.panels) / self.columns) * self.row_height() + strip


class Sheet(Figure):
    """A figure that a notebook shows by itself, without pyplot."""

    def _repr_png_(self) -> bytes:
        return encode(self, "png")


def compose(
    sections: Sequence[Section],
    title: str = "",
    sentences: Sequence[str] = (),
    small_print: Sequence[str] = (),
) -> Figure:
    """Draw the sections one under another on a figure.

    If there is a title, it heads the figure, followed by the sentences and the small print.
    """
    lines = []
    for texts, size, colour in ((sentences, 11.5, INK), (small_print, 9.5, MUTED)):
        for text in texts:
            for line in textwrap.wrap(text, int(POINTS_IN_LINE / size)):
                lines.append((line, size, colour))
    heading = (len(lines) + 2) * LINE if title else 0
    height = heading + sum(section.height() for section in sections) + EDGE
    figure = Sheet((WIDTH, height), DOTS_PER_INCH, facecolor="white")
    figure.set_layout_engine("none")
    FigureCanvasAgg(figure)
    if title:
        shortened = title if len(title) <= 90 else f"…{title[-89:]}"
        _write(figure, 1.5 * LINE, shortened, size=14, weight="bold")
        for number, (line, size, colour) in enumerate(lines):
            _write(figure, (2.7 + number) * LINE, line, size, colour)
    top = height - heading
    for section in sections:
        _place(figure, section, top)
        top -= section.height()
    return figure


def encode(figure: Figure, kind: str) -> bytes:
    """Give the bytes of the figure as a file of this kind: "png", "svg" or "pdf"."""
    buffer = io.BytesIO()
    figure.savefig(buffer, format=kind, dpi=DOTS_PER_INCH, facecolor="white")
    return buffer.getvalue()


def label(axes: Axes, title: str, x: str = "", y: str = "") -> None:
    """Set a panel's title and the labels of its axes, in the report's style."""
    axes.set_title(title, size=10.5, color=INK, loc="left")
    axes.set_xlabel(x, size=9, color=MUTED, labelpad=2)
    axes.set_ylabel(y, size=9, color=MUTED, labelpad=2)


def _place(figure: Figure, section: Section, top: float) -> None:
    """Draw a section whose upper edge lies `top` inches above the bottom of the sheet."""
    cell = section.cell
    width, height = section.axes_size()
    pitch = cell.left + width + cell.right
    sheet = figure.get_figheight()
    indent = EDGE + max(section.columns - len(section.panels), 0) * pitch / 2
    for index, panel in enumerate(section.panels):
        row, column = divmod(index, section.columns)
        left = indent + column * pitch + cell.left
        bottom = top - (row + 1) * section.row_height() + cell.bottom
        axes = figure.add_axes((left / WIDTH, bottom / sheet, width / WIDTH, height / sheet))
        axes.tick_params(which="both", labelsize=8.5, colors=MUTED)
        axes.spines[:].set_color(MUTED)
        panel(axes)
    if section.key:
        middle = (0.5, (top - section.height() - EDGE / 2) / sheet)
        figure.legend(
            handles=section.key, loc="lower center", bbox_to_anchor=middle, ncols=KEY_COLUMNS,
            fontsize=9, frameon=False, borderaxespad=0,
        )  # fmt: skip


def _write(
    figure: Figure, down: float, text: str, size: float, colour: str = INK, weight: str = "normal"
) -> None:
    """Write a line of text `down` inches under the top of the sheet.

    The text may come from a file, so it is never read as a formula, and a letter that the font
    lacks becomes a question mark.
    """
    font = FontProperties(size=size, weight=weight)
    glyphs = get_font(findfont(font)).get_charmap()
    text = "".join(letter if ord(letter) in glyphs else "?" for letter in text)
    x = 2 * EDGE / WIDTH
    y = 1 - down / figure.get_figheight()
    figure.text(x, y, text, fontproperties=font, color=colour, parse_math=False, usetex=False)
