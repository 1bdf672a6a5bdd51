"""Call a user's function of bits on many strings, and check what it returns."""

import uuid
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import numpy as np

from .. import checks
from ..conventions import Integers, bit_string
from ..errors import WeakLoopError
from .strings import checked_width

_CHUNK = 2**14


@dataclass(frozen=True, repr=False)
class BitFunction:
    """A plain or vectorised function of bits.

    It equals only its own copies: the same Python function may answer differently once its data has changed.
    """

    function: Callable[..., object] = field(compare=False)
    width: int
    vectorized: bool = False
    _identity: uuid.UUID = field(default_factory=uuid.uuid4, init=False)

    def __post_init__(self) -> None:
        if not callable(self.function):
            raise WeakLoopError(f"expected a function of bits, got {checks.shown(self.function)}.")
        object.__setattr__(self, "width", checked_width(self.width))

    @property
    def _name(self) -> str:
        return f"the function {getattr(self.function, '__name__', type(self.function).__name__)}"

    def _results(self, strings: Integers | range) -> Iterator[tuple[Integers, np.ndarray]]:
        """Chunks of the strings, each with one unchecked result for each string."""
        for start in range(0, len(strings), _CHUNK):
            part = strings[start : start + _CHUNK]
            chunk = np.arange(part.start, part.stop) if isinstance(part, range) else part
            bits = (chunk >> np.arange(self.width - 1, -1, -1)[:, None] & 1).astype(np.int64, copy=False).T
            yield chunk, self._all_at_once(bits) if self.vectorized else self._one_by_one(bits)

    def _one_by_one(self, bits: Integers) -> np.ndarray:
        results = np.empty(len(bits), dtype=object)
        for k, row in enumerate(map(tuple, bits.tolist())):
            try:
                result = self.function(row)
            except Exception as error:
                raise WeakLoopError(
                    f"{self._name} raised {error!r} on the bits {''.join(map(str, row))}. It must take one tuple of "
                    f"{self.width} bits, and answer for every string; for an array of rows, pass vectorized=True."
                ) from error
            results[k] = result.tolist() if hasattr(result, "tolist") else result
        return results

    def _all_at_once(self, bits: Integers) -> np.ndarray:
        try:
            results = np.array(checks.plain(self.function(bits)))
        except Exception as error:
            raise WeakLoopError(
                f"{self._name} raised {error!r} on an array of shape {bits.shape}. With vectorized=True it gets one "
                "row for each string, so bit k is bits[:, k]."
            ) from error
        if results.shape not in ((len(bits),), (len(bits), 1)):
            raise WeakLoopError(
                f"{self._name} must return one value for each of {len(bits)} rows, got shape {results.shape}. "
                "Bit k is bits[:, k], and sums take axis=1; or leave out vectorized=True."
            )
        return results.ravel()

    def _refusal(self, wanted: str, result: object, string: int, advice: str) -> WeakLoopError:
        bits = bit_string(int(string), self.width)
        return WeakLoopError(
            f"{self._name} must return {wanted}, got {checks.shown(result)} on the bits {bits}. {advice}"
        )
