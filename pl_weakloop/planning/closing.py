"""Learned attempts that rule out every count of solutions of a uniform start, and yet find a small count soon.

Their failure probability is small at p = k/N only, which takes fewer calls than to make it small at every p ≥ 1/N.
Each is a rate of damping against the scaled time τ = t·θ, where sin²θ = 1/N, so it serves every N.
benchmarks/make_closing.py learns them. `certificate` credits one with what it really does, and trusts no figure here.

The default of `schedules.learned` cannot stand in for them. It is learned for a miss of 1e-6 and for every count alike.
`find_all` and `minimize` need each of many smaller shares of that, and meet the least counts most often.
"""

import math
from functools import cache, lru_cache
from importlib import resources
from typing import NamedTuple

import msgspec
import numpy as np

from ..conventions import Floats, grover_angle
from ..schedules import Constant, Schedule
from .attempts import Attempt


class Level(NamedTuple):
    """An attempt of `calls`·√N calls, with its worst `failure` at a large N, and the rates between its `edges`."""

    calls: float
    failure: float
    rates: tuple[float, ...]


@cache
def levels() -> list[Level]:
    """From the shortest attempt to the longest."""
    return msgspec.json.decode(resources.files(__package__).joinpath("closing.json").read_bytes(), type=list[Level])


def edges(calls: float) -> Floats:
    """The values of τ between which −ln √(1 − κ) grows at one rate."""
    return np.linspace(0, calls / 2, 25)


@lru_cache(256)
def attempt_for(level: Level, strings: int) -> Attempt:
    """The level in whole rounds. Round t stands for the stretch from τ = (t − 1)·θ to t·θ."""
    theta, times = float(grover_angle(1 / strings)), edges(level.calls)
    rounds = math.ceil(times[-1] / theta - 0.5)
    # The least counts must end on a zero of the failure probability. So the fraction of a round by which the budget
    # is too long is lost at the start: round 2 meets the state at the angle 3θ, and turns it back by twice the delay.
    delay = rounds + 0.5 - times[-1] / theta
    ends = np.unique(np.clip([0, 1, 2, *np.round(times / theta + delay), rounds], 0, rounds))
    exponents = np.diff(np.interp((ends - delay) * theta, times, np.append(0, np.cumsum(level.rates * np.diff(times)))))
    exponents[1:2] -= math.log1p(-2 * delay / 3)
    lengths = np.diff(ends)
    blocks = list(zip(map(int, lengths), (-np.expm1(-2 * exponents / lengths)).tolist(), strict=True))
    return Attempt(Schedule(blocks, Constant(0.0), provenance={"name": "closing"}), rounds)
