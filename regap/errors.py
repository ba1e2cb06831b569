"""The errors that regap raises on purpose."""


class InputError(ValueError):
    """Bad input or usage. The message names the cause and the remedy.

    The command line prints it, and exits with 2.

    Examples
    --------
    >>> import regap
    >>> try:
    ...     regap.load("absent.h5")
    ... except regap.InputError as error:
    ...     print(error)
    absent.h5 is not a file. Check the name.
    """


class RunError(RuntimeError):
    """A job failed although its input was good: a full disk, a lost worker, no finite result.

    The command line prints it, and exits with 1. A run that ends with a poor image raises
    nothing: its result says so.

    Examples
    --------
    >>> import regap
    >>> made = regap.simulate(shape=(32, 32))
    >>> result = regap.reconstruct(made.intensity, made.support, max_iterations=50)
    >>> try:
    ...     regap.save(result, "kept.h5")
    ... except regap.RunError as error:
    ...     print(f"Not saved, but still in memory: {error}")
    """
