"""The named schedules, and schedules made from a user's own strengths."""

import math
from collections.abc import Callable, Iterable
from itertools import groupby
from typing import TypeAlias

from .. import checks, limits, theory
from ..conventions import NumberLike, NumbersLike, grover_angle
from ..errors import WeakLoopError
from .laws import Chebyshev, Constant, Harmonic, Mizel, TailLaw, Wang, checked_b
from .schedule import Schedule
from .strategy import Strategy

ScheduleLike: TypeAlias = Schedule | Callable[[int], float]
"""A `Schedule` or, wherever the horizon is finite, a plain function from the round t ≥ 1 to κ."""

# What a schedule knows about p, as its provenance says under "knows".
NOTHING, LOWER_BOUND, ONE_GUESS = "nothing", "a lower bound", "one guess of p"


def _law_alone(name: str, knows: str, tail: TailLaw) -> Schedule:
    return Schedule((), tail, provenance={"name": name, "knows": knows})


def constant(kappa: NumberLike) -> Schedule:
    """The strength `kappa` in every round. 0 never stops the loop, and 1 measures projectively."""
    law = Constant(checks.strength(kappa))
    return Schedule((), law, provenance={"name": f"constant:{law.strength:g}"})


def lower_bounded(p0: NumberLike) -> Schedule:
    """κ*, the best fixed strength when p ≥ p₀: about 4√(2p₀), for at most √(2/p₀) expected calls up to p = 1/2.

    From p₀ = 1/2 on, the strength is 1.
    """
    least = checks.probability(p0, "p0")
    law = Constant(float(theory.optimal_strength(least)) if least < 0.5 else 1.0)
    return _law_alone(f"lower-bounded:{least:g}", LOWER_BOUND, law)


def harmonic(b: NumberLike = 5.2) -> Schedule:
    """κ_b = min(1/2, b/t): the paper's schedule for unknown p.

    The expected calls are finite for b > 2. As p → 0 they are least for b = 5.15, at 2.018/√p.
    """
    law = Harmonic(checked_b(b))
    return _law_alone(f"harmonic:{law.b:g}", NOTHING, law)


def mizel() -> Schedule:
    """Mizel's law for unknown p, as the paper compares it: κ = 4s/(1 + s)², with s = sin(π/2t)."""
    return _law_alone("mizel", NOTHING, Mizel())


def wang(b: NumberLike = 7.25) -> Schedule:
    """Wang's dyadic law for unknown p, as the paper parameterises it: κ = 1 − exp(−2^−⌈log₂(t/b)⌉).

    b must be above 2, and the expected cost is finite for b > 4·ln 2.
    """
    law = Wang(checked_b(b))
    return _law_alone(f"wang:{law.b:g}", NOTHING, law)


def chebyshev(p0: NumberLike) -> Schedule:
    """The schedule for a fixed budget when p₀ ≤ p ≤ 1/2: see `theory.chebyshev_failure_bound`.

    It has √(1 − κ) = cosh((t − 3/2)η)/cosh((t + 1/2)η), with cosh η = 1/(1 − 2p₀).
    """
    law = Chebyshev(checks.probability(p0, "p0"))
    return _law_alone(f"chebyshev:{law.p0:g}", LOWER_BOUND, law)


def known(p: NumberLike) -> Schedule:
    """The paper's exact schedule for known p: silence up to the angle π/4, then a constant.

    The paper covers p ≤ sin²(π/8). Above that this is `centred(p)`; the provenance says which.
    Its expected calls tend to 1.285/√p.

    >>> print(known(0.01))
    known:0.01
      method  the paper's exact schedule
      blocks  1, covering 4 rounds
      tail    κ = 0.553884
    """
    value = checks.probability(p)
    name = f"known:{value:g}"
    if value > theory.KNOWN_P_MAX:
        method = "the centred checkpoint, as p is above the paper's sin²(π/8)"
        return centred(value).with_provenance(name=name, method=method)
    provenance = {"name": name, "knows": ONE_GUESS, "method": "the paper's exact schedule"}
    return Schedule(
        [(int(theory.known_silence(value)), 0.0)], Constant(float(theory.known_strength(value))), None, provenance
    )


def centred(p: NumberLike) -> Schedule:
    """For known p: silence, one trimming measurement, then rotations from π/4 − θ to π/4 + θ for ever.

    It is not in the paper. For p > 1/2, a projective measurement comes first; a rotation then turns the
    state by π − 2θ, so π/2 − θ takes the place of θ. It never costs more than `known(p)`.
    """
    value = checks.probability(p)
    provenance = {"name": f"centred:{value:g}", "knows": ONE_GUESS}
    if value in (0.5, 1):
        return Schedule((), Constant(1.0), None, provenance)
    theta = float(grover_angle(min(value, 1 - value)))
    blocks, first = ([(1, 1.0)], 2 * theta) if value > 0.5 else ([], theta)
    foot = math.pi / 4 - theta
    silence = max(math.ceil((foot - first) / (2 * theta)), 0)
    if silence:
        blocks.append((silence, 0.0))
    excess = min(max(first + 2 * theta * silence - foot, 0), 2 * theta)
    blocks.append((1, float(theory.strength_for_drop(foot + excess, excess))))
    return Schedule(blocks, Constant(float(theory.strength_for_drop(foot + 2 * theta, 2 * theta))), None, provenance)


def merged(blocks: Iterable[tuple[int, float]]) -> list[tuple[int, float]]:
    """The same rounds, with neighbouring blocks of equal strength joined."""
    return [(sum(n for n, _ in run), kappa) for kappa, run in groupby(blocks, key=lambda block: block[1])]


def from_strengths(kappa: NumbersLike, rounds: NumbersLike | None = None, tail: TailLaw | None = None) -> Schedule:
    """A schedule from one strength a block, such as a trained tensor. Equal neighbours are joined.

    Args:
        kappa: the strengths, in order.
        rounds: the blocks' lengths (default: all 1).
        tail: the law for all later rounds (default: the last strength, for ever).

    >>> from_strengths([0, 0, 0.5], [2, 3, 1]).blocks
    ((5, 0.0), (1, 0.5))
    """
    values = checks.strengths(kappa).reshape(-1).tolist()
    lengths = [1] * len(values) if rounds is None else checks.counts(rounds, "rounds", 1).reshape(-1).tolist()
    if not values or len(lengths) != len(values):
        raise WeakLoopError(f"kappa and rounds must each hold one value a block, got {len(values)} and {len(lengths)}.")
    return Schedule(merged(zip(lengths, values, strict=True)), tail or Constant(values[-1]))


def from_function(function: Callable[[int], float], rounds: int, tail: TailLaw | None = None) -> Schedule:
    """A schedule that follows `function(t)` for t = 1 … `rounds`, at most `limits.MAX_BLOCKS` of them.

    Then the law `tail` takes over; by default the last strength holds for ever.

    >>> from_function(lambda t: 1 / t, 4).kappa([2, 4, 100])
    array([0.5 , 0.25, 0.25])
    """
    rounds = checks.count(rounds, "the rounds of a plain function", 1, limits.MAX_BLOCKS)
    values = [checks.plain(function(t)) for t in range(1, rounds + 1)]
    return from_strengths(checks.strengths(values, "the function's value"), tail=tail)


def refuse_restarts(given: object) -> None:
    """Say why the word "restarts" is no schedule, if that is what was given."""
    if isinstance(given, str) and given == "restarts":
        raise WeakLoopError(
            '"restarts" are planned for a problem, so only search and the exports take the word. To score or save '
            "restarts, take a search's `plan.strategy`, or learn some with the family RestartLengths "
            "(learn --family restarts)."
        )


def as_schedule(schedule: ScheduleLike | Strategy, horizon: int | None = None) -> Schedule:
    """Check an argument that should be a schedule. A `Strategy` is refused.

    A plain function is tabulated up to `horizon`, the last round that the caller will look at, and needs one.
    """
    if isinstance(schedule, Schedule):
        return schedule
    refuse_restarts(schedule)
    if isinstance(schedule, Strategy):
        raise WeakLoopError(
            "this takes the Schedule of one attempt, got a Strategy, which is a sequence of attempts. Run it with "
            "search, or take one attempt at a time: `schedule, rounds = strategy.attempts[0]`."
        )
    if not callable(schedule):
        raise WeakLoopError(
            f"schedule must be a Schedule or a function of the round, got {checks.shown(schedule)}. "
            "Take a fit's `.schedule`, or make one with pl_weakloop.schedules, whose `parse` reads a name or a file. "
            "A list of (schedule, rounds) pairs goes in a Strategy."
        )
    if horizon is None:
        raise WeakLoopError(
            "a plain function defines no tail, so it needs a finite horizon: give a budget of rounds, "
            "or attach a tail with schedules.from_function(function, rounds, tail)."
        )
    return from_function(schedule, max(horizon, 1))


def as_strategy(strategy: ScheduleLike | Strategy, horizon: int | None = None) -> Strategy:
    """Check an argument that may be a strategy or a schedule. A schedule is a strategy of one attempt."""
    if isinstance(strategy, Strategy):
        return strategy
    schedule = as_schedule(strategy, horizon)
    return Strategy([(schedule, None)], schedule.provenance)
