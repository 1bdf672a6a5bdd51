"""Learned schedules beside the closed forms in every regime, what each family reaches, and what they rediscover."""

import math

import numpy as np
from common import Targets, save, show, timed

import pl_weakloop as wl
from pl_weakloop import learn, schedules, theory
from pl_weakloop.report import plots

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
        shown = {"learned": result.schedule, paper.name: paper, result.closed_form.name: result.closed_form}
        horizon = result.objective.layout.horizon
        plots.draw_strengths(panel, shown, horizon if result.objective.layout.finite else horizon / 2)
        panel.set_title(str(result.objective), fontsize="medium")
    shown = {"universal": schedules.universal(), KAPPA_B.name: KAPPA_B, "mizel": schedules.mizel()}
    plots.draw_strengths(axes[-1], shown, 1e5)
    axes[-1].set_title("any p", fontsize="medium")
    save(figure, "strengths.png")
    save(wl.compare(results[2][0].schedule, 1e-6, 1e-2).figure(), "comparison.png")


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


if __name__ == "__main__":
    with Targets() as target:
        learn.fit(learn.KnownP(0.5))  # compile or load the kernel, so that no fit's time includes it
        draw(regimes(target))
        families()
        widest_range(target)
        rediscoveries(target)
