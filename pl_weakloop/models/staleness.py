"""A cache for what is computed from values that may change in place, as trained parameters do."""

from collections.abc import Callable
from typing import Any, Generic, TypeVar

_Value = TypeVar("_Value")


def fingerprint(loop: object) -> object:
    """A value that stays equal only while the loop is known not to have changed. A user's own class never is."""
    return getattr(loop, "_fingerprint", object)() if type(loop).__module__.startswith("pl_weakloop.") else object()


class cached_while_unchanged(Generic[_Value]):
    """Like `functools.cached_property`, but computed again whenever its owner's `_fingerprint()` has changed."""

    def __init__(self, compute: Callable[[Any], _Value]) -> None:
        self._compute, self._key, self.__doc__ = compute, f"_kept_{compute.__name__}", compute.__doc__

    def __get__(self, owner: Any, _: type | None = None) -> _Value:
        if owner is None:
            return self  # type: ignore[return-value]
        now, kept = owner._fingerprint(), vars(owner).get(self._key)
        if kept is None or kept[0] != now:
            vars(owner)[self._key] = kept = now, self._compute(owner)
        return kept[1]
