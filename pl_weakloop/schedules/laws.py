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
        """κ(t) from the law's fields, in the namespace `xp`, so that numpy and `jax.numpy` share one definition."""
        raise NotImplementedError

    def kappa(self, t: Floats) -> Floats:
        """κ(t), for rounds that are not checked and may be fractional."""
        return self.formula(np, t, *msgspec.structs.astuple(self))

    def kinks(self, stop: float) -> Floats:
        """The rounds after which the law has a kink or a step: at least those before `stop`."""
        return np.empty(0)

    @property
    def settles_after(self) -> float:
        """The round after which the strength is constant to rounding; infinite if it keeps falling."""
        return math.inf

    def _store(self, field: str, value: float) -> None:
        msgspec.structs.force_setattr(self, field, value)


class Constant(Law, frozen=True):
    """The same `strength` κ in every round. With 0, a loop that gets this far never stops."""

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

    The chance of still running falls as t^(−b/2), so `b` must be above 2.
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
    """Mizel's law, κ = 1 − ((1 − s)/(1 + s))² with s = sin(π/2t). It tends to 2π/t."""

    @staticmethod
    def formula(xp: ModuleType, t: Floats, *parameters: float) -> Floats:
        s = xp.sin(math.pi / (2 * t))
        return xp.minimum(4 * s / (1 + s) ** 2, 1.0)

    def __str__(self) -> str:
        return "Mizel's law"


class Wang(Law, frozen=True):
    """Wang's dyadic law, κ = 1 − exp(−2^−⌈log₂(t/b)⌉). The expected cost is finite for b > 4·ln 2."""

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

    `p0` is the lower bound on p, and must be below 1/2.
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
