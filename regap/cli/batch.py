"""`regap batch`."""

from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any

import click

from regap.cli import console, exits
from regap.cli.options import Output, command, config_files, gather, required
from regap.cli.progress import Meter, showing
from regap.io.source import parse_source
from regap.report.overview import OVERVIEW, make_overview_updater
from regap.runs.batch.listing import SUMMARY, plan_batch
from regap.runs.batch.running import run_batch
from regap.runs.batch.watching import Watch, Watching
from regap.runs.outputs import results_folder
from regap.runs.review import review_options
from regap.settings import Geometry, Method, Preparation, Resources, Settings
from regap.wording import BEST_FIRST, bound_text, period_text

MOST_SHOWN = 10


@command(
    Output,
    Watching,
    Method,
    Preparation,
    Geometry,
    Resources,
    without=["plot", "preview"],
    helps={
        "output": "The folder for the results.",
        "overwrite": "Redo the results whose input or settings have changed. The others are kept.",
    },
    first=("output", "mask", "dark", "frame", "support", "jobs", "watch"),
)
@click.argument("intensity", nargs=-1)
def batch(**given: Any) -> None:
    """Reconstruct many files or frames, into a folder.

    Each pattern gets a result file, and a row in summary.csv. A bad input is recorded and the rest
    go on. Run again, a batch skips what is finished. To have a finished input run again, delete its
    result. `regap report FOLDER` shows all results on one page.

    \b
    Examples:
      regap batch night/*.tif --support box:40 -o results
      regap batch scan.h5 --frame each --mask beamstop.png -o results
      regap batch night/*.tif --scheduler tcp://node1:8786 -o results
      regap batch 'night/*.tif' --watch -o results
    """
    options = gather(given, Watching)
    output = Output.pick(options)
    settings = Settings.pick(options)
    inputs = options.get("intensity", ())
    inputs = [inputs] if isinstance(inputs, str) else inputs
    folder = results_folder(required(options, "output", "-o FOLDER"))
    warnings = review_options(settings)
    with ExitStack() as stack:
        if Watching.pick(options).watch:
            update = make_overview_updater(folder, output.overwrite)
            protected = [*config_files(options), folder / OVERVIEW]
            watch = Watch(
                inputs, folder, settings, output.overwrite, console.command_line(), protected
            )
            interruption = stack.enter_context(console.interruptible())
            console.announce(_on_watching(inputs, folder), [*warnings, *watch.doubts()], output)
            summaries = watch.run(
                lambda: interruption.number is not None, partial(_report, update, output)
            )
        else:
            plan = plan_batch(inputs, folder, settings, output.overwrite, config_files(options))
            interruption = stack.enter_context(console.interruptible())
            console.announce(plan.notes, warnings, output)
            meter = Meter(interruption, len(plan.items), "patterns", done=len(plan.known))
            with showing(meter, output.quiet):
                summaries = run_batch(plan, console.command_line(), meter.observe)
        console.announce((), exits.shortfalls(summaries, output), output)
        failed = [each for each in summaries if each["status"] == "failed"]
        _complain(failed, sum(bool(each.get("warnings")) for each in summaries), folder / SUMMARY)
        if output.json:
            console.print_json(summaries)
        elif not output.quiet:
            click.echo("\n".join([*_ranked(summaries), _tally(summaries, settings)]))
            click.echo(f"Wrote {folder / SUMMARY}.")
    missed = any(exits.misses(each, settings.method.epsilon, output) for each in summaries)
    exits.leave(interruption, failed=bool(failed), missed=missed)


def _on_watching(places: Sequence[str], folder: Path) -> list[str]:
    notes = [f"Watching for inputs until Ctrl-C. {folder / OVERVIEW} shows the results so far."]
    if places and all(parse_source(each).path.is_file() for each in places):
        notes.append("Only these files are watched. To get new ones too, put the glob in quotes.")
    return notes


def _report(update: Callable[[], None], output: Output, news: list[dict[str, Any]]) -> None:
    """Bring a watch's page up to date, and say on stderr what has become of each input."""
    update()
    for each in () if output.quiet else news:
        if each["status"] == "failed":
            outcome = f"not solved, until it changes. {each['error']}"
        else:
            outcome = f"{each['smooth_trust']}, in {each['output']}"
            if each["skipped"]:
                outcome += " already"
        click.echo(f"{_name(each)}: {outcome}", err=True)


def _complain(failed: list[dict[str, Any]], warned: int, summary: Path) -> None:
    for each in failed[:MOST_SHOWN]:
        name = _name(each)
        named = "" if each["error"].startswith(name) else f"{name}: "
        click.echo(f"Error: {named}{each['error']}", err=True)
    if len(failed) > MOST_SHOWN:
        click.echo(f"Error: {len(failed) - MOST_SHOWN} more failed. See {summary}.", err=True)
    if warned:
        click.echo(f"Warning: {summary} has warnings for {warned} of the patterns.", err=True)


def _name(summary: dict[str, Any]) -> str:
    if summary["frame"] is None:
        return str(summary["input"])
    return f"{summary['input']}, frame {summary['frame']}"


def _ranked(summaries: list[dict[str, Any]]) -> list[str]:
    """List the best images: by their grade, then by the period that earns it, then by the bound."""
    order = [level.label for level in BEST_FIRST]

    def rank(image: dict[str, Any]) -> tuple[int, float, float]:
        grade = order.index(image["smooth_trust"])
        return grade, image["smooth_period_pixels"] or 0, image["smooth_bound"] or 1

    images = sorted((each for each in summaries if each["smooth_trust"]), key=rank)
    lines = []
    for each in images[:MOST_SHOWN]:
        bound = bound_text(each["smooth_bound"], each["smooth_trust"])
        line = f"{each['smooth_trust']:15}{bound:15}{_name(each)}"
        if period := period_text(each["smooth_period_pixels"], each["smooth_period"]):
            line += f", down to {period}"
        lines.append(line)
    if len(images) > MOST_SHOWN:
        lines.append(f"and {len(images) - MOST_SHOWN} more.")
    return lines


def _tally(summaries: list[dict[str, Any]], settings: Settings) -> str:
    counts = Counter(each["status"] for each in summaries)
    grades = Counter(each["smooth_trust"] or each["status"] for each in summaries)
    line = f"Images: {_listed(grades) or 'none'}."
    if settings.method.epsilon != "auto":
        line += f" Statuses: {_listed(counts)}."
    if skipped := sum(each["skipped"] for each in summaries):
        line += f" Skipped {skipped} that had finished before."
    if counts["pending"] or counts["interrupted"]:
        line += " Run the same command to do the rest."
    return line


def _listed(counts: Counter[str]) -> str:
    return ", ".join(f"{count} {word}" for word, count in counts.most_common())
