"""`--preview`: a picture of the best image so far, kept up to date during a run."""

import dataclasses
from collections import deque
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path

import numpy as np

from regap.arrays import Array
from regap.errors import InputError, RunError
from regap.io.atomic import write_atomically
from regap.io.claims import claimed
from regap.progress import Progress, Watcher, every
from regap.report.thumbnails import encode_png, thumbnail_pixels
from regap.result import Result

SIDE = 512
CAPTION_HEIGHT = 32
REDRAW_SECONDS = 1.0


def run_with_preview(
    run: Callable[[Watcher | None], Result],
    path: Path | None,
    inputs: Iterable[Path],
    overwrite: bool,
) -> Result:
    """Call `run` and give its result, while a picture at `path` shows its best image so far.

    With no path, there is no picture. One that cannot be written costs the run nothing but a
    warning.
    """
    if path is None:
        return run(None)
    if path.suffix.lower() != ".png":
        raise InputError(f"--preview writes a PNG file. Call it {path.with_suffix('.png')}.")
    news: deque[Progress] = deque(maxlen=1)

    def watch(progress: Progress) -> None:
        if progress.image:
            news.append(progress)

    def redraw() -> None:
        if not news:
            return
        latest = news.pop()
        if latest.image is not None:
            with suppress(RunError, MemoryError):
                write_atomically(path, _picture(latest.image(), latest.stage, latest.misfit))

    with claimed(path, inputs, overwrite):
        with every(REDRAW_SECONDS, redraw):
            result = run(watch)
        try:
            write_atomically(path, _picture(result.object, result.status, result.misfit))
        except RunError as error:
            warnings = (*result.warnings, f"The preview is out of date. {error}")
            return dataclasses.replace(result, warnings=warnings)
    return result


def _picture(values: Array, stage: str, misfit: float | None) -> bytes:
    """Give a PNG of the object's modulus, over a caption with the stage and the misfit."""
    from PIL import Image, ImageDraw, ImageOps

    caption = stage
    if misfit is not None:
        caption += f", misfit {misfit:.3g}"
    small = Image.fromarray(thumbnail_pixels(values, SIDE))
    canvas = Image.new("L", (SIDE, SIDE + CAPTION_HEIGHT))
    canvas.paste(ImageOps.pad(small, (SIDE, SIDE), Image.Resampling.NEAREST))
    ImageDraw.Draw(canvas).text((8, SIDE + 6), caption, fill=255, font_size=16)
    return encode_png(np.asarray(canvas), compress_level=1)
