"""Learned schedules beside the closed forms in every regime, what each family reaches, and what they rediscover."""

import json
import math
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from common import Targets, save, show, timed
from scipy import stats

import pl_weakloop as wl
from pl_weakloop import learn, schedules, theory
from pl_weakloop.report import plots
from pl_weakloop.schedules.fallback import without_fallback

KAPPA_B = schedules.harmonic(5.2)

# An objective, the paper's schedule for it, and the target. The last three have none: nothing was tuned on them.
REGIMES = [
    (learn.KnownP(0.1), schedules.known(0.1), 1.291),
    (learn.LowerBound(1e-4), schedules.lower_bounded(1e-4), 1.295),
    (learn.Mean(1e-6, 1e-2), KAPPA_B, 1.775),
    (learn.Worst(1e-6, 1e-2), KAPPA_B, 1.835),
    (learn.Mean(1e-12, 1e-4), KAPPA_B, 1.900),
    (learn.Worst(1e-12, 1e-4), KAPPA_B, 1.950),
    (learn.Worst(2**-20, 0.49), KAPPA_B, 1.915),
    (learn.Budget(1e-3, 60), schedules.lower_bounded(1e-3), 1.1 * theory.chebyshev_failure_bound(1e-3, 60)),
    (learn.Mean(3e-9, 2e-7), KAPPA_B, None),
    (learn.Worst(1e-5, 1), KAPPA_B, None),
    (learn.LowerBound(2**-30), schedules.lower_bounded(2**-30), None),
]


def regimes(target):
    rows, results = [], []
    for objective, paper, wanted in REGIMES:
        # With a family named, fit starts from κ* or κ_b only, and never falls back on a closed form.
        result, seconds = timed(lambda objective=objective: learn.fit(objective, learn.FreeForm()))
        met = result.figure <= (wanted or result.closed_form_figure) and seconds < 30
        best = f"{result.closed_form_figure:#.5g} ({result.closed_form.name})"
        verdict = target(f"{wanted:.4g}" if wanted else "closed form", met)
        rows.append(
            (objective, f"{objective.score(paper):#.5g}", best, f"{result.figure:#.5g}", f"{seconds:.1f} s", verdict)
        )
        results.append((result, paper))
    anything = learn.Worst(1e-30, 0.5)
    figure, (form, best) = anything.score(schedules.universal()), anything.best_closed_form
    paper = f"{anything.score(KAPPA_B):#.5g}"
    rows.append(
        (anything, paper, f"{best:#.5g} ({form.name})", f"{figure:#.5g}", "shipped", target(2.03, figure <= 2.03))
    )
    show("Regimes", ("objective", "paper's schedule", "best tuned closed form", "learned", "time", "target"), *rows)
    return results


def draw(results):
    figure, axes = plots.panels(3, 2)
    for panel, index in zip(axes, (0, 1, 2, 5, 7), strict=False):
        result, paper = results[index]
        shown = {"learned": result.schedule, f"the paper's ({paper.name})": paper}
        shown[f"best closed form ({result.closed_form.name})"] = result.closed_form
        horizon = result.objective.layout.horizon
        plots.draw_strengths(panel, shown, horizon if result.objective.layout.finite else horizon / 2)
        panel.set_title(f"Objective: {result.objective}", fontsize="medium")
    shown = {"learned (universal)": schedules.universal(), f"the paper's ({KAPPA_B.name})": KAPPA_B}
    shown["Mizel's"] = schedules.mizel()
    plots.draw_strengths(axes[-1], shown, 1e5)
    axes[-1].set_title("For any p", fontsize="medium")
    save(figure, "strengths.png")


def families():
    kinds = [learn.Constant, learn.Harmonic, learn.PowerLaw, learn.Spline, learn.Network, learn.Pulses, learn.FreeForm]
    objectives = [learn.Mean(1e-6, 1e-2), learn.Worst(1e-6, 1e-2), learn.LowerBound(1e-4)]
    rows = [(kind.__name__, *(f"{learn.fit(o, kind()).figure:.4f}" for o in objectives)) for kind in kinds]
    show("Families", ("family", *objectives), *rows)


def widest_range(target):
    result, seconds = timed(lambda: learn.fit(learn.Mean(1e-80, 1)))
    figures = f"{result.figure:.4f}", f"{result.closed_form_figure:.4f}", f"{seconds:.0f} s"
    show(str(result.objective), ("learned", "closed form", "time", "target"), (*figures, target("60 s", seconds < 60)))


def rediscoveries(target):
    fixed = learn.fit(learn.KnownP(1e-4), learn.Constant(), start=schedules.constant(0.5)).schedule.kappa(1)
    miss = abs(fixed / theory.optimal_strength(1e-4) - 1)
    b = learn.fit(learn.Mean(1e-20, 1e-18), learn.Harmonic(), start=schedules.harmonic(9)).schedule.tail.b
    exponent = learn.fit(learn.Mean(1e-16, 1e-4), learn.PowerLaw()).family.exponent.item()
    kappa = learn.fit(learn.KnownP(1e-4), learn.FreeForm()).schedule.kappa(np.arange(1, 151))
    silent = np.flatnonzero(kappa)[0]
    angle = (2 * silent + 1) * math.asin(0.01) / (math.pi / 4)
    spread = np.abs(kappa[silent + 1 :] / theory.known_strength(1e-4) - 1).max()
    show(
        "Rediscoveries",
        ("constant, from κ = 1/2", f"κ* to a relative {miss:.0e}", target("1e-4", miss < 1e-4)),
        ("b/t, from b = 9", f"b = {b:.4f}", target(5.15, abs(b - 5.15) < 0.005)),
        ("power law", f"exponent {exponent:.3f}", target(0.965, abs(exponent - 0.965) < 0.01)),
        ("free-form at p = 1e-4", f"silent to {angle:.3f}·π/4", target("π/4", abs(angle - 1) < 0.03)),
        ("", f"then within {spread:.1%} of the paper's constant", target("constant", spread < 0.05)),
    )


def mean_calls(schedule, distribution):
    """On 100,000 of the distribution's own quantiles, which reach far into its lower tail."""
    levels = np.append(np.geomspace(1e-25, 1e-2, 3000), np.linspace(1e-2, 1, 97_002)[1:])
    p = distribution.ppf((levels[1:] + levels[:-1]) / 2)
    return np.diff(levels) @ wl.expected_cost(schedule, p, rtol=1e-4).oracle_calls


def priors(target):
    heavy, rows = stats.beta(0.7, 200), []
    others = stats.beta(2, 2000), stats.lognorm(1, scale=1e-4), stats.loguniform(1e-8, 0.1), stats.beta(200, 2)
    for distribution in (heavy, *others):
        result, seconds = timed(
            lambda distribution=distribution: learn.fit(learn.Prior(distribution), learn.FreeForm())
        )
        finer, most = mean_calls(result.schedule, distribution), 91.5 if distribution is heavy else math.inf
        verdict = target("1%" + ", 91.5" * (most < math.inf), abs(result.figure / finer - 1) < 0.01 and finer <= most)
        figures = result.closed_form_figure, result.figure, finer
        rows.append((result.objective, *(f"{figure:#.5g}" for figure in figures), f"{seconds:.1f} s", verdict))
    samples = heavy.rvs(1000, random_state=0)
    for prior in learn.Prior.of_samples(samples), learn.Prior.of_histogram(*np.histogram(samples, 20)):
        result, seconds = timed(lambda prior=prior: learn.fit(prior, learn.FreeForm()))
        figures = result.closed_form_figure, result.figure, mean_calls(result.schedule, heavy)
        rows.append((f"{prior}, from the first", *(f"{figure:#.5g}" for figure in figures), f"{seconds:.1f} s", ""))
    show("Priors", ("objective", "best closed form", "reported", "on the true prior", "time", "target"), *rows)


def deadlines(target):
    prior = stats.beta(2, 2000)
    quantile, deadline = learn.sweep([learn.Quantile(prior, 0.95), learn.Deadline(prior, calls=100)])
    rows = [
        (
            r.objective,
            *(f"{figure:.4g}" for figure in (r.objective.score(KAPPA_B), r.closed_form_figure, r.figure)),
            verdict,
        )
        for r, verdict in ((quantile, target(119, quantile.figure <= 119)), (deadline, ""))
    ]
    show("Deadlines", ("objective", "κ_b", "best closed form", "learned", "target"), *rows)


def below_the_range(target):
    objectives = [
        learn.KnownP(0.01),
        learn.LowerBound(1e-4),
        learn.Mean(1e-4, 1e-2),
        learn.Worst(1e-6, 1e-2),
        learn.Mean(1e-6, 1e-2, prices=wl.Prices(measurement=15)),
        learn.Budget(1e-3, 60),
    ]
    rows = []
    for objective in objectives:
        result, p = learn.fit(objective), np.geomspace(1e-14, objective.low, 3000)
        plain = without_fallback(result.schedule)
        worst = [wl.expected_cost(s, p, rtol=1e-4).constant.max() for s in (plain, result.schedule)]
        change = result.figure / objective.score(plain) - 1
        rows.append((objective, f"{change:+.0e}", f"{worst[0]:,.0f}", f"{worst[1]:.2f}", target(6, worst[1] <= 6)))
    show("Worst √p·Q below the range", ("objective", "change inside", "constant tail", "fallback", "target"), *rows)


# A fresh process runs this in each version: the figure of each fit, and the least processor time of three.
TIMING = """
import json, time
from pl_weakloop.learn import LowerBound, Worst, fit

def once(make):
    start = time.process_time()
    result = fit(make())
    return time.process_time() - start, result.figure, str(result.objective)

makers = lambda: Worst(1e-6, 1e-2), lambda: Worst(1e-12, 1e-4), lambda: LowerBound(1e-4)
print(json.dumps([min(once(make) for _ in range(3)) for make in makers]))
"""


def speed(target, release="1a538d9"):
    root = Path(__file__).parents[1]
    with tempfile.TemporaryDirectory() as old:
        archive = subprocess.check_output(["git", "archive", release, "pl_weakloop"], cwd=root)
        subprocess.run(["tar", "-x"], input=archive, cwd=old, check=True)
        runs = [json.loads(subprocess.check_output([sys.executable, "-c", TIMING], cwd=at)) for at in (old, root)]
    rows = [
        (
            name,
            f"{was:.6f}",
            f"{now:.6f}",
            f"{slow:.2f} s",
            f"{fast:.2f} s",
            target("2×", slow >= 2 * fast and now <= was),
        )
        for (slow, was, name), (fast, now, _) in zip(*runs, strict=True)
    ]
    show(f"Worst cases, against {release}", ("objective", "then", "now", "time then", "time now", "target"), *rows)


if __name__ == "__main__":
    with Targets() as target:
        learn.fit(learn.KnownP(0.5))  # compile or load the kernel, so that no fit's time includes it
        draw(regimes(target))
        families()
        widest_range(target)
        rediscoveries(target)
        priors(target)
        deadlines(target)
        below_the_range(target)
        speed(target)
