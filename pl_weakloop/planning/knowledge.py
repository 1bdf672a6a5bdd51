"""What is certain about p before a search."""

import math
from fractions import Fraction
from typing import NamedTuple


class Knowledge(NamedTuple):
    """If there is a target at all, p lies from `low` to `high`, and is a multiple of 1/strings if that is set.

    An end may be a fraction, so that 1 − p₀ is exact for a tiny p₀.
    """

    low: float | Fraction
    strings: int | None = None
    high: float | Fraction = 1

    @property
    def p0(self) -> float:
        """The least p, as a float."""
        return float(self.low)

    @property
    def least_count(self) -> int:
        """The fewest solutions that there can be, if there are any, for a start that is uniform over `strings`."""
        assert self.strings is not None
        return max(math.ceil(self.p0 * self.strings * (1 - 1e-12)), 1)
