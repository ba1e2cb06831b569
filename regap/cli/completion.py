"""What the shell offers for a value: the option's words, or file names."""

from collections.abc import Callable
from pathlib import Path

import click
from click.shell_completion import CompletionItem

from regap.settings.declaration import Option

Completer = Callable[[click.Context, click.Parameter, str], list[CompletionItem]]


def files(ctx: click.Context, parameter: click.Parameter, typed: str) -> list[CompletionItem]:
    return [CompletionItem(typed, type="file")]


def completer(declared: Option) -> Completer:
    def complete(
        ctx: click.Context, parameter: click.Parameter, typed: str
    ) -> list[CompletionItem]:
        words = [word for word in getattr(declared.parse, "words", ()) if word.startswith(typed)]
        # A shell offers either its files or a list, so files go first.
        if declared.names_file and (not words or any(Path().glob(f"{typed}*"))):
            return files(ctx, parameter, typed)
        return [CompletionItem(word) for word in words]

    return complete
