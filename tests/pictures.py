"""`python -m tests.pictures` draws the manual's pictures from its own commands."""

import contextlib
import shutil
import tempfile
from functools import partial

import numpy as np
import tifffile
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.patches import Annulus, Circle

import regap
from regap.feasibility import BoxSet, alternate, take_step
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


def two_sets():
    """One complex number whose modulus was measured, and a line that misses that circle."""

    class Line:
        def project(self, point):
            return point.real + 1.1j

    circle, epsilon = BoxSet([1], "kl"), 0.06
    radii = [take_step([r], circle, epsilon, "surface")[0] for r in (0.1, 2)]
    runs = [("ε = 0", 0, "extrapolated"), ("Surface steps", epsilon, "surface")]
    runs.append(("Extrapolated steps", epsilon, "extrapolated"))
    sheet = Figure(figsize=(12, 2.9), layout="constrained")
    for axes, (title, tolerance, step) in zip(sheet.subplots(1, 3), runs, strict=True):
        points = [np.array([1.7 + 1.1j])]
        found = alternate(
            points[0], Line(), circle, tolerance, step=step, tolerance=1e-6,
            callback=lambda _, point, points=points: points.append(point),
        )  # fmt: skip
        path = [each for x in points[:-1] for each in (x, take_step(x, circle, tolerance, step))]
        path = np.concatenate([*path, points[-1]])
        if tolerance:
            axes.add_patch(Annulus((0, 0), radii[1], radii[1] - radii[0], color="#cfe3f3"))
            axes.text(1.01, 0.42, r"$M_\varepsilon$", color="#0072b2", size=13, ha="center")
        axes.add_patch(Circle((0, 0), 1, fill=False, color="#0072b2"))
        axes.text(0.05, 0.88, "$M_0$", color="#0072b2", size=13)
        axes.axhline(1.1, color="#009e73")
        axes.text(1.4, 1.14, "$C$", color="#009e73", size=13)
        axes.plot(path.real, path.imag, ".-", color="#d55e00", linewidth=1, markersize=4)
        axes.plot(path[-1].real, path[-1].imag, "ko")
        axes.set(xlim=(-0.15, 1.8), ylim=(0.3, 1.35), aspect=1, xticks=[], yticks=[])
        axes.set_title(f"{title}: {found.status} after {found.iterations} iterations")
    sheet.savefig(DOCS / "tutorial" / "sets.png")


if __name__ == "__main__":
    two_sets()
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        list(follow(DOCS / "tutorial-paper.md"))
        for name in ("log", "sweep"):
            shutil.copy(f"{name}.png", DOCS / "tutorial" / f"{name}.png")
        for page in ("tutorial.md", "tutorial-bragg.md", "tutorial-wavefront.md"):
            list(follow(DOCS / page))
        for name in ("frame", "result", "wrong", "crystal", "pupil"):
            shutil.copy(f"{name}.png", DOCS / "tutorial" / f"{name}.png")
        (DOCS / "overview.png").write_bytes(banner())
