"""A result, a crystal or a strain tensor in a notebook."""

from collections.abc import Mapping
from html import escape
from typing import Any

from matplotlib.figure import Figure

from regap.crystal.crystal import Crystal
from regap.crystal.tensor import StrainTensor
from regap.report import facts
from regap.report.content import Content
from regap.report.crystals.sheets import crystal_boxes, crystal_figure
from regap.report.layout import compose, encode
from regap.report.markup import badge, image, paragraphs
from regap.report.sections import one_page
from regap.report.writing import summary_figure
from regap.result import Result
from regap.settings.crystal import Look
from regap.settings.declaration import refuse_unknown
from regap.wording import LEVELS


def figure_of(value: Result | Crystal | StrainTensor, options: Mapping[str, Any]) -> Figure:
    """Give the figure that `--plot` would write with these options."""
    if isinstance(value, Result):
        refuse_unknown(options, ("smooth", "profile"))
        return summary_figure([value], (), Content.pick(options))
    refuse_unknown(options, Look.declared())
    return crystal_figure(value, Look.pick(options))


def html_of(value: Result | Crystal | StrainTensor) -> str:
    """Give the verdict and the figure as HTML, without a style that would spoil the page's."""
    if not isinstance(value, Result):
        return crystal_boxes(value, Look())
    heading = f"<h2>{escape(facts.title([value]))}: {badge(LEVELS[value.smooth_trust])}</h2>"
    warnings = [f"Warning: {each}" for each in facts.warnings([value])]
    picture = image(encode(compose(one_page(value)), "png"), "The object and its fit")
    return heading + paragraphs([*facts.verdict([value]), *warnings]) + picture
