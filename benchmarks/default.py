"""The default schedule against `universal` and `sparse`, by a plain sum at every solution count; and planning times."""

import math
from fractions import Fraction
from types import SimpleNamespace

import numba
import numpy as np
from common import Targets, show, timed

import pl_weakloop as wl
from pl_weakloop.planning import bounds, defaults
from pl_weakloop.planning.knowledge import Knowledge
from pl_weakloop.planning.plans import plan
from pl_weakloop.schedules import learned

AIMS = {2**14: (1.89, 90), 2**18: (1.93, 120)}  # the worst constant, and the measurements in the budget


@numba.njit
def plain_sum(kappa, p):
    """The expected calls and the failure probability at each p, round by round, with none of the package's code."""
    x, y, calls = np.sqrt(1 - p), np.sqrt(p), np.ones_like(p)
    cos, sin = 1 - 2 * p, 2 * x * y
    for kept in np.sqrt(1 - kappa):
        for i in range(p.size):
            u, v = x[i], kept * y[i]
            calls[i] += 2 * (u * u + v * v)
            x[i], y[i] = cos[i] * u - sin[i] * v, sin[i] * u + cos[i] * v
    return calls, x * x


def figures(p0, strings, p, schedule=None):
    """A plan's budget in units of 1/√p₀ calls, worst miss and constant, constant at p₀, and measurements."""
    chosen = plan(SimpleNamespace(p0=p0, strings=strings), schedule)
    kappa = chosen.strengths()
    calls, misses = np.hstack([plain_sum(kappa, part) for part in np.array_split(p, p.size // 500 + 1)])
    constants = np.sqrt(p) * calls
    budget = (2 * chosen.rounds + 1) * math.sqrt(p0)
    return budget, misses.max(), constants.max(), constants[0], np.count_nonzero(kappa)


def row(target, p0, strings, p, most, aims=(math.inf, math.inf)):
    budget, miss, worst, at_p0, measured = figures(p0, strings, p)
    dense, sparse = (figures(p0, strings, p, make(p0)) for make in (wl.schedules.universal, wl.schedules.sparse))
    ceilings = np.min([dense, sparse, (most, 1, aims[0], math.inf, aims[1])], axis=0)
    met = miss <= 1e-6 and budget <= ceilings[0] and worst <= ceilings[2] and measured <= ceilings[4]
    pairs = ((budget, dense[0], 2), (worst, dense[2], 3), (at_p0, dense[3], 3), (measured, sparse[4], 0))
    return (*(f"{new:.{n}f} ({old:.{n}f})" for new, old, n in pairs), f"{miss:.1e}", target("all", met))


def planned(p0, strings, miss):
    """The default's budget in units of 1/√p₀ calls, and the time to build it, choose it and prove its bound."""

    def work():
        for module in (bounds, defaults, learned):
            for function in vars(module).values():
                getattr(function, "cache_clear", lambda: None)()
        if p0 > 1e-15:
            return plan(SimpleNamespace(p0=p0, strings=strings), miss_probability=miss).rounds
        known = Knowledge(p0, strings, 1 - Fraction(p0))  # too long for a search, so only its budget is planned
        return defaults.default_attempt(known, miss, most=wl.limits.MAX_ROUNDS).rounds

    rounds, seconds = timed(work, 3 if p0 > 1e-15 else 1)
    return (2 * rounds + 1) * math.sqrt(p0), seconds


if __name__ == "__main__":
    columns = "budget", "worst constant", "constant at p0", "measurements", "miss", "target"
    print("In brackets: universal(p0), but sparse(p0) for the measurements. Budgets are in units of 1/√p0 calls.")
    with Targets() as target:
        rows = []
        for size in sorted([*(2**bits for bits in range(2, 21)), 1500, 5040, 3**10, 10**6]):
            p, most = np.arange(1, size // 2 + 1) / size, 7.0 if size >= 1024 else math.inf
            rows.append((f"{size:,}", *row(target, 1 / size, size, p, most, AIMS.get(size, (math.inf, math.inf)))))
        show("A uniform start, at every count up to N/2", ("N", *columns), *rows)

        rows = []
        for p0 in (0.1, 1e-2, 1e-3, 4e-4, 1e-4, 1e-5, 1e-6):
            p = np.sin(np.linspace(math.asin(p0**0.5), math.pi / 4, int(100 / p0**0.5))) ** 2
            rows.append((f"{p0:g}", *row(target, p0, None, p, 8.3 if p0 <= 1e-3 else math.inf)))
        show("Any p from p0 to 1/2, on a grid that resolves every ripple", ("p0", *columns), *rows)

        rows = []
        for miss in (0.1, 1e-2, 1e-3, 1e-4, 1e-6, 1e-7, 1e-9, 1e-12, 1e-20):
            dense = 2 * wl.analysis.certified_rounds(wl.schedules.universal(2**-14), 2**-14, miss, strings=2**14) + 1
            budgets = [planned(2**-14, strings, miss)[0] for strings in (2**14, None)]
            cells = (f"{budget:.2f}" for budget in (*budgets, dense / 128))
            rows.append((f"{miss:g}", *cells, target("no worse", budgets[0] <= dense / 128)))
        show("Budgets at 14 bits", ("miss", "uniform", "any p", "universal", "target"), *rows)

        rows = []
        for bits in (10, 18, 26, 40, 64, 128, 265):
            both = [planned(2.0**-bits, strings, 1e-6) for strings in (2**bits, None)]
            met = both[0][0] <= 7 and both[1][0] <= 8.3 and (bits > 40 or max(seconds for _, seconds in both) < 0.3)
            rows.append((bits, *(f"{budget:.2f} in {seconds:.3f} s" for budget, seconds in both), target("all", met)))
        show("Planning, for a miss of 1e-6: under 0.3 s up to 40 bits", ("bits", "uniform", "any p", "target"), *rows)
