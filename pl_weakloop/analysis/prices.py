"""What a call, a query, a measurement and a fresh attempt each cost."""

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
    """The prices, in any one unit, of a call, a query, a measurement and a fresh attempt. A total is Σ price × count.

    An attempt that makes k Grover rotations makes 2k + 1 calls and k + 1 queries. A measurement is a round with
    κ > 0 that the loop reaches. The projective check that closes a budget is such a round, with κ = 1, and so is
    the check that ends each attempt of a baseline. Its query is the last of the k + 1.

    Args:
        call: the price of applying A or A† once.
        query: the price of one query to the oracle O. Every round makes one, silent or not.
        measurement: what a measured round costs on top of a silent one: the probe, the control on O, the readout
            and the classical feedback.
        restart: what each fresh attempt costs, the first included, such as the wait between shots.

    Raises:
        WeakLoopError: if a price is negative or not finite, or all are zero.

    >>> Prices(measurement=15).total(calls=201, queries=101, measurements=4)
    261.0
    >>> Prices(restart=250).total(calls=201, queries=101, measurements=4, attempts=2)
    701.0
    """

    call: float = 1.0
    query: float = 0.0
    measurement: float = 0.0
    restart: float = dataclasses.field(default=0.0, kw_only=True)

    if TYPE_CHECKING:

        def __init__(
            self, call: NumberLike = 1, query: NumberLike = 0, measurement: NumberLike = 0, *, restart: NumberLike = 0
        ) -> None: ...

    def __post_init__(self) -> None:
        for field in dataclasses.fields(self):
            name = f"the price of a {field.name}"
            price = checks.floats(getattr(self, field.name), name)
            checks.require(price, (price >= 0) & np.isfinite(price), name, "be finite and not negative")
            object.__setattr__(self, field.name, checks.scalar(price, name))
        if not (self.call or self.query or self.measurement or self.restart):
            raise WeakLoopError("prices must not all be zero, or every schedule is free: give one a positive value.")

    @classmethod
    def of(cls, problem: Priceable, backend: object = None, **options: object) -> "Prices":
        """The prices of a real problem: from its gate counts, or from a backend's durations.

        Args:
            problem: a `pl_weakloop.Problem`.
            backend: a Qiskit backend that states its durations, None to count two-qubit gates, or "fault-tolerant"
                to count T gates.
            **options: as for `Problem.prices`, which does the work.
        """
        if not callable(getattr(problem, "prices", None)):
            raise WeakLoopError(
                f"problem must be a Problem, got {checks.shown(problem)}. "
                "To state prices yourself, write Prices(call=…, query=…, measurement=…)."
            )
        return problem.prices(backend, **options)

    @property
    def per_iteration(self) -> float:
        """The price of a Grover rotation: two calls and a query."""
        return 2 * self.call + self.query

    @property
    def per_attempt(self) -> float:
        """The price of an attempt with no rotation: a restart, a call to prepare, and a query and a measurement."""
        return self.restart + self.call + self.query + self.measurement

    def total(self, calls: Array, queries: Array, measurements: Array, attempts: Array | float = 1) -> Array:
        """The price of these counts: numbers, arrays, or tensors, which keep their gradient.

        What is free adds nothing, even if there are infinitely many of it.
        """
        priced = (self.call, calls), (self.query, queries), (self.measurement, measurements), (self.restart, attempts)
        total = sum(price * count for price, count in priced if price)
        if not (self.per_iteration or self.measurement):  # the attempts may be one number where the calls are many
            total = total + 0 * (calls == 0)
        return cast(Array, total)

    def __str__(self) -> str:
        each = f"{self.call:.6g} a call, {self.query:.6g} a query, {self.measurement:.6g} a measurement"
        return each + (f", {self.restart:.6g} a restart" if self.restart else "")

    def __repr__(self) -> str:
        shown = ("call", "query", "measurement", "restart")[: 4 if self.restart else 3]
        return f"{type(self).__name__}({', '.join(f'{name}={getattr(self, name)!r}' for name in shown)})"


def total_price(prices: Prices, calls: Array, queries: Array, measurements: Array, attempts: Array | float) -> Array:
    """`prices.total` for several attempts. A subclass's own `total` need take `attempts` only if they have a price."""
    if prices.restart:
        return prices.total(calls, queries, measurements, attempts)
    return prices.total(calls, queries, measurements)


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
