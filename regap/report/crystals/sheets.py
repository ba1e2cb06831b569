"""A crystal or a strain tensor as one figure, as a page, and as a part of a result's page."""

from html import escape

from matplotlib.figure import Figure

from regap.crystal.axes import DESCRIPTIONS
from regap.crystal.crystal import Crystal
from regap.crystal.measuring import crystal_from
from regap.crystal.tensor import StrainTensor
from regap.crystal.wording import figures, main_figures, tables
from regap.errors import InputError
from regap.report.crystals.figure import crystal_section, tensor_section
from regap.report.layout import Panel, Section, compose, encode
from regap.report.markup import badge, box, document, image, paragraphs, table, terms
from regap.settings.crystal import Look
from regap.verdict.smooth_image import SmoothImage
from regap.wording import LEVELS


def crystal_figure(crystal: Crystal | StrainTensor, look: Look) -> Figure:
    """Draw one page, under the main figures and the warnings unless the look is bare."""
    section = _section(crystal, look)
    if look.bare:
        return compose([section])
    named = main_figures(crystal) if isinstance(crystal, Crystal) else figures(crystal)
    heading = "    ".join(f"{name}: {text}" for name, text in named.items())
    small_print = [section.caption, *(f"Warning: {each}" for each in crystal.warnings)]
    return compose([section], section.title, [heading], small_print)


def crystal_page(crystal: Crystal | StrainTensor, look: Look) -> str:
    """Give a page of its own, with the figure, the tables and the notes."""
    return document(_title(crystal), crystal_boxes(crystal, look))


def crystal_boxes(crystal: Crystal | StrainTensor, look: Look) -> str:
    """Give the HTML of a crystal: its verdict and its figure, and then its numbers."""
    section = _section(crystal, look)
    heading = escape(_title(crystal))
    if isinstance(crystal, Crystal):
        heading += f" {badge(LEVELS[crystal.trust])}"
    picture = image(encode(compose([section]), "png"), section.title)
    words = paragraphs(crystal.warnings, "warning") + paragraphs([section.caption], "caption")
    return box(heading, words + picture) + section.numbers


def crystal_sections(image: SmoothImage) -> list[Section]:
    """Give a result's crystal for its page; nothing without a Bragg geometry or a crystal."""
    try:
        crystal = crystal_from(image)
    except InputError:
        return []
    return [_section(crystal, Look())]


def shape_and_strain(image: SmoothImage) -> list[Panel]:
    """Give the rows of the density and of the strain; none where `crystal_sections` has none."""
    sections = crystal_sections(image)
    return [panel for own in sections for panel in (*own.panels[:4], *own.panels[8:])]


def _title(crystal: Crystal | StrainTensor) -> str:
    return "Crystal" if isinstance(crystal, Crystal) else "Strain tensor"


def _section(crystal: Crystal | StrainTensor, look: Look) -> Section:
    caption = f"In the cuts, {DESCRIPTIONS[crystal.frame]}. "
    if isinstance(crystal, StrainTensor):
        section = tensor_section(crystal, look)
        caption += "Red is positive."
    else:
        section = crystal_section(crystal, look)
        caption += (
            "The arrow is the part of Q in the picture. Red is stretched along Q. A facet "
            "shows its Miller indices, or else its rank by size."
        )
        if crystal.dislocations:
            caption += " Green lines are dislocations, projected onto each picture."
    listed = "".join(table(rows, title) for title, rows in tables(crystal).items())
    content = terms(figures(crystal)) + listed + paragraphs(crystal.notes, "caption")
    numbers = box(f"{_title(crystal)} in numbers", content)
    return section._replace(title=_title(crystal), caption=caption, numbers=numbers)
