"""What a call, a query and a measurement each cost."""

import dataclasses
from typing import TYPE_CHECKING, Protocol, cast

import numpy as np

from .. import checks
from ..conventions import Array, NumberLike
from ..errors import WeakLoopError


class Priceable(Protocol):
    """Something that can work out its own prices, such as `pl_weakloop.Problem`."""

    def prices(self, backend: object = None, /) -> "Prices":
        """The prices on `backend`, or by gate counts for None. Further options come by keyword."""


@dataclasses.dataclass(frozen=True)
class Prices:
    """The prices, in any one unit, that make a total: call × calls + query × queries + measurement × measurements.

    An attempt that makes k Grover rotations makes 2k + 1 calls and k + 1 queries. A measurement is a round with
    κ > 0 that the loop reaches. The projective check that closes a budget is such a round, with κ = 1, and so is
    the check that ends each attempt of a baseline. Its query is the last of the k + 1.

    Args:
        call: the price of applying A or A† once.
        query: the price of one query to the oracle O. Every round makes one, silent or not.
        measurement: what a measured round costs on top of a silent one: the probe, the control on O, the readout
            and the classical feedback.

    Raises:
        WeakLoopError: if a price is negative or not finite, or all three are zero.

    >>> Prices(measurement=15).total(calls=201, queries=101, measurements=4)
    261.0
    """

    call: float = 1.0
    query: float = 0.0
    measurement: float = 0.0

    if TYPE_CHECKING:

        def __init__(self, call: NumberLike = 1, query: NumberLike = 0, measurement: NumberLike = 0) -> None: ...

    def __post_init__(self) -> None:
        for field in dataclasses.fields(self):
            name = f"the price of a {field.name}"
            price = checks.floats(getattr(self, field.name), name)
            checks.require(price, (price >= 0) & np.isfinite(price), name, "be finite and not negative")
            object.__setattr__(self, field.name, checks.scalar(price, name))
        if not (self.call or self.query or self.measurement):
            raise WeakLoopError("prices must not all be zero, or every schedule is free: give one a positive value.")

    @classmethod
    def of(cls, problem: Priceable, backend: object = None, **options: object) -> "Prices":
        """The prices of a real problem: from its gate counts, or from a backend's durations.

        Args:
            problem: a `pl_weakloop.Problem`.
            backend: a Qiskit backend that states its durations, or None to count gates.
            **options: as for `Problem.prices`, which does the work.

        Returns:
            The prices, in the unit that `Problem.prices` states.

        Raises:
            WeakLoopError: if `problem` cannot work out prices.

        >>> class Toy:
        ...     def prices(self, backend, readout=20):
        ...         return Prices(call=4, query=6, measurement=readout)
        >>> Prices.of(Toy(), readout=30)
        Prices(call=4.0, query=6.0, measurement=30.0)
        """
        if not callable(getattr(problem, "prices", None)):
            raise WeakLoopError(
                f"problem must be a Problem, got {checks.shown(problem)}. "
                "To state prices yourself, write Prices(call=…, query=…, measurement=…)."
            )
        return problem.prices(backend, **options)

    @property
    def per_iteration(self) -> float:
        """The price of a Grover rotation: two calls and a query.

        >>> Prices(call=1, query=3, measurement=15).per_iteration
        5.0
        """
        return 2 * self.call + self.query

    @property
    def per_attempt(self) -> float:
        """The price of an attempt with no rotation: a call to prepare, and a query and a measurement to check.

        >>> Prices(call=1, query=3, measurement=15).per_attempt
        19.0
        """
        return self.call + self.query + self.measurement

    def total(self, calls: Array, queries: Array, measurements: Array) -> Array:
        """The price of these counts. What is free adds nothing, even if there are infinitely many of it.

        Args:
            calls: calls to A or A†: a number, an array, or a tensor, which keeps its gradient.
            queries: queries to O, likewise.
            measurements: measured rounds, likewise.

        Returns:
            The total, of the same kind.

        >>> Prices(call=0, query=2).total(float("inf"), 10, 3)
        20.0
        """
        priced = (self.call, calls), (self.query, queries), (self.measurement, measurements)
        return cast(Array, sum(price * count for price, count in priced if price))

    def __str__(self) -> str:
        return f"{self.call:.6g} a call, {self.query:.6g} a query, {self.measurement:.6g} a measurement"


CALLS_ONLY = Prices()
"""The default prices, at which the total is the number of oracle calls."""


def as_prices(prices: Prices | None) -> Prices:
    """A `prices=` argument, checked. None stands for `CALLS_ONLY`."""
    if prices is None:
        return CALLS_ONLY
    if not isinstance(prices, Prices):
        raise WeakLoopError(
            f"prices must be a Prices, got {checks.shown(prices)}: write Prices(call=1, query=0, measurement=…)."
        )
    return prices
