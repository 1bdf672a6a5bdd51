"""Tail laws: strengths that hold for ever after a schedule's blocks, by absolute round number."""

import math
from types import ModuleType
from typing import TypeAlias

import msgspec
import numpy as np

from .. import checks, limits, theory
from ..conventions import Floats, NumberLike
from ..errors import LimitError


def checked_b(b: NumberLike) -> float:
    """The scale of a harmonic or Wang law."""
    value = checks.above(b, "b", 2, ", or the expected cost diverges")
    if value > limits.MAX_B:
        raise LimitError(f"b must be at most {limits.MAX_B:g}, the supported limit, got {value:g}. About 5 is best.")
    return value


class Law(
    msgspec.Struct,
    frozen=True,
    tag_field="law",
    tag=str.lower,
    forbid_unknown_fields=True,
):
    """What every tail law offers. The laws below are the ones that a schedule file can hold."""

    @staticmethod
    def formula(xp: ModuleType, t: Floats, *parameters: float) -> Floats:
        """κ(t) in the array namespace `xp`, so that numpy and a compiled loop share one definition.

        Args:
            xp: `numpy` or `jax.numpy`.
            t: the rounds, as floats.
            *parameters: the law's fields, in order.

        Returns:
            The strengths, in the shape of `t`.

        >>> Harmonic.formula(np, np.array([50.0]), 5, 0)
        array([0.1])
        """
        raise NotImplementedError

    def kappa(self, t: Floats) -> Floats:
        """Evaluate the law.

        Args:
            t: the rounds, which are not checked and may be fractional.

        Returns:
            κ(t), in the shape of `t`.

        >>> Harmonic(5).kappa(np.array([12.5]))
        array([0.4])
        """
        return self.formula(np, t, *msgspec.structs.astuple(self))

    def kinks(self, stop: float) -> Floats:
        """Find where the law is not smooth.

        Args:
            stop: the last round of interest.

        Returns:
            The rounds after which it has a kink or a step: at least those before `stop`.

        >>> Harmonic(5, floor=0.125).kinks(100)
        array([10., 40.])
        """
        return np.empty(0)

    @property
    def settles_after(self) -> float:
        """The round after which the strength is constant to rounding; infinite if it keeps falling."""
        return math.inf

    def _store(self, field: str, value: float) -> None:
        msgspec.structs.force_setattr(self, field, value)


class Constant(Law, frozen=True):
    """The same strength in every round.

    Args:
        strength: κ. With 0, a loop that gets this far never stops.

    Raises:
        WeakLoopError: if it is not in [0, 1].

    >>> Constant(0.25).kappa(np.array([1.0, 1e9]))
    array([0.25, 0.25])
    """

    strength: float = msgspec.field(name="kappa")

    def __post_init__(self) -> None:
        self._store("strength", checks.strength(self.strength))

    @staticmethod
    def formula(xp: ModuleType, t: Floats, *parameters: float) -> Floats:
        return xp.full_like(t, parameters[0])

    @property
    def settles_after(self) -> float:
        return 0.0

    def __str__(self) -> str:
        return f"κ = {self.strength:.6g}"


class Harmonic(Law, frozen=True):
    """κ = min(1/2, b/t), held at `floor` once it has fallen that far.

    Args:
        b: the scale. The chance of still running falls as t^(−b/2).
        floor: the least strength.

    Raises:
        WeakLoopError: if `b` is not above 2, or `floor` not in [0, 1].

    >>> Harmonic(5, floor=0.01).kappa(np.array([1.0, 50, 1e9]))
    array([0.5 , 0.1 , 0.01])
    """

    b: float
    floor: float = 0.0

    def __post_init__(self) -> None:
        self._store("b", checked_b(self.b))
        self._store("floor", checks.strength(self.floor, "floor"))

    @staticmethod
    def formula(xp: ModuleType, t: Floats, *parameters: float) -> Floats:
        b, floor = parameters
        return xp.maximum(xp.minimum(0.5, b / t), floor)

    def kinks(self, stop: float) -> Floats:
        return np.floor([2 * self.b, self.settles_after])

    @property
    def settles_after(self) -> float:
        return float(np.floor(self.b / self.floor)) if self.floor else math.inf

    def __str__(self) -> str:
        return f"κ = min(1/2, {self.b:.6g}/t)" + (f", at least {self.floor:.6g}" if self.floor else "")


class Mizel(Law, frozen=True):
    """Mizel's law, κ = 1 − ((1 − s)/(1 + s))² with s = sin(π/2t). It tends to 2π/t.

    >>> Mizel().kappa(np.array([1.0, 1000])).round(4)
    array([1.    , 0.0063])
    """

    @staticmethod
    def formula(xp: ModuleType, t: Floats, *parameters: float) -> Floats:
        s = xp.sin(math.pi / (2 * t))
        return xp.minimum(4 * s / (1 + s) ** 2, 1.0)

    def __str__(self) -> str:
        return "Mizel's law"


class Wang(Law, frozen=True):
    """Wang's dyadic law, κ = 1 − exp(−2^−⌈log₂(t/b)⌉).

    Args:
        b: the scale. The expected cost is finite for b > 4·ln 2.

    Raises:
        WeakLoopError: if `b` is not above 2.

    >>> Wang(8).kappa(np.array([8.0, 9])).round(3)
    array([0.632, 0.393])
    """

    b: float

    def __post_init__(self) -> None:
        self._store("b", checked_b(self.b))

    @staticmethod
    def formula(xp: ModuleType, t: Floats, *parameters: float) -> Floats:
        mantissa, exponent = xp.frexp(t / parameters[0])  # exact, where log2 would round at a block's edge
        return -xp.expm1(-xp.exp2((mantissa == 0.5) * 1.0 - exponent))

    def kinks(self, stop: float) -> Floats:
        return np.floor(self.b * np.exp2(np.arange(-math.ceil(math.log2(self.b)), math.log2(stop + 1))))

    def __str__(self) -> str:
        return f"Wang's law, b = {self.b:.6g}"


class Chebyshev(Law, frozen=True):
    """√(1 − κ) = cosh((t − 3/2)η)/cosh((t + 1/2)η), with cosh η = 1/(1 − 2p₀). It rises to about κ = 8√p₀.

    Args:
        p0: the lower bound on p.

    Raises:
        WeakLoopError: if it is not in (0, 1/2).

    >>> Chebyshev(1e-8).kappa(np.array([1e6])).round(5)
    array([0.0008])
    """

    p0: float

    def __post_init__(self) -> None:
        self._store("p0", checks.scalar(checks.below_half(self.p0, "p0"), "p0"))

    @staticmethod
    def formula(xp: ModuleType, t: Floats, *parameters: float) -> Floats:
        p0 = parameters[0]
        eta = 2 * xp.arcsinh(xp.sqrt(p0 / (1 - 2 * p0)))
        excess = 2 * xp.sinh(eta) ** 2 + xp.sinh(2 * eta) * xp.tanh((t - 1.5) * eta)  # 1/√(1 − κ) − 1
        return -xp.expm1(-2 * xp.log1p(excess))

    @property
    def settles_after(self) -> float:
        return float(np.ceil(20 / theory.chebyshev_rate(self.p0))) + 1  # tanh 20 rounds to 1

    def kinks(self, stop: float) -> Floats:
        return np.array([self.settles_after])

    def __str__(self) -> str:
        return f"the Chebyshev law, p0 = {self.p0:.6g}"


TailLaw: TypeAlias = Constant | Harmonic | Mizel | Wang | Chebyshev
