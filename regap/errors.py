"""The errors that regap raises on purpose."""


class InputError(ValueError):
    """Bad input or usage. The message names the cause and the remedy."""


class RunError(RuntimeError):
    """A job failed although its input was good: a full disk, a lost worker, no finite result."""
