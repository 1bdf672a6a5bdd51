"""Learn the default schedule's data again, and write it into the package, or into the folder given after the script.

The curves are trained on many sizes at once, for the least worst constant, with a penalty on each miss probability
that is above its aim. The sizes up to 2^9 then get strengths of their own for a uniform start. Nothing here is a
proof: planning proves each budget when it is asked for.
"""

import math
import sys
from pathlib import Path

import msgspec
import numba
import numpy as np
from scipy.optimize import minimize

import pl_weakloop as wl
from pl_weakloop.schedules import learned

FOLDER = Path(sys.argv[1]) if len(sys.argv) > 1 else Path(learned.__file__).parent
KNOTS, HEAD_KNOTS = learned.SCALED_TIMES.size, learned.HEAD_ROUNDS.size
SHARED = 6  # the first values of the curves, which lie so early that they are the same in all
SCALE_FREE = 5.15 / 2  # the curves' first value, as in κ_b
UNIFORM_MISS, ANY_P_MISS, SMALL_MISS = 5e-7, 7e-7, 1e-7  # aims, which leave room for the sizes between these

# Sizes in bits. Rounding the pulses to whole rounds matters most from 10 to 12, so many sizes lie there.
_LARGE_BITS = 13, 14, 15, 16, 18, 20, 23, 27, 33, 40, 48, 56, 72, 100
ANY_P_BITS = [*np.arange(2.75, 10, 0.5), *np.linspace(9.96, 12.5, 16), *_LARGE_BITS]
UNIFORM_BITS = [*np.linspace(10, 12, 41), 12.3, 12.6, 13, 13.5, 14, 15, 16, 17, 18, 19, 20, 24, 28, 34, 44, 56, 90]


@numba.njit(fastmath=True)
def forward(cos, sin, kept, gaps, x, y, total):
    """Row k + 1 of x and y becomes the state that meets pulse k, and `total` the sum of the survival probabilities."""
    for k in range(gaps.size):
        for i in range(total.size):
            u, v = x[k, i], y[k, i] * (kept[k - 1] if k else 1.0)
            total[i] += gaps[k] * (u * u + v * v)
            x[k + 1, i], y[k + 1, i] = cos[k, i] * u - sin[k, i] * v, sin[k, i] * u + cos[k, i] * v


@numba.njit(fastmath=True)
def backward(cos, sin, kept, gaps, x, y, by_total, bx):
    """The slope in each pulse's rate, from those in `total` and in the final x."""
    by, slopes = np.zeros(by_total.size), np.zeros(kept.size)
    for k in range(gaps.size - 1, 0, -1):
        slope = 0.0
        for i in range(by_total.size):
            weight = 2 * by_total[i] * gaps[k]
            u = cos[k, i] * bx[i] + sin[k, i] * by[i] + weight * x[k, i]
            v = cos[k, i] * by[i] - sin[k, i] * bx[i] + weight * y[k, i] * kept[k - 1]
            bx[i], by[i] = u, v * kept[k - 1]
            slope -= by[i] * y[k, i]
        slopes[k - 1] = slope
    return slopes


def training_angles(p0, uniform):
    """Values of θ: evenly in ln θ for the cost and finely enough near p₀ for the failure."""
    least = math.asin(math.sqrt(p0))
    angles = np.geomspace(least, 1.5, 12 + int(20 * math.log(1.5 / least)))
    angles = np.union1d(angles, least * np.concatenate([np.arange(1, 3, 0.03), np.arange(3, 60, 0.1)]))
    angles = angles[angles <= math.pi / 2 - least]
    if uniform:
        counts = np.arange(1, round(1 / p0)) if p0 > 1e-3 else np.unique(np.round(np.sin(angles) ** 2 / p0))
        return np.arcsin(np.sqrt(counts * p0))
    return angles


class Size:
    """The loss at one size, as a function of the rates of the pulses within the budget."""

    def __init__(self, p0, uniform, budget, miss):
        self.p0, self.uniform, self.miss = p0, uniform, miss
        everything = learned.pulse_rounds(p0)
        rounds = everything[everything <= budget]
        events = np.append(rounds, budget + 1)
        angles, self.gaps = training_angles(p0, uniform), np.diff(events, prepend=0)
        turns = np.diff(2 * events - 1, prepend=0)[:, None] * angles
        self.cos, self.sin, self.root_p = np.cos(turns), np.sin(turns), np.sin(angles)
        self.x, self.y = np.ones((events.size + 1, angles.size)), np.zeros((events.size + 1, angles.size))
        # The rates are linear in a curve, and their exponents in the head.
        self.by_curve = np.stack([learned.gathered_rates(e, everything, p0)[: rounds.size] for e in np.eye(KNOTS)], 1)
        self.by_head = np.stack([learned.head_exponents(e, rounds, p0) for e in np.eye(HEAD_KNOTS)], 1)

    def loss(self, rates, penalty):
        """The loss and its slopes. It notes the worst constant, and the worst ratio of a miss to its aim."""
        kept, total = np.exp(-rates), np.zeros(self.root_p.size)
        forward(self.cos, self.sin, kept, self.gaps, self.x, self.y, total)
        constants, x = self.root_p * (2 * total - 1), self.x[-1]
        ratios = x * x / self.miss + 1e-9
        self.constant, self.excess = constants.max(), ratios.max()
        (worst, by_constant), (over, by_log) = soft_maximum(constants, 400), soft_maximum(np.log(ratios), 8)
        # The mean, and the cost at p₀ itself, settle what the worst case leaves open.
        loss = worst + 0.1 * (constants.mean() + constants[0]) + penalty * max(over, 0) ** 2
        by_constant += 0.1 / constants.size
        by_constant[0] += 0.1
        by_x = 4 * penalty * max(over, 0) * by_log * x / self.miss / ratios
        return loss, backward(self.cos, self.sin, kept, self.gaps, self.x, self.y, 2 * self.root_p * by_constant, by_x)


def soft_maximum(values, sharpness):
    """A smooth bound on the largest value, and its slopes."""
    weights = np.exp(sharpness * (values - values.max()))
    return values.max() + math.log(weights.sum()) / sharpness, weights / weights.sum()


def descend(loss, point, bounds, steps):
    """L-BFGS-B on `loss(point, penalty)`, with a penalty that rises."""
    for penalty in (0.003, 0.03, 0.3):
        options = {"maxfun": steps, "maxiter": steps, "maxcor": 50, "ftol": 1e-13}
        point = minimize(loss, point, (penalty,), "L-BFGS-B", jac=True, bounds=bounds, options=options).x
    return point


def size_for(p0, uniform):
    return Size(p0, uniform, learned.learned_budget(p0, uniform), UNIFORM_MISS if uniform else ANY_P_MISS)


def curves():
    """The head, the curves for any p, and those for a uniform start."""
    sizes = [size_for(2.0**-bits, False) for bits in ANY_P_BITS]
    sizes += [size_for(1 / round(2**bits), True) for bits in UNIFORM_BITS]
    # Where each value lies among the variables. The four curves share their first values.
    head, places = np.arange(HEAD_KNOTS), HEAD_KNOTS + np.arange(4 * KNOTS).reshape(2, 2, KNOTS)
    places[..., :SHARED] = places[0, 0, :SHARED].copy()

    def loss(point, penalty):
        total, slopes, by_curves = 0.0, np.zeros(point.size), np.zeros(places.shape)
        for size in sizes:
            kind, blend, factors = int(size.uniform), learned.blend(size.p0), np.exp(size.by_head @ point[head])
            rates = size.by_curve @ (blend @ point[places[kind]]) * factors
            # The many small sizes are there for their miss probabilities. The largest have the least to spare.
            weight = 0.2 if size.p0 > 2**-13.9 else 1 if size.p0 > 2**-39 else 3
            value, by_rate = size.loss(rates, penalty / weight)
            total += weight * value
            by_curves[kind] += weight * np.outer(blend, (by_rate * factors) @ size.by_curve)
            slopes[head] += weight * (by_rate * rates) @ size.by_head
        steps = np.diff(point[places])  # a smooth curve is less upset by rounding
        np.add.at(slopes, places, by_curves - 1e-3 * np.diff(steps, prepend=0, append=0))
        return total + 5e-4 * (steps**2).sum(), slopes

    point, times = np.zeros(places.max() + 1), learned.SCALED_TIMES
    point[places] = np.maximum(SCALE_FREE / times, 4 * np.tanh(2 * times)) * np.tanh(times)  # κ_b, then Chebyshev's
    bounds = np.array([(-3.0, 3.0)] * HEAD_KNOTS + [(0.0, 30.0)] * (point.size - HEAD_KNOTS))
    bounds[head[-1]], bounds[places.min()] = 0, SCALE_FREE
    point = descend(loss, point.clip(*bounds.T), bounds, 900)
    for size in sizes:
        print(f"{-math.log2(size.p0):5.2f} bits, {size.uniform=}: {size.constant:.4f}, {size.excess:.2f} of the aim")
    return point[head], *point[places]


def small(strings, head, curve):
    """The rates for the least budget that meets the aim, with a worst constant below `universal`'s and `sparse`'s."""
    p0, p = 1 / strings, np.arange(1, strings // 2 + 1) / strings
    ceiling = min(
        wl.expected_cost(make(p0), p).constant.max() for make in (wl.schedules.universal, wl.schedules.sparse)
    )
    for budget in range(int(2.5 * math.sqrt(strings)) - 3, 4 * strings):
        size = Size(p0, True, budget, SMALL_MISS)
        start = size.by_curve @ curve * np.exp(size.by_head @ head)
        rates = descend(size.loss, start, [(0, 8)] * start.size, 1500).round(7)
        size.loss(rates, 0)
        if size.excess < 2 and size.constant < ceiling - 0.005 * math.log2(strings):
            print(f"N = {strings}: {budget} rounds, {size.constant:.4f} against {ceiling:.4f}")
            return rates.tolist(), budget
    raise RuntimeError(f"no budget does for N = {strings}")


if __name__ == "__main__":
    head, any_p, uniform = (values.round(5) for values in curves())
    tables = {2**bits: small(2**bits, head, uniform[0]) for bits in range(2, 10)}
    data = learned.Data(head.tolist(), any_p.tolist(), uniform.tolist(), tables)
    (FOLDER / "learned.json").write_bytes(msgspec.json.format(msgspec.json.encode(data), indent=0) + b"\n")
