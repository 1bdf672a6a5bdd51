"""The distribution of the stopping round T.

A schedule is followed for one attempt, whatever its `restart_after`, and stopping in round T takes 2T − 1 calls.
A strategy's rounds count on through its attempts, and each restart saves one of those calls.
"""

import decimal
import math
from decimal import Decimal
from functools import cache

import numpy as np

from .. import checks, limits
from ..conventions import FloatOrArray, Floats, NumberLike, NumbersLike, unwrap
from ..schedules import Schedule, ScheduleLike, Strategy, as_schedule
from ..schedules.strategy import pass_length, whole_passes
from . import kernel
from .cost import survival
from .cutting import ROUND_BY_ROUND, head_blocks, law_blocks
from .plane import Blocks, PlaneState, rotation, stopping_chunks
from .precise import DIGITS, precise_run
from .rounding import longest_stay, probed, total_allowance, unprobed_allowance
from .runs import attempt_sums, success
from .strategies import log_failure
from .tails import HALTED, closing, diverges, final_damping, horizons, power_of_decay

_VARIANCE_RTOL = 1e-7


def _as_strategy(schedule: ScheduleLike | Strategy, horizon: int | None = None) -> Strategy:
    if isinstance(schedule, Strategy):
        return schedule
    schedule = as_schedule(schedule, horizon)
    return Strategy([(schedule if schedule.restart_after is None else Schedule(schedule.blocks, schedule.tail), None)])


def stopping_probabilities(schedule: ScheduleLike | Strategy, p: NumbersLike, rounds: int) -> Floats:
    """P(T = t) = κ(t)·y_t² for t = 1 … `rounds`, on an axis that follows those of `p`. y_t is the target amplitude.

    Each is computed directly, not as a difference. A schedule's restarts play no part; those of a `Strategy` do.
    `rounds` may be up to `limits.MAX_BLOCKS`.

    >>> stopping_probabilities(lambda t: 1, 0.25, 3)
    array([0.25    , 0.5625  , 0.140625])
    """
    rounds = checks.count(rounds, "rounds", high=limits.MAX_BLOCKS)
    strategy, values = _as_strategy(schedule, rounds), checks.probabilities(p)
    result, period = np.empty((*values.shape, rounds)), int(min(pass_length(strategy), rounds + 1))
    one_pass = whole_passes(strategy, period - 1)[1]
    for index, value in np.ndenumerate(values):
        parts, reach = [], 1.0
        for one, length in one_pass:
            state = np.sqrt([1 - value, value, 0])
            parts += [reach * stopped for _, stopped in stopping_chunks(one.kappa, float(value), 0, length, state)]
            parts.append(reach * state[1:2] ** 2)
            reach *= state[0] ** 2
        result[index] = np.outer(reach ** np.arange(rounds // period + 1), np.concatenate(parts)).ravel()[:rounds]
    return result


def stopping_quantile(schedule: Schedule | Strategy, p: NumberLike, q: NumberLike) -> float:
    """The first round by which the loop has stopped with probability at least q, or infinity if there is none.

    A schedule's restarts play no part; those of a `Strategy` do. Rounds are tried up to `limits.MAX_ROUNDS`.

    >>> from pl_weakloop import schedules
    >>> stopping_quantile(schedules.lower_bounded(1e-4), 1e-4, 0.5)
    67
    """
    strategy, target, wanted = _as_strategy(schedule), np.array([checks.probability(p)]), checks.fraction(q, "q")

    @cache
    def log_all_fail(count: int) -> float:
        return math.fsum(log_failure(one, target, length or 0)[0] for one, length in strategy.attempts[:count])

    def reached(rounds: int) -> bool:
        passes, (*earlier, (last, length)) = whole_passes(strategy, rounds)
        log_reach = log_all_fail(len(earlier)) + (passes and passes * log_all_fail(len(strategy.attempts)))
        if wanted < 0.01:  # 1 − q would round
            stopped = success(last, target, length, 1e-8, closing=False)[0][0]
            return bool(math.exp(log_reach) * stopped - math.expm1(log_reach) >= wanted)
        return bool(math.exp(log_reach) * survival(last, target[0], length) <= 1 - wanted)

    low, high = 0, 1
    while not reached(high):
        if high == limits.MAX_ROUNDS:
            return math.inf
        low, high = high, min(4 * high, limits.MAX_ROUNDS)
    while high - low > max(1, high >> 50):
        middle = (low + high) // 2
        low, high = (low, middle) if reached(middle) else (middle, high)
    return high


def stopping_variance(schedule: Schedule | Strategy, p: NumbersLike) -> FloatOrArray:
    """The variance of T, 2·Σ t·S_t − Σ S_t − (Σ S_t)², tail included, in the shape of `p`.

    It is exact for a constant tail and an estimate otherwise. It is infinite for κ_b with b ≤ 4. A schedule's restarts
    play no part, and the variance of its oracle calls is four times as much. Those of a `Strategy` do count.
    """
    strategy, values = _as_strategy(schedule), checks.probabilities(p)
    return unwrap(np.array([_variance_with_restarts(strategy, value) for value in values.flat]).reshape(values.shape))


def _variance_with_restarts(strategy: Strategy, p: float) -> float:
    """The sums over finite attempts are taken in high precision, as the variance cancels where T hardly varies."""
    with decimal.localcontext(DIGITS):
        reach, total, timed, done = Decimal(1), Decimal(0), Decimal(0), 0
        for schedule, rounds in strategy.attempts:
            if rounds is None:
                variance = _variance(schedule, p) if reach > HALTED else 0.0
                if not done or math.isinf(variance):
                    return variance
                mean = Decimal(
                    attempt_sums(schedule, np.array([p]), None, 1e-10).iterations[0] if reach > HALTED else 0
                )
                total += reach * mean
                timed += reach * (done * mean + (Decimal(variance) + mean + mean**2) / 2)
                return max(float(2 * timed - total - total**2), 0.0)
            run = precise_run(schedule, p, rounds, ROUND_BY_ROUND if rounds <= ROUND_BY_ROUND else 64)
            timed += reach * (done * run.total + run.timed + (done + rounds + 1) * run.x**2)
            total, reach, done = total + reach * (run.total + run.x**2), reach * run.x**2, done + rounds + 1
        if 1 - reach < 1e-160:
            return math.inf
        total, timed = total / (1 - reach), (timed + done * reach * total / (1 - reach)) / (1 - reach)
        return max(float(2 * timed - total - total**2), 0.0)


def _timed(state: PlaneState, *runs: Blocks) -> tuple[PlaneState, float]:
    """The state of one p after the runs of blocks, and Σ t·S_t with t counted from their start."""
    carried, (c, s) = np.array([state.x[0], state.y[0], 0, 0, 0]), rotation(state.p, state.detuning)
    for blocks in runs:
        kernel.advance_timed(blocks.rounds, state.detuned(blocks.damping), c[0], s[0], carried)
    return state._replace(x=carried[0:1], y=carried[1:2], total=carried[2:3]), carried[3]


def _tail_moments(schedule: Schedule, entry: PlaneState) -> tuple[float, float]:
    """Σ S_t and Σ t·S_t over the tail, with t counted from its start."""
    law, start, p = schedule.tail, float(schedule.head_rounds), entry.p[0]
    if diverges(law, entry, moment=2)[0]:
        return 0.0, math.inf
    power, g = power_of_decay(law), final_damping(law)
    if power <= 2 and entry.survival[0] <= HALTED:
        return 0.0, 0.0
    ((stop, _),) = horizons(law, start, entry.p, turns=1024)
    per_octave, radian = (4096, 0.5 / math.sqrt(p * (1 - p))) if p < 1 else (128, math.inf)
    runs = [law_blocks(law, start, stop, per_octave, even_up_to=radian)]
    if g:  # no mode decays more slowly than at the rates g and sin²2θ/g
        longest = 200 / g + (200 * g / (p * (1 - p)) if p < 1 else 0)
        runs.append(Blocks(np.exp2(np.ceil(np.log2([longest]))), np.array([g])))
    end, timed = _timed(entry, *runs)
    if g or p == 1:
        return end.total[0], timed
    rest = end.weigh(closing(law, stop, entry.p))[0]
    return end.total[0] + rest, timed + rest * (stop * (power - 1) / (power - 2) - start)


def _variance_and_mean(schedule: Schedule, entry: PlaneState, total: Decimal, timed: Decimal) -> Floats:
    """The variance, and Σ S_t, from the state after the blocks and their two sums."""
    later, later_timed = map(Decimal, _tail_moments(schedule, entry))
    with decimal.localcontext(DIGITS):
        total, timed = total + later, timed + schedule.head_rounds * later + later_timed
        return np.array([2 * timed - total - total**2, total], dtype=np.float64)


def _variance(schedule: Schedule, p: float) -> float:
    one_p = np.array([p])

    def figures(detuning: float) -> Floats:
        entry, timed = _timed(PlaneState.prepared(one_p, detuning), head_blocks(schedule))
        return _variance_and_mean(schedule, entry, Decimal(entry.total[0]), Decimal(timed))

    variance, mean = values = figures(0)
    stay, allowed = longest_stay(schedule, one_p), _VARIANCE_RTOL * variance
    if schedule.blocks and 4 * stay * total_allowance(schedule, one_p, mean + 0.5, stay) > allowed:
        # The variance cancels where T hardly varies, as after a long silence that ends on the target.
        rounding = probed(figures, values)[0] + 4 * stay * unprobed_allowance(schedule, one_p, mean + 0.5, stay)
        if rounding > allowed:
            run = precise_run(schedule, p, schedule.head_rounds)
            variance = _variance_and_mean(schedule, run.rounded(p), run.total, run.timed)[0]
    return max(float(variance), 0.0)
