"""Every option, defined once. The command line, TOML files and Python fill the same dataclasses."""

from regap.settings.groups import Method, Preparation, Resources, Settings

__all__ = ["Method", "Preparation", "Resources", "Settings"]
