"""Learn pl_weakloop/planning/closing.json: attempts that rule out every count of solutions, and find a small one soon.

Each attempt is learned at one large N. It minimises the calls at the least counts k, weighed by how often `minimize`
meets them, plus a soft maximum of ln(failure) over all counts. No guarantee rests on the result.
"""

import json
import sys
from pathlib import Path

import numpy as np
from scipy.optimize import minimize

from pl_weakloop.analysis import kernel
from pl_weakloop.analysis.plane import Blocks, PlaneState, rotation
from pl_weakloop.planning import closing

ROOT_N = 2.0**16
COUNTS = np.concatenate([np.arange(1, 161), np.round(np.geomspace(165, 3000, 96))])
WEIGHTS = np.where(COUNTS <= 6, 1, 0.15) / (COUNTS + 1)
START = PlaneState.prepared(COUNTS / ROOT_N**2)
CALLS_A_NAT = 0.3  # about what it costs, in √N calls, to divide the failure probability by e
SMOOTHING = 2e-4  # keeps the rates from jumping, so that they can be rounded to whole rounds at a small N


def learned(calls, rates):
    """The rates for an attempt of `calls`·√N calls, from a first guess; and its worst failure probability."""
    widths = np.diff(closing.edges(calls))
    rounds = np.diff(np.round(closing.edges(calls) * ROOT_N))

    def run(exponents):
        damping = -np.expm1(-exponents / rounds)
        return damping, START.after(Blocks(rounds, damping))

    def loss(exponents, sharpness):
        damping, end = run(exponents)
        # Past 160 the counts are sampled, so there the target part counts too, lest a zero of x hide the ripple.
        ripple = 0.5 * (COUNTS > 160)
        failure = end.x**2 + ripple * end.y**2 + 1e-40
        soft = np.logaddexp.reduce(sharpness * np.log(failure))
        pull = 2 * CALLS_A_NAT * np.exp(sharpness * np.log(failure) - soft) / failure
        cotangent, slope = np.array([pull * end.x, pull * ripple * end.y, 2 * WEIGHTS / ROOT_N]), np.zeros(rounds.size)
        kernel.pull_back(rounds, damping, *rotation(START.p), np.array([START.x, START.y]), cotangent, slope, False)
        jumps = np.diff(exponents / widths)
        value = 2 * WEIGHTS @ end.total / ROOT_N + CALLS_A_NAT * soft / sharpness + SMOOTHING * jumps @ jumps
        return value, slope * (1 - damping) / rounds - 2 * SMOOTHING * np.diff(jumps, prepend=0, append=0) / widths

    exponents, options = rates * widths, {"maxiter": 500, "maxcor": 40}
    for sharpness in (1, 3, 10):
        bounds = [(0, None)] * rounds.size
        exponents = minimize(loss, exponents, (sharpness,), "L-BFGS-B", True, bounds=bounds, options=options).x
    return exponents / widths, float((run(exponents)[1].x ** 2).max())


if __name__ == "__main__":
    rates, rows = np.full(closing.edges(1).size - 1, 3.0), []
    for calls in np.arange(3, 10.1, 0.125).tolist():
        rates, failure = learned(calls, rates)
        rows.append(json.dumps([calls, float(f"{failure:.3g}"), rates.round(4).tolist()]))
        print(f"{calls:.3f}·√N calls: {failure:.2e}", file=sys.stderr)
    Path(closing.__file__).with_suffix(".json").write_text("[\n" + ",\n".join(rows) + "\n]\n", encoding="utf-8")
