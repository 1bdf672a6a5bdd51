"""The compiled kernels. They validate nothing, and write their results into their arguments.

One round maps the unnormalised state v by M = R·diag(1, 1 − g), and adds vᵀWv to the sum of survival
probabilities, with W = diag(1, (1 − g)²). Such pairs compose,

    (M₁, W₁) then (M₂, W₂) = (M₂M₁, W₁ + M₁ᵀW₂M₁),

so a block of n rounds takes O(log n) steps by doubling. A pair is the tuple (E₀₀, E₀₁, E₁₀, E₁₁, W₀₀, W₀₁,
W₁₁) with E = M − I, because a tiny p or κ would round away in M itself. The rotation is given by
c = cos 2θ − 1 and s = sin 2θ. Block lengths are floats, as they may pass 2^63.

Values of p are the innermost loop, `LANES` at a time, so that the compiler can vectorise it. The kernels
share this file with their helpers because numba's disk cache does not notice a change in another one.
"""

import math
from typing import TypeAlias

import numpy as np

from ..conventions import Floats
from .jit import compiled, helper, inlined

Pair: TypeAlias = tuple[float, float, float, float, float, float, float]
Form: TypeAlias = tuple[float, float, float]

LANES = 48
_SLOPES = 7 * LANES  # where a work array holds the pairs' derivatives
_NO = np.False_  # for the literal False, numba would compile each helper once more
DRIFTS_AFTER = 2.0**20  # rounds after which rounding could visibly change a rotation's norm


@inlined
def _one_round(g: float, c: float, s: float, stops: bool | np.bool_) -> Pair:
    """With `stops`, W is diag(0, κ), and so sums the chances of stopping."""
    d = 1.0 - g
    return c, -s * d, s, c * d - g, 0.0 if stops else 1.0, 0.0, g * (2.0 - g) if stops else d * d


@inlined
def _one_round_slope(g: float, c: float, s: float, in_angle: bool) -> Pair:
    """The derivative of `_one_round` in g, or in the angle 2θ."""
    d = 1.0 - g
    if in_angle:
        return -s, -(1.0 + c) * d, 1.0 + c, -s * d, 0.0, 0.0, 0.0
    return 0.0, s, 0.0, -1.0 - c, 0.0, 0.0, -2.0 * d


@inlined
def _pulled_back(a: Pair, w00: float, w01: float, w11: float) -> Form:
    """MᵀWM for the map in `a`."""
    m00, m01, m10, m11 = 1.0 + a[0], a[1], a[2], 1.0 + a[3]
    u00, u01 = w00 * m00 + w01 * m10, w00 * m01 + w01 * m11
    u10, u11 = w01 * m00 + w11 * m10, w01 * m01 + w11 * m11
    return m00 * u00 + m10 * u10, m00 * u01 + m10 * u11, m01 * u01 + m11 * u11


@inlined
def _then(a: Pair, b: Pair) -> Pair:
    w = _pulled_back(a, b[4], b[5], b[6])
    return (
        a[0] + b[0] + (b[0] * a[0] + b[1] * a[2]),
        a[1] + b[1] + (b[0] * a[1] + b[1] * a[3]),
        a[2] + b[2] + (b[2] * a[0] + b[3] * a[2]),
        a[3] + b[3] + (b[2] * a[1] + b[3] * a[3]),
        a[4] + w[0],
        a[5] + w[1],
        a[6] + w[2],
    )


@inlined
def _then_slope(a: Pair, da: Pair, b: Pair, db: Pair) -> Pair:
    """The derivative of `_then(a, b)`."""
    m00, m01, m10, m11 = 1.0 + a[0], a[1], a[2], 1.0 + a[3]
    n00, n01, n10, n11 = 1.0 + b[0], b[1], b[2], 1.0 + b[3]
    u00, u01 = b[4] * m00 + b[5] * m10, b[4] * m01 + b[5] * m11
    u10, u11 = b[5] * m00 + b[6] * m10, b[5] * m01 + b[6] * m11
    w = _pulled_back(a, db[4], db[5], db[6])
    return (
        db[0] * m00 + db[1] * m10 + n00 * da[0] + n01 * da[2],
        db[0] * m01 + db[1] * m11 + n00 * da[1] + n01 * da[3],
        db[2] * m00 + db[3] * m10 + n10 * da[0] + n11 * da[2],
        db[2] * m01 + db[3] * m11 + n10 * da[1] + n11 * da[3],
        da[4] + w[0] + 2.0 * (da[0] * u00 + da[2] * u10),
        da[5] + w[1] + da[0] * u01 + da[2] * u11 + da[1] * u00 + da[3] * u10,
        da[6] + w[2] + 2.0 * (da[1] * u01 + da[3] * u11),
    )


@inlined
def _moved(a: Pair, x: float, y: float) -> tuple[float, float]:
    return x + (a[0] * x + a[1] * y), y + (a[2] * x + a[3] * y)


@inlined
def _summed(a: Pair, x: float, y: float) -> float:
    return a[4] * x * x + 2.0 * a[5] * x * y + a[6] * y * y


@inlined
def _load(work: Floats, i: int) -> Pair:
    return (
        work[i],
        work[i + LANES],
        work[i + 2 * LANES],
        work[i + 3 * LANES],
        work[i + 4 * LANES],
        work[i + 5 * LANES],
        work[i + 6 * LANES],
    )


@inlined
def _store(work: Floats, i: int, a: Pair) -> None:
    work[i] = a[0]
    work[i + LANES] = a[1]
    work[i + 2 * LANES] = a[2]
    work[i + 3 * LANES] = a[3]
    work[i + 4 * LANES] = a[4]
    work[i + 5 * LANES] = a[5]
    work[i + 6 * LANES] = a[6]


@inlined
def _rescaled(a: Pair, shrink: float, radians: float) -> Pair:
    """`a` with det M reset to its exact value, 1 + shrink.

    Before the state has turned by a radian there is no drift, and the reset's own rounding would swamp a tiny E₀₀.
    """
    excess = a[0] + a[3] + (a[0] * a[3] - a[1] * a[2])
    k = 0.5 * (shrink - excess) / (1.0 + excess) if abs(radians) > 1.0 else 0.0
    return (
        a[0] + k * (1.0 + a[0]),
        a[1] + k * a[1],
        a[2] + k * a[2],
        a[3] + k * (1.0 + a[3]),
        a[4],
        a[5],
        a[6],
    )


@inlined
def _leading_digit(n: float) -> float:
    return math.ldexp(1.0, math.frexp(n)[1] - 1)


@helper
def _build_block(
    n: float, g: float, c: Floats, s: Floats, work: Floats, stops: bool | np.bool_, in_angle: bool | None
) -> None:
    """Fill `work` with each lane's pair for n rounds, reading n's binary digits from the left.

    Unless `in_angle` is None, the pairs' derivatives follow them. For None, numba compiles a version without that code.
    """
    width = min(c.size, LANES)
    for i in range(width):
        _store(work, i, _one_round(g, c[i], s[i], stops))
    if in_angle is not None:
        for i in range(width):
            _store(work, i + _SLOPES, _one_round_slope(g, c[i], s[i], in_angle))
    digit = _leading_digit(n)
    rest, done = n - digit, 1.0
    while digit > 1.0:
        digit, done = 0.5 * digit, 2.0 * done
        if in_angle is not None:
            for i in range(width):
                a, da = _load(work, i), _load(work, i + _SLOPES)
                _store(work, i + _SLOPES, _then_slope(a, da, a, da))
        for i in range(width):
            a = _load(work, i)
            _store(work, i, _then(a, a))
        if rest >= digit:
            rest, done = rest - digit, done + 1.0
            if in_angle is not None:
                for i in range(width):
                    b, db = _one_round(g, c[i], s[i], stops), _one_round_slope(g, c[i], s[i], in_angle)
                    _store(work, i + _SLOPES, _then_slope(_load(work, i), _load(work, i + _SLOPES), b, db))
            for i in range(width):
                _store(work, i, _then(_load(work, i), _one_round(g, c[i], s[i], stops)))
        if done > DRIFTS_AFTER and done * g < 1.0:
            shrink = math.expm1(done * math.log1p(-g))
            for i in range(width):
                _store(work, i, _rescaled(_load(work, i), shrink, done * s[i]))


@inlined
def _turned(c: float, s: float, more_c: float, more_s: float) -> tuple[float, float]:
    """The product of two rotations."""
    return c + more_c + (c * more_c - s * more_s), s + more_s + (c * more_s + s * more_c)


@helper
def _build_silence(n: float, c: Floats, s: Floats, work: Floats, stops: bool | np.bool_) -> None:
    """`_build_block` for g = 0 and no drift, where M is a rotation and only two of the seven numbers need doubling."""
    width = min(c.size, LANES)
    for i in range(width):
        work[i], work[i + LANES] = c[i], s[i]
    digit = _leading_digit(n)
    rest, weight = n - digit, 0.0 if stops else n
    while digit > 1.0:
        digit *= 0.5
        for i in range(width):
            work[i], work[i + LANES] = _turned(work[i], work[i + LANES], work[i], work[i + LANES])
        if rest >= digit:
            rest -= digit
            for i in range(width):
                work[i], work[i + LANES] = _turned(work[i], work[i + LANES], c[i], s[i])
    for i in range(width):
        _store(work, i, (work[i], -work[i + LANES], work[i + LANES], work[i], weight, 0.0, weight))


@compiled
def advance(
    rounds: Floats,
    damping: Floats,
    c: Floats,
    s: Floats,
    x: Floats,
    y: Floats,
    total: Floats,
    measured: Floats,
    stops: bool | np.bool_,
) -> None:
    """Carry each state (x, y) through the blocks, and add its survival probabilities to `total`.

    The chance of reaching each round with g > 0 is added to `measured`, unless that is empty. With `stops`,
    `total` gets the chances of stopping instead. A block may be empty.
    """
    work = np.empty(_SLOPES)
    for low in range(0, c.size, LANES):
        lanes = slice(low, low + LANES)
        cs, ss, xs, ys, sums, counts = c[lanes], s[lanes], x[lanes], y[lanes], total[lanes], measured[lanes]
        for k in range(rounds.size):
            g = damping[k]
            if rounds[k] == 0.0:
                continue
            counted = counts.size if g > 0.0 else 0
            for i in range(counted):
                counts[i] += xs[i] * xs[i] + ys[i] * ys[i]
            if rounds[k] == 1.0:
                for i in range(cs.size):
                    a = _one_round(g, cs[i], ss[i], stops)
                    sums[i] += _summed(a, xs[i], ys[i])
                    xs[i], ys[i] = _moved(a, xs[i], ys[i])
                continue
            if g == 0.0 and rounds[k] <= DRIFTS_AFTER:
                _build_silence(rounds[k], cs, ss, work, stops)
            else:
                _build_block(rounds[k], g, cs, ss, work, stops, None)
            for i in range(cs.size):
                a = _load(work, i)
                added = _summed(a, xs[i], ys[i])
                sums[i] += added
                xs[i], ys[i] = _moved(a, xs[i], ys[i])
                work[i] = added - (xs[i] * xs[i] + ys[i] * ys[i])  # the block's later rounds
            for i in range(counted):
                counts[i] += work[i]


@inlined
def _step_back(a: Pair, da: Pair, x: float, y: float, weight: float, bx: float, by: float) -> Form:
    """From the cotangent (bx, by) after a block: its part of the derivative, and the cotangent before it."""
    slope = weight * _summed(da, x, y) + bx * (da[0] * x + da[1] * y) + by * (da[2] * x + da[3] * y)
    return (
        slope,
        bx + (a[0] * bx + a[2] * by) + 2.0 * weight * (a[4] * x + a[5] * y),
        by + (a[1] * bx + a[3] * by) + 2.0 * weight * (a[5] * x + a[6] * y),
    )


@compiled
def pull_back(
    rounds: Floats,
    damping: Floats,
    c: Floats,
    s: Floats,
    start: Floats,
    cotangent: Floats,
    gradient: Floats,
    in_angle: bool,
    by_survival: Floats | None = None,
) -> None:
    """Add to `gradient` the derivative of Σ cotangent·(x, y, total) in each block's damping.

    With `in_angle`, it is the derivative in each lane's θ instead, for a `start` that is the prepared state.
    `by_survival` holds more cotangents: those of the survival probability after each block, with a row for each lane.

    `start` has the rows x and y, and `cotangent` the rows x, y and total. The states before each block are
    computed afresh, so memory grows with the blocks but not with the values of p.
    """
    work, slope = np.empty(2 * _SLOPES), np.empty(LANES)
    stride = min(c.size, LANES)
    trail = np.empty((rounds.size + 1, 2, stride))
    for low in range(0, c.size, LANES):
        cs, ss, weight = c[low : low + LANES], s[low : low + LANES], cotangent[2, low : low + LANES]
        bx, by = np.empty(LANES), np.empty(LANES)
        width = cs.size
        for i in range(width):
            trail[0, 0, i], trail[0, 1, i] = start[0, low + i], start[1, low + i]
            bx[i], by[i] = cotangent[0, low + i], cotangent[1, low + i]
        for k in range(rounds.size):
            g, xs, ys, next_xs, next_ys = (
                damping[k],
                trail[k, 0],
                trail[k, 1],
                trail[k + 1, 0],
                trail[k + 1, 1],
            )
            if rounds[k] == 1.0:
                for i in range(width):
                    next_xs[i], next_ys[i] = _moved(_one_round(g, cs[i], ss[i], _NO), xs[i], ys[i])
                continue
            _build_block(rounds[k], g, cs, ss, work, _NO, None)
            for i in range(width):
                next_xs[i], next_ys[i] = _moved(_load(work, i), xs[i], ys[i])
        for k in range(rounds.size - 1, -1, -1):
            g, xs, ys = damping[k], trail[k, 0], trail[k, 1]
            if by_survival is not None:
                for i in range(width):
                    bx[i] += 2.0 * by_survival[low + i, k] * trail[k + 1, 0, i]
                    by[i] += 2.0 * by_survival[low + i, k] * trail[k + 1, 1, i]
            if rounds[k] == 1.0:
                for i in range(width):
                    a, da = _one_round(g, cs[i], ss[i], _NO), _one_round_slope(g, cs[i], ss[i], in_angle)
                    slope[i], bx[i], by[i] = _step_back(a, da, xs[i], ys[i], weight[i], bx[i], by[i])
            else:
                _build_block(rounds[k], g, cs, ss, work, _NO, in_angle)
                for i in range(width):
                    a, da = _load(work, i), _load(work, i + _SLOPES)
                    slope[i], bx[i], by[i] = _step_back(a, da, xs[i], ys[i], weight[i], bx[i], by[i])
            if in_angle:
                for i in range(width):
                    gradient[low + i] += 2.0 * slope[i]
            else:
                summed = 0.0
                for i in range(width):
                    summed += slope[i]
                gradient[k] += summed
        if in_angle:
            for i in range(width):
                gradient[low + i] += by[i] * start[0, low + i] - bx[i] * start[1, low + i]


@compiled
def totals_and_slopes(
    rounds: Floats, damping: Floats, c: Floats, s: Floats, start: Floats, form: Floats, totals: Floats, slopes: Floats
) -> None:
    """For each lane, Σ S_t over the blocks plus vᵀXv after them, and in `slopes` its derivative in each damping.

    `form` has the rows X₀₀, X₀₁ and X₁₁. Each block is built once; `advance` and `pull_back` build it three times.
    """
    work, trail = np.empty(2 * _SLOPES), np.empty((rounds.size, 9, LANES))
    xs, ys = np.empty(LANES), np.empty(LANES)
    for low in range(0, c.size, LANES):
        cs, ss, sums = c[low : low + LANES], s[low : low + LANES], totals[low : low + LANES]
        for i in range(cs.size):
            xs[i], ys[i], sums[i] = start[0, low + i], start[1, low + i], 0.0
        for k in range(rounds.size):
            _build_block(rounds[k], damping[k], cs, ss, work, _NO, _NO)
            kept = trail[k]  # the map, then the slopes of the sum in the state, then those of all three in the damping
            for i in range(cs.size):
                a, da, x, y = _load(work, i), _load(work, i + _SLOPES), xs[i], ys[i]
                kept[0, i], kept[1, i], kept[2, i], kept[3, i] = a[0], a[1], a[2], a[3]
                kept[4, i], kept[5, i] = 2.0 * (a[4] * x + a[5] * y), 2.0 * (a[5] * x + a[6] * y)
                kept[6, i], kept[7, i], kept[8, i] = da[0] * x + da[1] * y, da[2] * x + da[3] * y, _summed(da, x, y)
                sums[i] += _summed(a, x, y)
                xs[i], ys[i] = _moved(a, x, y)
        for i in range(cs.size):
            x, y = xs[i], ys[i]
            xs[i] = 2.0 * (form[0, low + i] * x + form[1, low + i] * y)  # from here on, the cotangent
            ys[i] = 2.0 * (form[1, low + i] * x + form[2, low + i] * y)
            sums[i] += 0.5 * (xs[i] * x + ys[i] * y)
        for k in range(rounds.size - 1, -1, -1):
            kept, row = trail[k], slopes[k, low : low + LANES]
            for i in range(cs.size):
                bx, by = xs[i], ys[i]
                row[i] = bx * kept[6, i] + by * kept[7, i] + kept[8, i]
                xs[i] = bx + (kept[0, i] * bx + kept[2, i] * by) + kept[4, i]
                ys[i] = by + (kept[1, i] * bx + kept[3, i] * by) + kept[5, i]


@compiled
def survival_by_block(rounds: Floats, damping: Floats, c: Floats, s: Floats, start: Floats, curve: Floats) -> None:
    """Write the survival probability after each block into `curve`, which has a row for each lane."""
    work = np.empty(_SLOPES)
    for low in range(0, c.size, LANES):
        cs, ss = c[low : low + LANES], s[low : low + LANES]
        xs, ys = start[0, low : low + LANES].copy(), start[1, low : low + LANES].copy()
        for k in range(rounds.size):
            _build_block(rounds[k], damping[k], cs, ss, work, _NO, None)
            for i in range(cs.size):
                xs[i], ys[i] = _moved(_load(work, i), xs[i], ys[i])
                curve[low + i, k] = xs[i] * xs[i] + ys[i] * ys[i]


@compiled
def round_by_round(damping: Floats, c: float, s: float, state: Floats, stopped: Floats) -> None:
    """Carry one state (x, y, total) through single rounds, noting the chance of stopping in each."""
    x, y, total = state[0], state[1], 0.0
    for t in range(damping.size):
        g = damping[t]
        a = _one_round(g, c, s, _NO)
        stopped[t] = g * (2.0 - g) * y * y
        total += _summed(a, x, y)
        x, y = _moved(a, x, y)
    state[0], state[1] = x, y
    state[2] += total


@inlined
def _then_timed(a: Pair, u: Form, length: float, b: Pair, v: Form) -> Form:
    later = _pulled_back(a, v[0] + length * b[4], v[1] + length * b[5], v[2] + length * b[6])
    return u[0] + later[0], u[1] + later[1], u[2] + later[2]


@compiled
def advance_timed(rounds: Floats, damping: Floats, c: float, s: float, state: Floats) -> None:
    """Carry one state (x, y, Σ S_t, Σ t·S_t, t) through the blocks.

    Beside each pair goes the form U of the survival sum weighted by the round within the block, which
    composes as U₁ + M₁ᵀ(U₂ + n₁W₂)M₁.
    """
    for k in range(rounds.size):
        if rounds[k] == 0.0:
            continue
        g = damping[k]
        a = one = _one_round(g, c, s, _NO)
        u = first = (one[4], one[5], one[6])
        digit = _leading_digit(rounds[k])
        rest, done = rounds[k] - digit, 1.0
        while digit > 1.0:
            a, u = _then(a, a), _then_timed(a, u, done, a, u)
            digit, done = 0.5 * digit, 2.0 * done
            if rest >= digit:
                a, u = _then(a, one), _then_timed(a, u, done, one, first)
                rest, done = rest - digit, done + 1.0
            if done > DRIFTS_AFTER and done * g < 1.0:
                a = _rescaled(a, math.expm1(done * math.log1p(-g)), done * s)
        x, y = state[0], state[1]
        added = _summed(a, x, y)
        state[0], state[1] = _moved(a, x, y)
        state[2] += added
        state[3] += state[4] * added + u[0] * x * x + 2.0 * u[1] * x * y + u[2] * y * y
        state[4] += rounds[k]
