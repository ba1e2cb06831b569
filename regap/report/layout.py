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

WIDTH, EDGE, LINE = 14.0, 0.15, 0.24
DOTS_PER_INCH = 130
POINTS_IN_LINE = 1680
"""The letters that a line holds, times their size."""
KEY_COLUMNS = 6
INK, MUTED, FAINT = "#1c2430", "#5b6673", "#dde2e8"


class Cell(NamedTuple):
    """The room around a panel's axes, and their height for each inch of their width."""

    left: float
    right: float
    top: float
    bottom: float
    shape: float


IMAGE = Cell(0.62, 0.68, 0.42, 0.58, 1.0)
CURVE = Cell(0.7, 0.2, 0.42, 0.6, 0.8)
TILE = Cell(0.08, 0.08, 0.52, 0.08, 1.0)


class Section(NamedTuple):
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
        width = (WIDTH - 2 * EDGE) / self.columns - self.cell.left - self.cell.right
        return width, width * self.cell.shape

    def row_height(self) -> float:
        return self.cell.top + self.axes_size()[1] + self.cell.bottom

    def height(self) -> float:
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
    """The sections one under another, below a title and some sentences."""
    lines = [
        (line, size, colour)
        for texts, size, colour in ((sentences, 11.5, INK), (small_print, 9.5, MUTED))
        for text in texts
        for line in textwrap.wrap(text, int(POINTS_IN_LINE / size))
    ]
    heading = (len(lines) + 2) * LINE if title else 0
    height = heading + sum(section.height() for section in sections) + EDGE
    figure = Sheet((WIDTH, height), DOTS_PER_INCH, facecolor="white")
    figure.set_layout_engine("none")
    FigureCanvasAgg(figure)
    if title:
        shortened = title if len(title) <= 90 else f"…{title[-89:]}"
        _write(figure, 1.5 * LINE, shortened, size=14, weight="bold")
        for number, styled in enumerate(lines):
            _write(figure, (2.7 + number) * LINE, *styled)
    top = height - heading
    for section in sections:
        _place(figure, section, top)
        top -= section.height()
    return figure


def encode(figure: Figure, kind: str) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format=kind, dpi=DOTS_PER_INCH, facecolor="white")
    return buffer.getvalue()


def label(axes: Axes, title: str, x: str = "", y: str = "") -> None:
    axes.set_title(title, size=10.5, color=INK, loc="left")
    axes.set_xlabel(x, size=9, color=MUTED, labelpad=2)
    axes.set_ylabel(y, size=9, color=MUTED, labelpad=2)


def _place(figure: Figure, section: Section, top: float) -> None:
    cell, (width, height) = section.cell, section.axes_size()
    pitch, sheet = cell.left + width + cell.right, figure.get_figheight()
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
    """Text that may come from a file: never a formula, and only letters that the font has."""
    font = FontProperties(size=size, weight=weight)
    glyphs = get_font(findfont(font)).get_charmap()
    text = "".join(letter if ord(letter) in glyphs else "?" for letter in text)
    x, y = 2 * EDGE / WIDTH, 1 - down / figure.get_figheight()
    figure.text(x, y, text, fontproperties=font, color=colour, parse_math=False, usetex=False)
