"""Every option, defined once. The command line, TOML files and Python fill the same dataclasses."""

from regap.settings.geometry import Geometry
from regap.settings.groups import Resources, Settings
from regap.settings.method import Method
from regap.settings.preparation import Preparation

__all__ = ["Geometry", "Method", "Preparation", "Resources", "Settings"]
