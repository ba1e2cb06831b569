"""Click options made from the settings' declarations, and their merger with a config file."""

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import click
from click.shell_completion import CompletionItem

from regap.errors import InputError
from regap.io.config import read_config
from regap.settings import Method, values
from regap.settings.declaration import Option, OptionGroup, flag_name, option
from regap.settings.groups import GROUPS

# fmt: off


@dataclass(frozen=True, eq=False)
class Output(OptionGroup):
    """What to write and print"""

    output: str | None = option(None, values.text, "PATH", "Where to write.", names_file=True)
    overwrite: bool = option(False, values.flag, "", "Replace an existing output.")
    plot: str | None = option(
        None, values.text, "FILE", "Also draw one page, as .png, .svg or .pdf.", names_file=True)
    preview: str | None = option(
        None, values.text, "FILE", "Keep this .png up to date with the best image during the run.",
        names_file=True)
    strict: bool = option(
        False, values.flag, "", "Exit 3 unless the object fits the data to within --epsilon.")
    max_error: float | None = option(
        None, values.share, "SHARE",
        "Exit 3 unless the image was found twice and its error_estimate, the likely error, is "
        "under this, as in 5%. If it does not fit, its error_bound must be too.")
    max_bound: float | None = option(
        None, values.share, "SHARE",
        "Exit 3 unless the image was found twice and its error_bound, which the error stays under "
        "nine times in ten, is under this. Both are about the image without smoothing.")
    json: bool = option(False, values.flag, "", "Print only JSON on stdout.")
    quiet: bool = option(False, values.flag, "", "Print only warnings and errors.")


# fmt: on

OF_SOLVING = ("preview", "strict", "max_error", "max_bound")
INTENSITY = Option(values.texts, "FILE", "", names_file=True)
CONFIG_HELP = "A TOML file of these options. The command line wins; paths are relative to the file."


class GroupedOption(click.Option):
    """An option that knows the title under which the help lists it."""

    section = ""


class Command(click.Command):
    """A command whose help lists its options under their groups' titles."""

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        """Write the options into the help, with a section for each group."""
        sections: dict[str, list[tuple[str, str]]] = {}
        for parameter in self.get_params(ctx):
            if isinstance(parameter, click.Option) and (row := parameter.get_help_record(ctx)):
                sections.setdefault(getattr(parameter, "section", "Other options"), []).append(row)
        for title, rows in sections.items():
            with formatter.section(title):
                formatter.write_dl(rows, col_max=22)


def command(
    *groups: type[OptionGroup],
    without: Sequence[str] = (),
    config: bool = True,
    helps: Mapping[str, str] | None = None,
    first: Sequence[str] = (),
) -> Callable[[Callable[..., None]], click.Command]:
    """Make a command with the options of `groups`. One that is not given arrives as None.

    Of two groups that declare the same name, the first wins. `helps` has the help of the options
    that mean something particular in this command. The help opens with the options `first`.
    """

    def decorate(function: Callable[..., None]) -> click.Command:
        named: dict[str, GroupedOption] = {}
        for group in groups:
            for field in dataclasses.fields(group):
                named.setdefault(field.name, _click_option(group, field))
        for name, text in (helps or {}).items():
            named[name].help = text
        for name in first:
            named[name].section = "What most runs need"
        named = {name: named[name] for name in (*first, *named)}
        # Only a command that solves has a verdict to demand, or an image to preview.
        solves = Method in groups and "output" not in without
        left_out = without if solves else [*without, *OF_SOLVING]
        parameters: list[click.Parameter] = [e for name, e in named.items() if name not in left_out]
        if config:
            parameters.append(
                click.Option(
                    ["--config"], metavar="FILE", help=CONFIG_HELP, shell_complete=_offer_files
                )
            )
        made = click.command(cls=Command, params=parameters)(function)
        for argument in made.params:
            if isinstance(argument, click.Argument):
                argument.type = click.Path(readable=False)  # For the shell; it checks nothing.
        return made

    return decorate


def _click_option(group: type[OptionGroup], field: dataclasses.Field[Any]) -> GroupedOption:
    declared: Option = field.metadata["option"]
    name = flag_name(field.name)
    text = declared.help
    if declared.metavar:
        if field.default is not None:
            listed = field.default if isinstance(field.default, tuple) else (field.default,)
            text += f" Default: {','.join(map(str, listed))}."
        names = ["-o", name] if field.name == "output" else [name]
        made = GroupedOption(
            names,
            metavar=declared.metavar,
            help=text,
            multiple=declared.is_repeatable,
            shell_complete=_completer(declared),
        )
    else:
        # A flag that has no fixed default can be forced either way.
        if field.default is None:
            name += f"/--no-{name[2:]}"
        made = GroupedOption([name], is_flag=True, default=None, help=text)
    made.section = group.__doc__ or ""
    return made


def _offer_files(
    ctx: click.Context, parameter: click.Parameter, typed: str
) -> list[CompletionItem]:
    return [CompletionItem(typed, type="file")]


def _completer(declared: Option) -> Callable[..., list[CompletionItem]]:
    """Give what the shell offers for an option's value: its words, or file names."""

    def complete(
        ctx: click.Context, parameter: click.Parameter, typed: str
    ) -> list[CompletionItem]:
        words = [word for word in getattr(declared.parse, "words", ()) if word.startswith(typed)]
        # A shell offers either its files or a list, so files go first.
        if declared.names_file and (not words or any(Path().glob(f"{typed}*"))):
            return _offer_files(ctx, parameter, typed)
        return [CompletionItem(word) for word in words]

    return complete


def gather(given: dict[str, Any], *groups: type[OptionGroup]) -> dict[str, Any]:
    """Give the options of the command line, over those of the config file if there is one.

    A config may hold the options of any run; `groups` adds those of this command alone.
    """
    options = {name: value for name, value in given.items() if value not in (None, ())}
    if "config" not in options:
        return options
    declared = {"intensity": INTENSITY}
    every: list[type[OptionGroup]] = [*GROUPS, Output, *groups]
    for group in every:
        declared |= group.declared()
    return read_config(Path(options["config"]), declared, given.keys() - options) | options


def config_files(options: dict[str, Any]) -> list[Path]:
    """Give the config file as a list. It is an input, which no output may replace."""
    return [Path(options["config"])] if "config" in options else []


def required(options: dict[str, Any], name: str, remedy: str) -> str:
    """Give an option's text, or refuse with the `remedy` if it is missing."""
    value = options.get(name)
    if not isinstance(value, str) or not value:
        raise InputError(f"Give one {name}: {remedy}.")
    return value
