"""Does any periodic f(ln t)/t beat the best b/t as p → 0? Half the starts are random, and half are pulses."""

from common import show

from pl_weakloop import learn, theory

if __name__ == "__main__":
    rows = []
    for ratio in (1.3, 1.59, 2, 3, 5, 10):
        for goal in ("mean", "worst"):
            results = learn.search_scale_free(ratio, goal, starts=8)
            best, figures = results[0], [getattr(result, goal) for result in results]
            levels = f"{min(best.levels):.2f} to {max(best.levels):.2f}"
            rows.append((ratio, goal, f"{figures[0]:.6f}", levels, f"{figures[-1]:.4f}"))
    show("Limit of √p·Q, 8 starts each", ("period in t", "goal", "best start", "its levels", "worst start"), *rows)
    print(f"\nThe best constant profile gives {theory.harmonic_constant(theory.best_harmonic()):.6f}.")
