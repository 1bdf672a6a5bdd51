"""The figures that no algorithm can beat, beside ours, and the time that the bounds take."""

import warnings

from common import Targets, show, timed
from scipy import stats

from pl_weakloop import WeakLoopWarning, learn, theory

# Each objective, with the optimum of the whole semidefinite programme for all algorithms and for loops, where known.
OBJECTIVES = {
    "p = 0.1": (learn.KnownP(0.1), 1.27239, 1.29018),
    "p = 0.01": (learn.KnownP(0.01), None, 1.28666),
    "mean, 1e-2 to 0.3": (learn.Mean(1e-2, 0.3), 1.47903, 1.49032),
    "mean, 1e-3 to 1e-1": (learn.Mean(1e-3, 1e-1), None, None),
    "mean, 1e-6 to 1e-2": (learn.Mean(1e-6, 1e-2), None, None),
    "mean, 1e-12 to 1e-4": (learn.Mean(1e-12, 1e-4), None, None),
    "Beta(2, 2000), in calls": (learn.Prior(stats.beta(2, 2000)), None, None),
}

if __name__ == "__main__":
    warnings.simplefilter("ignore", WeakLoopWarning)
    with Targets() as target:
        rows = []
        for name, (objective, *optima) in OBJECTIVES.items():
            of_all, seconds = timed(lambda objective=objective: learn.least_possible(objective))
            of_loops, ours = learn.least_possible(objective, "loops"), learn.fit(objective).figure
            close = all(
                abs(x - optimum) < 0.002 for x, optimum in zip((of_all, of_loops), optima, strict=True) if optimum
            )
            verdict = target("valid, near the optimum, under 2 min", of_loops <= ours and close and seconds < 120)
            gap = f"{ours / of_all - 1:.1%}"
            rows.append((name, f"{of_all:.4f}", f"{of_loops:.4f}", f"{ours:.4f}", gap, f"{seconds:.1f}", verdict))
        limit, best = learn.least_possible(), theory.harmonic_constant(theory.best_harmonic())
        rows.append(("p → 0", f"{limit:.4f}", "", f"{best:.4f}", f"{best / limit - 1:.1%}", "", ""))
        show("What no algorithm can beat", ("objective", "any algorithm", "any loop", "ours", "gap", "s", ""), *rows)
