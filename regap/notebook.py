"""What lets a result, a crystal or a strain tensor show itself in a notebook."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Displayed:
    """A value that has a figure. The drawing lies above all values, so it is loaded on demand."""

    def plot(self, **options: Any) -> "Figure":
        """Give the matplotlib figure that `--plot` would write. A notebook shows it.

        A crystal takes the options of its figure, such as `panels` and `strain_range`, and a
        result takes `smooth` and `profile`.
        """
        figure: Figure = importlib.import_module("regap.report.notebook").figure_of(self, options)
        return figure

    def _repr_html_(self) -> str:
        """Give the verdict and the figure, as Jupyter asks for them."""
        return str(importlib.import_module("regap.report.notebook").html_of(self))
