"""The named schedules, and schedules made from a user's own strengths."""

import math
from collections.abc import Callable
from functools import cache
from importlib import resources
from itertools import groupby
from typing import TypeAlias

from .. import checks, limits, theory
from ..conventions import Numbers, grover_angle
from ..errors import WeakLoopError
from .laws import Chebyshev, Constant, Harmonic, Mizel, TailLaw, Wang
from .schedule import Schedule
from .storage import loads

ScheduleLike: TypeAlias = Schedule | Callable[[int], float]


def _law_alone(name: str, tail: TailLaw) -> Schedule:
    return Schedule((), tail, provenance={"name": name})


def constant(kappa: Numbers) -> Schedule:
    """The same strength in every round."""
    law = Constant(kappa)
    return _law_alone(f"constant:{law.strength:g}", law)


def lower_bounded(p0: Numbers) -> Schedule:
    """κ*: the best fixed strength when p ≥ p₀. From p₀ = 1/2 on, that is κ = 1."""
    p0 = checks.probability(p0, "p0")
    return _law_alone(f"lower-bounded:{p0:g}", Constant(theory.optimal_strength(p0) if p0 < 0.5 else 1.0))


def harmonic(b: Numbers = 5.2) -> Schedule:
    """κ_b = min(1/2, b/t): the paper's schedule for unknown p."""
    law = Harmonic(b)
    return _law_alone(f"harmonic:{law.b:g}", law)


def mizel() -> Schedule:
    """Mizel's law for unknown p, as the paper compares it."""
    return _law_alone("mizel", Mizel())


def wang(b: Numbers = 7.25) -> Schedule:
    """Wang's dyadic law for unknown p, as the paper parameterises it."""
    law = Wang(b)
    return _law_alone(f"wang:{law.b:g}", law)


def chebyshev(p0: Numbers) -> Schedule:
    """The schedule for a fixed budget when p₀ ≤ p ≤ 1/2: see `theory.chebyshev_failure_bound`."""
    law = Chebyshev(p0)
    return _law_alone(f"chebyshev:{law.p0:g}", law)


def known(p: Numbers) -> Schedule:
    """The paper's exact schedule for known p: silence up to the angle π/4, then a constant.

    The paper covers p ≤ sin²(π/8). Above that this is `centred(p)`; the provenance says which.

    >>> print(known(0.01))
    known:0.01
      method  the paper's exact schedule
      blocks  1, covering 4 rounds
      tail    κ = 0.553884
    """
    p = checks.probability(p)
    if p > theory.KNOWN_P_MAX:
        method = "the centred checkpoint, as p is above the paper's sin²(π/8)"
        return centred(p).noting(name=f"known:{p:g}", method=method)
    provenance = {"name": f"known:{p:g}", "method": "the paper's exact schedule"}
    return Schedule([(theory.known_silence(p), 0.0)], Constant(theory.known_strength(p)), None, provenance)


def centred(p: Numbers) -> Schedule:
    """For known p: silence, one trimming measurement, then rotations from π/4 − θ to π/4 + θ for ever.

    It is not in the paper. For p > 1/2, a projective measurement comes first; a rotation then turns the
    state by π − 2θ, so π/2 − θ takes the place of θ.
    """
    p = checks.probability(p)
    name = {"name": f"centred:{p:g}"}
    if p in (0.5, 1):
        return Schedule((), Constant(1.0), None, name)
    theta = float(grover_angle(min(p, 1 - p)))
    blocks, first = ([(1, 1.0)], 2 * theta) if p > 0.5 else ([], theta)
    foot = math.pi / 4 - theta
    silence = max(math.ceil((foot - first) / (2 * theta)), 0)
    if silence:
        blocks.append((silence, 0.0))
    excess = min(max(first + 2 * theta * silence - foot, 0), 2 * theta)
    blocks.append((1, theory.strength_for_drop(foot + excess, excess)))
    return Schedule(blocks, Constant(theory.strength_for_drop(foot + 2 * theta, 2 * theta)), None, name)


@cache
def _shipped_universal() -> Schedule:
    return loads(resources.files(__package__).joinpath("universal.json").read_text("utf-8"), "universal.json")


def universal(p0: Numbers | None = None) -> Schedule:
    """The shipped schedule for wholly unknown p: a learned head with a harmonic tail.

    With a lower bound `p0`, no strength falls below κ*(p₀), so that the chance of still running decays
    exponentially and a search can give up after a short budget.
    """
    shipped = _shipped_universal()
    if p0 is None:
        return shipped.noting()
    p0 = checks.probability(p0, "p0")
    floor = lower_bounded(p0).kappa(1)
    assert isinstance(shipped.tail, Harmonic)
    blocks = [(rounds, max(kappa, floor)) for rounds, kappa in shipped.blocks]
    return Schedule(merged(blocks), Harmonic(shipped.tail.b, floor), None, {"name": f"universal:{p0:g}"})


def merged(blocks: list[tuple[int, float]]) -> list[tuple[int, float]]:
    """The same rounds, with neighbouring blocks of equal strength joined."""
    return [(sum(n for n, _ in run), kappa) for kappa, run in groupby(blocks, key=lambda block: block[1])]


def from_strengths(kappa: Numbers, rounds: Numbers | None = None, tail: TailLaw | None = None) -> Schedule:
    """A schedule from one strength a block, such as a trained tensor.

    `rounds` holds the blocks' lengths (default: all 1). The default tail keeps the last strength.
    """
    values = checks.strengths(kappa).reshape(-1).tolist()
    lengths = [1] * len(values) if rounds is None else checks.counts(rounds, "rounds", 1).reshape(-1).tolist()
    if not values or len(lengths) != len(values):
        raise WeakLoopError(f"kappa and rounds must each hold one value a block, got {len(values)} and {len(lengths)}.")
    return Schedule(merged(list(zip(lengths, values, strict=True))), tail or Constant(values[-1]))


def from_function(function: Callable[[int], float], rounds: int, tail: TailLaw | None = None) -> Schedule:
    """A schedule that follows `function(t)` for t = 1 … rounds. The default tail keeps the last strength."""
    rounds = checks.count(rounds, "the rounds of a plain function", 1, limits.MAX_BLOCKS)
    values = [checks.plain(function(t)) for t in range(1, rounds + 1)]
    return from_strengths(checks.strengths(values, "the function's value"), tail=tail)


def as_schedule(schedule: ScheduleLike, horizon: int | None = None) -> Schedule:
    """`schedule` itself, or a plain function tabulated over a finite `horizon`."""
    if isinstance(schedule, Schedule):
        return schedule
    if not callable(schedule):
        raise WeakLoopError(
            f"schedule must be a Schedule or a function of the round, got {checks.shown(schedule)}. "
            "Take a fit's `.schedule`, or make one with pl_weakloop.schedules, whose `parse` reads a name or a file."
        )
    if horizon is None:
        raise WeakLoopError(
            "a plain function defines no tail, so it needs a finite horizon: give a budget of rounds, "
            "or attach a tail with schedules.from_function(function, rounds, tail)."
        )
    return from_function(schedule, max(horizon, 1))
