"""One module for each term of the model."""

from regap.instrument.terms.background import Background
from regap.instrument.terms.blur import Blur
from regap.instrument.terms.frames import Frames
from regap.instrument.terms.gain import Gain
from regap.instrument.terms.margin import Margin
from regap.instrument.terms.offset import Offset
from regap.instrument.terms.spectrum import Spectrum
from regap.instrument.terms.streak import Streak
from regap.instrument.terms.term import Term

TERMS: dict[str, type[Term]] = {
    term.name: term for term in (Gain, Frames, Blur, Background, Margin, Offset, Spectrum, Streak)
}
"""Each term by its name, in the order in which `--model` is recorded and guesses are made."""
