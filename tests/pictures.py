"""`python -m tests.pictures` draws the manual's pictures from its own commands."""

import contextlib
import shutil
import tempfile
from functools import partial

import numpy as np
import tifffile
from matplotlib.colors import LogNorm

import regap
from regap.report import objects
from regap.report.crystals import figure
from regap.report.layout import TILE, Section, compose, encode
from regap.settings.crystal import Look
from regap.wording import error_text
from tests.test_docs import ROOT, follow

DOCS = ROOT / "docs"


def banner():
    (result,), found = regap.load("result.h5"), regap.strain("peak.h5")
    (view,) = objects.result_views(result.object, result, [result])
    strain, side = figure.crystal_fields(found, Look())["strain"], figure.view_basis(found, "side")

    def raw(title, counts, axes):
        axes.imshow(np.maximum(counts, 1), "magma", LogNorm(), interpolation="nearest")
        axes.set(xticks=[], yticks=[])
        axes.set_title(title, size=14, pad=4)

    def surface(axes):
        figure.surface(found, "", side, strain, axes)
        axes.set_title("Out: a crystal and its strain", size=14, pad=4)

    bounded = f"Out: its error is {error_text(result)}"
    panels = [
        partial(raw, "In: a raw frame", tifffile.imread("shot/intensity.tif")),
        partial(objects.tile, view, "value", view.peak, bounded, 14),
        partial(raw, "In: a rocking curve", tifffile.imread("peak/intensity.tif")[24]),
        surface,
    ]
    return encode(
        compose([Section("", "", panels, TILE._replace(right=0.4, bottom=0.2), 4)]), "png"
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for page in ("tutorial.md", "tutorial-bragg.md", "tutorial-wavefront.md"):
            list(follow(DOCS / page))
        for name in ("frame", "result", "wrong", "crystal", "pupil"):
            shutil.copy(f"{name}.png", DOCS / "tutorial" / f"{name}.png")
        (DOCS / "overview.png").write_bytes(banner())
