"""Convert and check arguments. Every refusal names the argument, the rule and the value."""

import math
import numbers
import re
import reprlib
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import limits
from .conventions import Floats, Rounds, Seed
from .errors import LimitError, WeakLoopError

_DECIMAL = r"[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?"
_POWER = re.compile(rf"\s*({_DECIMAL})\s*(?:(?:\^|\*\*)\s*(?:({_DECIMAL})|\(({_DECIMAL})\))\s*)?")


def shown(value: object) -> str:
    """A value as an error message quotes it: plain and short."""
    if isinstance(value, int) and value.bit_length() > 1000:
        return f"an integer of {value.bit_length()} bits"
    return reprlib.repr(value.item() if isinstance(value, np.generic) else value)


def parse_number(text: str, name: str) -> float:
    """Read a number typed as a decimal, a fraction or a power.

    >>> [parse_number(text, "p") for text in ("1e-6", "1/1024", "2^-2")]
    [1e-06, 0.0009765625, 0.25]
    """
    terms = [_POWER.fullmatch(part) for part in text.replace("−", "-").split("/")] if len(text) < 200 else []
    try:
        values = [math.pow(float(m[1]), float(m[2] or m[3] or 1)) for m in terms if m]
        if len(values) == len(terms) and len(values) in (1, 2):
            return values[0] if len(values) == 1 else values[0] / values[1]
    except (ArithmeticError, ValueError):
        pass
    raise WeakLoopError(f"{name} must be a number such as 1e-6, 1/1024 or 2^-20, got {shown(text)}.")


def plain(value: object) -> Any:
    """A torch tensor's numbers, without importing torch; anything else as it is."""
    return value.detach().cpu().tolist() if hasattr(value, "detach") else value


def floats(value: object, name: str) -> Floats:
    """Real numbers of any kind and shape, as float64."""
    if isinstance(value, str):
        value = parse_number(value, name)
    try:
        array = np.asarray(plain(value))
        if array.dtype.kind in "iuf" or all(isinstance(item, numbers.Real) for item in array.flat):
            return array.astype(np.float64)
    except (TypeError, ValueError, OverflowError):
        pass
    raise WeakLoopError(f"{name} must be a real number or an array of them, got {shown(value)}.")


def require(values: NDArray[np.generic], allowed: ArrayLike, name: str, rule: str) -> None:
    """Refuse the first of `values` that is not `allowed`."""
    allowed = np.asarray(allowed)
    if not allowed.all():
        raise WeakLoopError(f"{name} must {rule}, got {shown(values[~allowed].flat[0])}.")


def scalar(values: Floats, name: str) -> float:
    """The one number in `values`."""
    if values.size != 1:
        raise WeakLoopError(f"{name} must be a single number, got {values.size} values.")
    return float(values.item())


def above(value: object, name: str, low: float, reason: str = "") -> float:
    """One finite number greater than `low`."""
    values = floats(value, name)
    require(values, (values > low) & np.isfinite(values), name, f"be finite and above {low:g}{reason}")
    return scalar(values, name)


def probabilities(value: object, name: str = "p") -> Floats:
    """Target probabilities, in (0, 1]."""
    p = floats(value, name)
    require(p, (p > 0) & (p <= 1), name, "lie in (0, 1]")
    if p.size and p.min() < limits.MIN_P:
        raise LimitError(f"{name} must be at least {limits.MIN_P:g}, the smallest supported, got {p.min():g}.")
    return p


def probability(value: object, name: str = "p") -> float:
    """One target probability."""
    return scalar(probabilities(value, name), name)


def below_half(value: object, name: str = "p") -> Floats:
    """Target probabilities in (0, 1/2), where the paper's theorems hold."""
    p = probabilities(value, name)
    require(p, p < 0.5, name, "be below 1/2 for this formula (expected_cost takes any p)")
    return p


def probability_range(low: object, high: object) -> tuple[float, float]:
    """The ends of a range of p that is neither empty nor reversed."""
    low, high = probability(low, "the low end of the range"), probability(high, "the high end of the range")
    if low >= high:
        advice = "it is empty, so give a single known p instead" if low == high else "swap its ends"
        raise WeakLoopError(f"the range of p must run from low to high, got {low:g} to {high:g}: {advice}.")
    return low, high


def fraction(value: object, name: str) -> float:
    """One number strictly between 0 and 1, such as a tolerance or an allowed failure probability."""
    values = floats(value, name)
    require(values, (values > 0) & (values < 1), name, "lie in (0, 1)")
    return scalar(values, name)


def strengths(value: object, name: str = "kappa") -> Floats:
    """Measurement strengths, or anything else that lies in [0, 1]."""
    kappa = floats(value, name)
    require(kappa, (kappa >= 0) & (kappa <= 1), name, "lie in [0, 1]")
    return kappa


def strength(value: object, name: str = "kappa") -> float:
    """One number in [0, 1]."""
    return scalar(strengths(value, name), name)


def counts(value: object, name: str, low: int = 0, high: int = limits.MAX_ROUNDS) -> Rounds:
    """Whole numbers from `low` to `high`: int64 where they fit, otherwise Python integers."""
    values = floats(value, name)
    whole = np.isfinite(values) & (values == np.floor(values)) & (values >= low)
    if isinstance(value, str):
        value = int(value) if value.isdecimal() else values
    # Left to itself, numpy rounds a list to floats if one of its integers is past int64, or is beside a float.
    exact = np.asarray(plain(value), dtype=object if values.size and values.max() >= 2**53 else None)
    require(exact, whole, name, f"be a whole number, at least {low}")
    if values.size and values.max() > float(high):
        limit = f"{high:,}" if high < 10**15 else f"{high:.0e}"
        raise LimitError(f"{name} must be at most {limit}, the supported limit, got {values.max():,.15g}.")
    if values.size == 0 or values.max() < 2**62:
        return exact.astype(np.int64)
    return np.array([int(item) for item in exact.flat], dtype=object).reshape(exact.shape)


def count(value: object, name: str, low: int = 0, high: int = limits.MAX_ROUNDS) -> int:
    """One whole number from `low` to `high`."""
    values = counts(value, name, low, high)
    if values.size != 1:
        raise WeakLoopError(f"{name} must be a single whole number, got {values.size} values.")
    return int(values.item())


def generator(seed: Seed) -> np.random.Generator:
    """A random generator from a whole number, from a generator, or fresh for None."""
    if seed is None or isinstance(seed, np.random.Generator):
        return np.random.default_rng(seed)
    return np.random.default_rng(count(seed, "seed"))
