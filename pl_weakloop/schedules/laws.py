"""Tail laws: strengths that hold for ever after a schedule's blocks, by absolute round number."""

import math
from typing import Any, TypeAlias

import msgspec
import numpy as np

from .. import checks, limits, theory
from ..conventions import Floats, Numbers
from ..errors import LimitError


def _checked_b(b: Numbers) -> float:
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
    def formula(xp: Any, t: Numbers, *parameters: Numbers) -> Numbers:
        """κ(t) in the array namespace `xp`, so that numpy and a compiled loop share one definition."""
        raise NotImplementedError

    def kappa(self, t: Floats) -> Floats:
        """κ(t), unchecked. t may be fractional."""
        return self.formula(np, t, *msgspec.structs.astuple(self))

    def kinks(self, stop: float) -> Floats:
        """The rounds after which the law is not smooth: at least those before `stop`."""
        return np.empty(0)

    @property
    def settles_after(self) -> float:
        """The round after which the strength is constant to rounding; infinite if it keeps falling."""
        return math.inf

    def _store(self, field: str, value: float) -> None:
        msgspec.structs.force_setattr(self, field, value)


class Constant(Law, frozen=True):
    """The same strength in every round."""

    strength: float = msgspec.field(name="kappa")

    def __post_init__(self) -> None:
        self._store("strength", checks.strength(self.strength))

    @staticmethod
    def formula(xp: Any, t: Numbers, *parameters: Numbers) -> Numbers:
        return xp.full_like(t, parameters[0])

    @property
    def settles_after(self) -> float:
        return 0.0

    def __str__(self) -> str:
        return f"κ = {self.strength:.6g}"


class Harmonic(Law, frozen=True):
    """min(1/2, b/t), held at `floor` once it has fallen that far."""

    b: float
    floor: float = 0.0

    def __post_init__(self) -> None:
        self._store("b", _checked_b(self.b))
        self._store("floor", checks.strength(self.floor, "floor"))

    @staticmethod
    def formula(xp: Any, t: Numbers, *parameters: Numbers) -> Numbers:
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
    """Mizel's law, 1 − ((1 − s)/(1 + s))² with s = sin(π/2t)."""

    @staticmethod
    def formula(xp: Any, t: Numbers, *parameters: Numbers) -> Numbers:
        s = xp.sin(math.pi / (2 * t))
        return xp.minimum(4 * s / (1 + s) ** 2, 1.0)

    def __str__(self) -> str:
        return "Mizel's law"


class Wang(Law, frozen=True):
    """Wang's dyadic law, 1 − exp(−2^−⌈log₂(t/b)⌉). Its expected cost is finite for b > 4·ln 2."""

    b: float

    def __post_init__(self) -> None:
        self._store("b", _checked_b(self.b))

    @staticmethod
    def formula(xp: Any, t: Numbers, *parameters: Numbers) -> Numbers:
        mantissa, exponent = xp.frexp(t / parameters[0])  # exact, where log2 would round at a block's edge
        return -xp.expm1(-xp.exp2((mantissa == 0.5) * 1.0 - exponent))

    def kinks(self, stop: float) -> Floats:
        return np.floor(self.b * np.exp2(np.arange(-math.ceil(math.log2(self.b)), math.log2(stop + 1))))

    def __str__(self) -> str:
        return f"Wang's law, b = {self.b:.6g}"


class Chebyshev(Law, frozen=True):
    """√(1 − κ) = cosh((t − 3/2)η)/cosh((t + 1/2)η), with cosh η = 1/(1 − 2p₀)."""

    p0: float

    def __post_init__(self) -> None:
        self._store("p0", checks.scalar(checks.below_half(self.p0, "p0"), "p0"))

    @staticmethod
    def formula(xp: Any, t: Numbers, *parameters: Numbers) -> Numbers:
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
