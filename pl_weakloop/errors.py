"""The errors that this package raises on purpose."""


class WeakLoopError(ValueError):
    """Input that cannot be used. The message names the cause and the mend."""


class LimitError(WeakLoopError):
    """Input that is well formed, but past one of the limits in `pl_weakloop.limits`."""


class MissingExtraError(WeakLoopError, ImportError):
    """A feature whose optional dependency is not installed."""
