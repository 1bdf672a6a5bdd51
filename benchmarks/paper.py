"""Redraw the paper's figures, repeat its choice of Wang's b, and print its numbers beside ours."""

import math
import time

import numba
import numpy as np
from common import Targets, save, show, timed

import pl_weakloop as wl
from pl_weakloop import analysis, baselines, schedules, theory
from pl_weakloop.display import line_style
from pl_weakloop.report import plots

GRID = 10.0 ** (-12 + np.arange(81) / 10)
COST = "expected calls to A and A†, in units of π/(2√p)"


def normalised(calls, p):
    return 2 * np.sqrt(p) * calls / math.pi


def select_wang():
    """The paper's procedure: drop each b whose lower mean exceeds another's upper mean, and sum further."""
    candidates, bounds = [*np.arange(3, 12.1, 0.25), 5.2], {}
    for rtol in 10.0 ** -np.arange(1, 9):
        for b in candidates:
            low, high, _ = analysis.proven_interval(schedules.wang(b), GRID, rtol=rtol)
            bounds[b] = normalised(low, GRID).mean(), normalised(high, GRID).mean()
        least = min(bounds[b][1] for b in candidates)
        dropped = [b for b in candidates if bounds[b][0] > least]
        candidates = [b for b in candidates if b not in dropped]
        if len(candidates) == 1:
            return candidates[0], min(dropped, key=bounds.get), bounds
    raise SystemExit(f"the bounds do not separate {candidates}")


def draw(wang_b):
    figure, (growth, constant, small, moderate) = plots.panels(2, 2)
    p = math.sin(0.15) ** 2
    x = np.linspace(0, math.pi / 0.6 - 0.5, 200)
    growth.plot(x, theory.success_probability(p, x), label="probability P(x)")
    growth.plot(x, theory.success_growth(p, x), label="its slope P′(x)")
    growth.axvline((math.pi / 0.6 - 1) / 2, color="gray", linestyle="--", label="steepest: (2x + 1)θ = π/4")
    growth.set(
        title="Growth of the target probability (θ = 0.15)", xlabel="Grover rotations x", ylabel="P(x) and P′(x)"
    )
    b = np.linspace(2.1, 10, 400)
    constant.plot(b, normalised(theory.harmonic_constant(b), 1), label="2C(b)/π")
    limit = normalised(theory.harmonic_constant(5.2), 1)
    constant.plot(5.2, limit, "o", label=f"b = 5.2: {limit:.8f}")
    constant.set(title="The cost of κ_b = min(1/2, b/t) as p → 0", xlabel="b", ylabel=COST)
    laws = {"κ_b, b = 5.2": schedules.harmonic(5.2), "Mizel": schedules.mizel()}
    laws |= {f"Wang, b = {b:g}": schedules.wang(b) for b in (5.2, wang_b)}
    for axes, p, title in ((small, GRID, "(a) Small"), (moderate, np.geomspace(1e-4, 0.49, 200), "(b) Moderate")):
        for index, (name, law) in enumerate(laws.items()):
            axes.plot(1 / p, normalised(wl.expected_cost(law, p).oracle_calls, p), label=name, **line_style(index))
        axes.axhline(limit, color="k", linewidth=0.7, label="limit of κ_b as p → 0")
        axes.set(title=f"{title} target probabilities", xscale="log", xlabel="1/p", ylabel=COST)
    small.set_ylim(1.25, 1.43)
    for axes in (growth, constant, small, moderate):
        plots.legend(axes)
    save(figure, "paper.png")


@numba.njit(fastmath=True)
def round_by_round(b, p, rtol):
    """Q for κ_b by the plain recurrence, until the remainder, about S_t·t/(b/2 − 1), is within the tolerance."""
    cos, sin = 1 - 2 * p, 2 * math.sqrt(p * (1 - p))
    x, y, total, t = math.sqrt(1 - p), math.sqrt(p), 0.0, 0
    while t < 2 * b or (x * x + y * y) * t / (b / 2 - 1) > rtol * total:
        for _ in range(1024):
            t += 1
            y *= math.sqrt(1 - min(0.5, b / t))
            total += x * x + y * y
            x, y = cos * x - sin * y, sin * x + cos * y
    return 1 + 2 * total, t


if __name__ == "__main__":
    with Targets() as target:
        start = time.perf_counter()
        wang_b, runner_up, bounds = select_wang()
        draw(wang_b)
        seconds = time.perf_counter() - start
        tiny = 1e-20
        show(
            "The paper's numbers",
            ("quantity", "paper", "ours"),
            ("exact schedule ÷ Grover", "0.818309886", f"{normalised(theory.known_calls(tiny), tiny):.9f}"),
            ("κ* ÷ Grover", "0.9003", f"{normalised(theory.lower_bounded_calls(tiny, tiny), tiny):.6f}"),
            ("restart Grover ÷ Grover", "about 0.88", f"{normalised(baselines.restart_grover(tiny), tiny):.6f}"),
            ("E(π/3, π/4)", "5π/12", f"{theory.checkpoint_angle(math.pi / 3, math.pi / 4) * 12 / math.pi:.9f}π/12"),
            ("C(4)", "2π/3", f"{theory.harmonic_constant(4) * 3 / math.pi:.9f}π/3"),
            ("2C(5.2)/π", "1.28467878", f"{normalised(theory.harmonic_constant(5.2), 1):.8f}"),
            (
                "the same, by the engine",
                "",
                f"{wl.expected_cost(schedules.harmonic(), 1e-24).constant * 2 / math.pi:.8f}",
            ),
            ("the minimiser of C", "about 5.2", f"{theory.best_harmonic():.4f}"),
            ("Wang's b", "7.25", f"{wang_b:g}"),
        )
        show(
            "Mean of 2√p·Q/π on the paper's grid",
            *((f"Wang, b = {b:g} (proven)", "{:.6f} to {:.6f}".format(*bounds[b])) for b in (wang_b, runner_up)),
            *(
                (f"{law.name} (estimate)", f"{normalised(wl.expected_cost(law, GRID).oracle_calls, GRID).mean():.6f}")
                for law in (schedules.wang(wang_b), schedules.harmonic(5.2), schedules.mizel())
            ),
        )
        round_by_round(5.2, 0.1, 0.1)
        (summed, rounds), slow = timed(lambda: round_by_round(5.2, 1e-10, 1e-6))
        cost, fast = timed(lambda: wl.expected_cost(schedules.harmonic(5.2), 1e-10, rtol=1e-6), 50)
        show(
            "Speed",
            ("figures and Wang's b", f"{seconds:.1f} s", target("30 s", seconds < 30)),
            ("κ_b at p = 1e-10, round by round", f"{slow:.2f} s", f"{rounds:,} rounds, Q = {summed:.2f}"),
            ("the same by blocks", f"{1e3 * fast:.2f} ms", f"Q = {cost.oracle_calls:.2f} ± {cost.error:.1g}"),
            (
                "ratio",
                f"{slow / fast:.0f}",
                target(1000, slow / fast >= 1000 and abs(summed / cost.oracle_calls - 1) < 2e-6),
            ),
        )
