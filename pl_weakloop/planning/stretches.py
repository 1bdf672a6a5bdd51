"""A schedule's rounds as stretches, with what can be proven about each for a whole range of p at once.

Two facts are used, and docs/mathematics.md derives both. Write r = −ln √(1 − κ) for a round's rate, and σ = sin 2θ.

- While g·(1 + 1/σ) < 2, a round multiplies an energy that is close to |v|² by exactly e^−r. A change of g changes
  the energy by a factor that is bounded for all larger σ too. A stronger g shrinks a weaker one's energy, more slowly.
- A stretch of n rounds, over which r moves one way by Δ, differs in norm from n rounds at the mean rate by at most
  Δ·min(n/2, σ·n²/6).
"""

import math
from typing import NamedTuple

import numpy as np

from ..analysis import kernel
from ..analysis.cutting import head_blocks, is_stepwise, law_blocks, law_edges
from ..analysis.jit import compiled
from ..analysis.plane import Blocks
from ..conventions import Floats, damping_of
from ..schedules import Schedule, TailLaw

_ROUNDING = 8 * np.finfo(np.float64).eps  # allowed for each doubling in the kernel, and for each radian turned


def _rate(damping: Floats) -> Floats:
    """−ln(1 − g), held finite at g = 1."""
    return -np.log1p(-np.minimum(damping, 1 - 2.0**-53))


class Stretches(NamedTuple):
    """Runs of rounds, in each of which the damping moves one way, from `first` to `last`.

    `damping` stands in for the whole run, and `mismatch` bounds the error in the sum of its rates.
    """

    rounds: Floats
    damping: Floats
    first: Floats
    last: Floats
    mismatch: Floats

    @classmethod
    def of(cls, schedule: Schedule, start: int, stop: int, per_octave: int) -> "Stretches":
        """The rounds after `start`, up to and including `stop`. A smooth law gets `per_octave` stretches an octave."""
        parts, start_of_law = [cls._exact(head_blocks(schedule, start, stop))], max(start, schedule.head_rounds)
        span = float(start_of_law), float(stop)  # past 2^53, `errors` allows for what this rounds off
        if start_of_law < stop and is_stepwise(schedule.tail):
            parts.append(cls._exact(law_blocks(schedule.tail, *span)))
        elif start_of_law < stop:
            parts.append(cls._smooth(schedule.tail, law_edges(schedule.tail, *span, per_octave)))
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    @classmethod
    def _exact(cls, blocks: Blocks) -> "Stretches":
        return cls(blocks.rounds, blocks.damping, blocks.damping, blocks.damping, np.zeros_like(blocks.rounds))

    @classmethod
    def _smooth(cls, law: TailLaw, edges: Floats) -> "Stretches":
        # Between its kinks, every law's rate is monotone, and convex or concave. So its mean over a stretch lies
        # between its value in the middle and the mean of its ends.
        rounds, begin, end = np.diff(edges), edges[:-1] + 1, edges[1:]
        first, middle, last = damping_of(law.kappa(np.stack([begin, (begin + end) / 2, end])))
        central, outer = _rate(middle), (_rate(first) + _rate(last)) / 2
        damping = np.where(first == last, first, -np.expm1(-(central + outer) / 2))
        return cls(rounds, damping, first, last, rounds * np.abs(outer - central) / 2)

    @property
    def are_pulses(self) -> bool:
        """Whether each is silent or a single round, and they are long enough for a sine to beat doubling."""
        return self.rounds.sum() > 64 * self.rounds.size and not self.damping[self.rounds > 1].any()

    @property
    def steps(self) -> Floats:
        """About how many products `final_state` takes for each stretch."""
        return np.ones_like(self.rounds) if self.are_pulses else 1 + 2 * np.log2(self.rounds)

    @property
    def work(self) -> float:
        """The time that `final_state` takes for each angle, in products. A sine and a cosine count as several."""
        return float(self.steps.sum()) * (6 if self.are_pulses else 1) + 200

    def final_state(self, angles: Floats, mirrored: bool) -> Floats:
        """The rows x and y after these rounds, for θ = `angles`, or π/2 − θ = `angles` if `mirrored`; up to a sign."""
        sine, cosine, sign = np.sin(angles), np.cos(angles), -1 if mirrored else 1
        state = np.stack([sine, cosine] if mirrored else [cosine, sine])
        if self.are_pulses:
            _through_pulses(self.rounds, self.damping, 2 * sign * angles, *state)
        else:
            turn = -2 * sine * sine, 2 * sign * sine * cosine
            kernel.advance(self.rounds, self.damping, *turn, *state, np.zeros_like(angles), np.empty(0), False)
        return state

    def _energies(self, sine: float) -> Floats:
        """For each stretch: the potential Φ at either end, and the least by which it lowers the energy's logarithm."""
        upper, lower = (1 + 1 / sine) / 2, (1 - 1 / sine) / 2
        ends = np.stack([self.first, self.last])
        gains = self.rounds * _rate(self.damping) - self.mismatch
        if (strong := np.flatnonzero(ends.max(axis=0) * upper > 0.95)).size:
            # Split each such round into one of a weaker damping, whose energy is used, and a further scaling of y.
            weaker = 0.7 / (ends[:, strong].max(axis=0) * upper**2)
            scaling = (1 - ends[:, strong]) / (1 - weaker)
            skew = (1 - scaling) / np.sqrt(1 - weaker**2 * (sine**-2 - 1) / (4 * (1 - weaker)))
            norm = ((np.abs(skew) + np.sqrt(skew**2 + 4 * scaling)) / 2).max(axis=0)
            ends[:, strong], gains[strong] = (
                weaker,
                self.rounds[strong] * (_rate(weaker) - 2 * np.log(norm) - _ROUNDING),
            )
        return np.vstack([np.log((1 - ends * lower) / (1 - ends * upper)) / 2, gains - 1e-9 * np.abs(gains)])

    def _norms(self, sine: float) -> Floats:
        """Bounds on the factor by which the first k stretches scale a norm, and on that of those from k on."""
        exponents = np.zeros((2, self.rounds.size + 1))
        if sine > 0:
            begin, end, gains = self._energies(sine)
            _cheapest_paths(begin, end, gains, exponents[0])
            _cheapest_paths(end[::-1].copy(), begin[::-1].copy(), gains[::-1].copy(), exponents[1])
        return np.exp(np.stack([exponents[0], exponents[1, ::-1]]) / 2)

    def shrinkage(self, sine: float) -> float:
        """A bound on the factor by which these rounds scale any state's norm, wherever sin 2θ ≥ `sine`."""
        if self.are_pulses and not (self.damping[1:] * self.damping[:-1]).any():
            return 1.0  # the energy earns nothing from a lone pulse
        return float(self._norms(sine)[0, -1])

    def errors(self, least_sine: float, most_sine: float) -> tuple[float, float]:
        """How far the kernel's final state may be from the true one: from using `damping`, and from rounding.

        Each stretch's error is scaled down by the rounds before it and by those after it.
        """
        before, after = self._norms(least_sine)
        weights = before[:-1] * after[1:]
        n, change = self.rounds, np.abs(_rate(self.last) - _rate(self.first))
        cutting = self.mismatch + change * np.minimum(n / 2, most_sine * n * n / 6)
        rounding = _ROUNDING * (self.steps + 2 * most_sine * n)
        return float(weights @ cutting), float(weights @ rounding) + _ROUNDING


@compiled
def _through_pulses(rounds: Floats, damping: Floats, turns: Floats, x: Floats, y: Floats) -> None:
    """Carry each state (x, y), which a round rotates by its entry of `turns`, through pulses and silences."""
    waiting = 0.0  # rotations that are not yet made
    for k in range(rounds.size + 1):
        if k == rounds.size or damping[k]:
            kept = 1 - damping[k] if k < rounds.size else 1.0
            for i in range(turns.size):
                cos, sin = math.cos(waiting * turns[i]), math.sin(waiting * turns[i])
                x[i], y[i] = cos * x[i] - sin * y[i], kept * (sin * x[i] + cos * y[i])
            waiting = 0.0
        if k < rounds.size:
            waiting += rounds[k]


@compiled
def _cheapest_paths(begin: Floats, end: Floats, gains: Floats, exponents: Floats) -> None:
    """Fill `exponents[k]` with a bound on ln |v|² after k stretches, for a unit vector v before them.

    Each stretch can be bounded by 1, or through the energy. The energy earns the stretch's gain, but pays for every
    change of the potential Φ, from 0 on entering to 0 on leaving.
    """
    outside, inside, previous = 0.0, math.inf, 0.0
    for k in range(gains.size):
        inside = min(outside + begin[k], inside + abs(begin[k] - previous)) + abs(end[k] - begin[k]) - gains[k]
        outside, previous = min(outside, inside + end[k]), end[k]
        exponents[k + 1] = outside
