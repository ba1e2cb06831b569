"""`--preview`: a picture of the best image so far, kept up to date during a run."""

import dataclasses
import io
from collections import deque
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path

from regap.arrays import Array
from regap.errors import InputError, RunError
from regap.io.atomic import write_atomically
from regap.io.claims import claimed
from regap.progress import Progress, Watcher, every
from regap.report.thumbnails import thumbnail
from regap.result import Result

SIDE, CAPTION_HEIGHT = 512, 32
REDRAW_SECONDS = 1.0


def previewed(
    run: Callable[[Watcher | None], Result],
    path: Path | None,
    inputs: Iterable[Path],
    overwrite: bool,
) -> Result:
    """The run's result. A picture that cannot be written costs it nothing but a warning."""
    if path is None:
        return run(None)
    if path.suffix.lower() != ".png":
        raise InputError(f"--preview writes a PNG file. Call it {path.with_suffix('.png')}.")
    news: deque[Progress] = deque(maxlen=1)

    def redraw() -> None:
        if news and (latest := news.pop()).image is not None:
            with suppress(RunError, MemoryError):
                write_atomically(path, _picture(latest.image(), latest.stage, latest.misfit))

    with claimed(path, inputs, overwrite):
        with every(REDRAW_SECONDS, redraw):
            result = run(lambda progress: news.append(progress) if progress.image else None)
        try:
            write_atomically(path, _picture(result.object, result.status, result.misfit))
        except RunError as error:
            warnings = (*result.warnings, f"The preview is out of date. {error}")
            return dataclasses.replace(result, warnings=warnings)
    return result


def _picture(values: Array, stage: str, misfit: float | None) -> bytes:
    from PIL import Image, ImageDraw, ImageOps

    caption = stage + ("" if misfit is None else f", misfit {misfit:.3g}")
    small = Image.open(io.BytesIO(thumbnail(values, SIDE)))
    canvas = Image.new("L", (SIDE, SIDE + CAPTION_HEIGHT))
    canvas.paste(ImageOps.pad(small, (SIDE, SIDE), Image.Resampling.NEAREST))
    ImageDraw.Draw(canvas).text((8, SIDE + 6), caption, fill=255, font_size=16)
    buffer = io.BytesIO()
    canvas.save(buffer, "png", compress_level=1)
    return buffer.getvalue()
