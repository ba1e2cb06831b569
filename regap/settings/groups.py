"""The options of a reconstruction, group by group."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Self

from regap.settings import values
from regap.settings.declaration import OptionGroup, option, refuse_unknown
from regap.settings.geometry import Geometry
from regap.settings.method import Method
from regap.settings.preparation import Preparation
from regap.settings.values import whole

# fmt: off


@dataclass(frozen=True, eq=False)
class Resources(OptionGroup):
    """Where the work runs"""

    threads: int | None = option(
        None, whole(1), "N", "Threads for one run. Default: the usable cores, shared among jobs.")
    jobs: int | None = option(
        None, whole(1), "N", "Local processes for independent runs. Default: the usable cores.")
    scheduler: str | None = option(
        None, values.text, "ADDRESS", "Run on this Dask scheduler, not on local processes.")


# fmt: on

GROUPS: tuple[type[OptionGroup], ...] = (Method, Preparation, Geometry, Resources)


@dataclass(frozen=True, eq=False)
class Settings:
    """All the options of a reconstruction."""

    method: Method = field(default_factory=Method)
    preparation: Preparation = field(default_factory=Preparation)
    resources: Resources = field(default_factory=Resources)
    geometry: Geometry = field(default_factory=Geometry)

    @classmethod
    def from_options(cls, options: Mapping[str, Any]) -> Self:
        """Make the settings from options by name, and refuse any name that is not an option's."""
        refuse_unknown(options, [name for group in GROUPS for name in group.declared()])
        return cls.pick(options)

    @classmethod
    def pick(cls, options: Mapping[str, Any]) -> Self:
        """Make the settings from those of `options` that belong to them, and ignore the others."""
        return cls(
            method=Method.pick(options),
            preparation=Preparation.pick(options),
            resources=Resources.pick(options),
            geometry=Geometry.pick(options),
        )

    def with_options(self, **changes: Any) -> Self:
        """Give these settings with some options changed. None stands for an option's default."""
        groups = vars(self).values()
        given = {name: value for group in groups for name, value in vars(group).items()}
        return self.pick(given | changes)

    def files(self) -> dict[str, str]:
        """Give the file names among the values, each under its option's name."""
        return self.method.files() | self.preparation.files() | self.geometry.files()

    def record(self) -> dict[str, Any]:
        """Give every option that can change the result, as JSON can hold it."""
        return self.method.record() | self.preparation.record() | self.geometry.record()
