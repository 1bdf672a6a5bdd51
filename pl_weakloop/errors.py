"""The errors and warnings that this package raises on purpose."""

import inspect
import re
import warnings

_LIBRARIES = re.compile(r"(pl_weakloop|pennylane\w*|catalyst|autograd|jax|torch|click|contextlib|functools)($|\.)")


class WeakLoopError(ValueError):
    """Input that cannot be used. The message names the cause and the mend.

    >>> from pl_weakloop import schedules
    >>> schedules.constant(2)
    Traceback (most recent call last):
    pl_weakloop.errors.WeakLoopError: kappa must lie in [0, 1], got 2.0.
    """


class LimitError(WeakLoopError):
    """Input that is well formed, but past one of the limits in `pl_weakloop.limits`.

    >>> from pl_weakloop import schedules
    >>> schedules.known(1e-99)
    Traceback (most recent call last):
    pl_weakloop.errors.LimitError: p must be at least 1e-80, the smallest supported, got 1e-99.
    """


class MissingExtraError(WeakLoopError, ImportError):
    """A feature whose optional dependency is not installed. The message gives the install command.

    >>> issubclass(MissingExtraError, ImportError)
    True
    """


class WeakLoopWarning(UserWarning):
    """Input that runs, but may not mean what its author thinks. The message names the cause and the mend.

    >>> import warnings
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", WeakLoopWarning)  # stop at the first one
    """


def warn(message: str) -> None:
    """Issue a `WeakLoopWarning` that points at the user's own line, however deep in a library it arises."""
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_back is not None:
        if not _LIBRARIES.match(str(frame.f_globals.get("__name__"))):
            break
        frame, level = frame.f_back, level + 1
    warnings.warn(message, WeakLoopWarning, stacklevel=level)
