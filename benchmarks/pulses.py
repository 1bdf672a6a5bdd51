"""Measuring rarely: learned pulses at several prices, the trade-off that they trace, restarts, and `sparse`."""

from functools import partial

import numpy as np
from common import Targets, save, show, timed

import pl_weakloop as wl
from pl_weakloop import learn, schedules
from pl_weakloop.analysis import Prices, certified_rounds
from pl_weakloop.report import plots

LOW, HIGH = 1e-6, 1e-2
PRICES = (0, 0.2, 1, 4, 15, 60, 250, 1000)
PRICED_TARGETS = {1: 1.85, 15: 2.48}
RESTART_TARGETS = {0: 1.935, 15: 2.56}
OTHER_CASES = [(1e-4, 1, 3), (1e-5, 3e-5, 10), (1e-8, 1e-5, 50), (1e-12, 1e-4, 15), (1e-20, 1e-16, 1e7)]


def unseen(low, high, count=20_000):
    """One random p from each of `count` equal parts of the range in ln p."""
    return low * (high / low) ** ((np.arange(count) + np.random.default_rng(0).random(count)) / count)


def fitted(low, high, price, family=None):
    """A fit's schedule, its cost on unseen p, and the seconds that it took."""
    prices = Prices(measurement=price)
    result, seconds = timed(lambda: learn.fit(learn.Mean(low, high, prices=prices), family))
    return result.schedule, wl.expected_cost(result.schedule, unseen(low, high), prices=prices), seconds


def best_rival(low, high, price):
    """The best row of `compare` that is not told p, and that needs no probe. As a rule it has learned lengths."""
    entries = wl.compare([], low, high, prices=Prices(measurement=price)).entries
    return min((entry for entry in entries if not (entry.knows_p or entry.schedule)), key=lambda entry: entry.mean)


def at_each_price(target):
    rows, fits = [], {}
    for price in PRICES:
        _, cost, seconds = fits[price] = fitted(LOW, HIGH, price, learn.Pulses())
        calls, most, total = cost.constant.mean(), cost.measurements.max(), cost.priced_constant.mean()
        verdicts = [target("15 s", seconds < 15)]
        if price == 0:
            verdicts += [target(1.775, calls <= 1.775), target("40 measurements", most <= 40)]
        if price in PRICED_TARGETS:
            verdicts.append(target(PRICED_TARGETS[price], total <= PRICED_TARGETS[price]))
        rival = f"{best_rival(LOW, HIGH, price).mean:.3f}" if price in (0, 1, 15, 250) else ""
        figures = f"{calls:.4f}", f"{cost.measurements.mean():.1f}", f"{most:.1f}", f"{total:.4f}", rival
        rows.append((price, *figures, f"{seconds:.1f} s", ", ".join(verdicts)))
    headings = "price", "mean √p·Q", "measurements", "at most", "priced mean", "best restarts", "time", "targets"
    show(f"Pulses on {LOW:g} ≤ p ≤ {HIGH:g}", headings, *rows)
    return fits


def exact_probe(target):
    rows = []
    for strengths, price in [([0.5], 0), ([0.75], 0), ([0.5], 1), ([0.5, 0.75, 1], 1), ([0.5, 0.75, 1], 15)]:
        schedule, cost, seconds = fitted(LOW, HIGH, price, learn.Pulses(strengths=strengths))
        calls, most = cost.constant.mean(), cost.measurements.max()
        verdicts = [target("no other", {*schedule.block_strengths, schedule.tail.strength} <= {0, *strengths})]
        if (strengths, price) == ([0.5], 0):
            verdicts += [target(1.778, calls <= 1.778), target("45 measurements", most <= 45)]
        figures = f"{calls:.4f}", f"{cost.measurements.mean():.1f}", f"{most:.1f}", f"{cost.priced_constant.mean():.4f}"
        rows.append((strengths, price, *figures, f"{seconds:.1f} s", ", ".join(verdicts)))
    headings = "strengths", "price", "mean √p·Q", "measurements", "at most", "priced mean", "time", "targets"
    show("Only the strengths that Clifford+T gates give exactly", headings, *rows)


def restart_lengths(target):
    rows = []
    for price, goal in RESTART_TARGETS.items():
        prices = Prices(measurement=price)
        result, seconds = timed(partial(learn.fit, learn.Mean(LOW, HIGH, prices=prices), learn.RestartLengths()))
        figure = wl.expected_cost(result.strategy, unseen(LOW, HIGH, 50_000), prices=prices).priced_constant.mean()
        rows.append(
            (price, f"{figure:.4f}", result.family.lengths[:7], f"{seconds:.1f} s", target(goal, figure <= goal))
        )
    show("Restart lengths on 50,000 unseen values", ("price", "priced mean", "rotations", "time", "target"), *rows)


def elsewhere(target):
    rows = []
    for low, high, price in OTHER_CASES:
        _, cost, seconds = fitted(low, high, price)
        total, prices = cost.priced_constant.mean(), Prices(measurement=price)
        ready = wl.expected_cost(schedules.sparse(low), unseen(low, high), prices=prices).priced_constant.mean()
        rival = best_rival(low, high, price).mean
        verdict = target("beats both in 15 s", total < min(ready, rival) and seconds < 15)
        rows.append(
            (low, high, f"{price:g}", f"{total:.4f}", f"{ready:.3f}", f"{rival:.3f}", f"{seconds:.1f} s", verdict)
        )
    show("Other ranges", ("low", "high", "price", "priced mean", "sparse", "best restarts", "time", "target"), *rows)


def ready_made(target):
    rows = []
    for p0, strings in [(2.0**-n, 2**n) for n in (6, 10, 14, 18, 26, 40)] + [(3e-4, None), (1e-9, None), (1e-80, None)]:
        schedule = schedules.sparse(p0)
        p = np.concatenate([unseen(p0, 0.5), np.sin(np.linspace(0, np.pi / 4, 4000)) ** 2]).clip(p0, 0.5)
        if strings and strings <= 2**18:
            p = np.arange(1, strings // 2 + 1) / strings
        worst = wl.expected_cost(schedule, p).constant.max()
        # Searches are not planned past a billion rounds, so there the miss is that of a fixed budget.
        rounds = certified_rounds(schedule, p0, 1e-6, strings=strings) if p0 > 1e-16 else int(5.8 * p0**-0.5)
        miss = wl.failure_probability(schedule, p, rounds).max()
        count = sum(time <= rounds for time in schedules.pulsed.measured_rounds(schedule))
        met = worst <= 2.04 and miss <= 1e-6 and (strings != 2**18 or (count <= 200 and rounds <= 2900))
        figures = f"{rounds:.7g}", f"{rounds * p0**0.5:.2f}", count, f"{miss:.1e}", f"{worst:.4f}"
        rows.append((f"1/{strings}" if strings else p0, *figures, target("all", met)))
    show("sparse(p0)", ("p0", "budget", "×√p0", "measurements", "worst miss", "worst √p·Q", "targets"), *rows)


def draw(fits):
    figure, (curve, strengths) = plots.panels()
    points = np.array([(cost.measurements.mean(), cost.constant.mean()) for _, cost, _ in fits.values()])
    curve.plot(*points.T, "o-", label="learned pulses, at the measurement price shown")
    for price, point in zip(fits, points, strict=True):
        curve.annotate(f"{price:g}", point, xytext=(4, 4), textcoords="offset points", fontsize="small")
    dense, p = learn.fit(learn.Mean(LOW, HIGH)).schedule, unseen(LOW, HIGH, 3000)
    others = {"learned, free-form": dense, "sparse(1e-6)": schedules.sparse(LOW), "κ_b": schedules.harmonic()}
    rows = []
    for (name, schedule), marker in zip(others.items(), "sD^", strict=True):
        cost = wl.expected_cost(schedule, p, rtol=1e-5)
        curve.plot(cost.measurements.mean(), cost.constant.mean(), marker, label=name)
        rows.append(
            (name, f"{cost.constant.mean():.4f}", f"{cost.measurements.mean():.1f}", f"{cost.measurements.max():.1f}")
        )
    restarts = best_rival(LOW, HIGH, 0)
    curve.axhline(restarts.mean, color="0.4", linestyle="--", label="fewest calls of plain restarts")
    curve.set(xscale="log", xlabel="mean expected measurements", ylabel="mean √p × expected calls to A and A†")
    curve.set_title(f"Means over {LOW:g} ≤ p ≤ {HIGH:g}", fontsize="medium")
    curve.margins(y=0.08)
    plots.legend(curve)
    plots.draw_strengths(strengths, {"learned pulses, price 15": fits[15][0], "learned, free-form": dense}, 4000)
    show("Beside them", ("schedule", "mean √p·Q", "measurements", "at most"), *rows)
    save(figure, "pulses.png")


if __name__ == "__main__":
    with Targets() as target:
        learn.fit(learn.KnownP(0.5), learn.Pulses(), steps=4)  # compile or load the kernels first
        draw(at_each_price(target))
        exact_probe(target)
        restart_lengths(target)
        elsewhere(target)
        ready_made(target)
