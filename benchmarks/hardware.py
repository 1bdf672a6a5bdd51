"""Billed time on fake IBM backends: the default beside the best loop and the best restarts, with p known and unknown.

Needs the extra `qiskit`. Every figure comes from calls of `search`, with the jobs and shots that they send. To save
time, each distinct circuit is simulated once under the backend's noise, and jobs draw from those shots. A pilot tunes
both rivals, and fresh shots score everyone. The error bars are the jackknife's: each score is taken several times, with
one group of the shots left out. A score from one group alone would overrate the cost of a loop that seldom succeeds.
"""

import itertools
import os
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial
from multiprocessing import get_context
from types import SimpleNamespace
from typing import NamedTuple

import numpy as np
from common import Targets, show, timed
from qiskit.primitives import BackendSamplerV2, BitArray, DataBin, PrimitiveResult, SamplerPubResult

import pl_weakloop as wl
from pl_weakloop import schedules
from pl_weakloop.circuits.backends.billing import billed_seconds
from pl_weakloop.circuits.backends.fakes import narrowed

BACKENDS, SIZES = ("fake_torino", "fake_boston"), (6, 5, 4, 3)
FEW, MANY = 100, 5000  # searches in one call. For few, the price of a job is nearly all of any bill
GROUPS, CALLS = 4, 8  # the groups of a circuit's shots; and the calls that one figure is the mean of
PILOT, FINAL = (1000, 160), (4000, 600)  # the shots of a static circuit, and of a dynamic one, which is far slower
RUNOFF = 3  # the lists of each rival that are run on the pilot's shots


class Recycling(wl.QiskitBackend):
    """A fake backend for one problem. It is its own Sampler, and draws each job from shots that it has simulated."""

    def __init__(self, name):
        super().__init__(name, sampler=SimpleNamespace(run=self._job))
        self._built, self._rng = {}, np.random.default_rng(0)
        self._narrowed = cache(partial(narrowed, self.backend))

    def restock(self, sizes):
        """Forget the shots so far."""
        self._sizes, self.left_out, self._stock = sizes, None, {}

    def _circuit(self, program):
        key = program.kappa(np.arange(1, program.rounds + 1)).tobytes()
        if key not in self._built:
            self._built[key] = super()._circuit(program)
        return self._built[key]

    def _drawn(self, circuit, shots):
        if id(circuit) not in self._stock:
            options = {"seed_simulator": int(self._rng.integers(2**31))}
            sampler = BackendSamplerV2(backend=self._narrowed(frozenset(self._sender.qubits)), options=options)
            size = self._sizes["if_else" in circuit.count_ops()]
            self._stock[id(circuit)] = sampler.run([circuit], shots=size).result()[0].data
        data = self._stock[id(circuit)]
        own = np.flatnonzero(np.arange(data.result.num_shots) % GROUPS != self.left_out)
        rows = self._rng.choice(own, shots)
        return SamplerPubResult(
            DataBin(**{name: BitArray(one.array[rows], one.num_bits) for name, one in data.items()})
        )

    def _job(self, circuits, shots):
        result = PrimitiveResult([self._drawn(circuit, shots) for circuit in circuits])
        return SimpleNamespace(result=lambda: result)


class Case(NamedTuple):
    problem: wl.Problem
    p: float
    device: Recycling
    searches: int = FEW

    def called(self, strategy, seed):
        """One call: its billed seconds, and the shots sent and used for each success; and what ran."""
        result = wl.search(self.problem, strategy, self.device, self.searches, seed=seed)
        ran, found = result.conditions, self.searches - result.not_found
        return (billed_seconds(ran.jobs, ran.shots), ran.shots / found, 1 / ran.success_rate), ran.strategy

    def chance(self, attempt):
        """The share of an attempt's simulated shots that succeed."""
        strategy, rounds = wl.Strategy([attempt]), attempt[1]
        return wl.search(self.problem, strategy, self.device, 3000, rounds, seed=0).conditions.success_rate

    def scored(self, strategy):
        """The figures of `called`, in a row for each group, spread as independent samples would be; and what ran."""
        rows = []
        for self.device.left_out in range(GROUPS):
            figures, kinds = zip(*(self.called(strategy, seed) for seed in range(CALLS)), strict=True)
            rows.append(np.mean(figures, axis=0))
        mean = np.mean(rows, axis=0)
        return mean + (GROUPS - 1) * (mean - rows), kinds[0]


def cases_of(name, bits):
    """One marked string, an eighth of all strings, and a quarter. A rival that is tuned for two would nearly know p."""
    shares = {"a & ~b & c": 1 / 8, "a & ~b": 1 / 4}
    many = ((wl.Problem.from_expression(text, variables=list("abcdef"[:bits])), p) for text, p in shares.items())
    return [Case(*each, Recycling(name)) for each in [(wl.Problem.from_marked("101101"[:bits]), 2.0**-bits), *many]]


def loop_attempts(cases, rotations):
    """The quotes' loops; `sparse`; and a projective measurement after the best number of `rotations`, with a retry."""
    one = cases[0]
    quotes = wl.quote(one.problem, one.device, one.p), *(wl.quote(case.problem, case.device) for case in cases)
    sparse = schedules.sparse(one.p)
    first = 1 + int(np.flatnonzero(sparse.kappa(np.arange(1, 100)))[0])
    others = (sparse, max(first, rotations + 1)), (schedules.from_strengths([0] * rotations + [1]), 2 * rotations)
    return list(dict.fromkeys([*(quote["loop"].strategy.attempts[0] for quote in quotes), *others]))


def tuned(attempts, cases):
    """The best list of up to three attempts: by the shots that the pilot foretells, and then by billed time."""
    chances = np.array([[case.chance(attempt) for case in cases] for attempt in attempts]).clip(1e-3)

    def shots(listed):
        reached = np.cumprod([np.ones(len(cases)), *(1 - chances[list(listed)])], axis=0)
        return (reached[:-1].sum(axis=0) / (1 - reached[-1])).mean()

    def billed(strategy):
        return np.mean([case.called(strategy, seed)[0][0] for case in cases for seed in range(CALLS)])

    best = [min(itertools.product(range(len(attempts)), repeat=n), key=shots) for n in range(1, RUNOFF + 1)]
    return min((wl.Strategy([attempts[i] for i in listed]) for listed in best), key=billed)


def contest(name, bits):
    """For few and many searches, with p known and unknown: each side's figures by group, and what the default is.

    Last comes the quote beside what was sampled.
    """
    cases = one, *_ = cases_of(name, bits)
    for case in cases:
        case.device.restock(PILOT)
    plain = [(schedules.constant(0), rounds) for rounds in range(1 + int(np.pi / 4 * 2 ** (bits / 2)))]
    loops = loop_attempts(cases, max(plain[1:], key=one.chance)[1])
    known = {searches: wl.quote(one.problem, one.device, one.p, shots=searches).best for searches in (FEW, MANY)}
    rows = {
        (searches, told): (default, [case._replace(searches=searches) for case in among])
        for searches, best in known.items()
        for told, default, among in (("known", best.strategy, cases[:1]), ("unknown", None, cases))
    }
    sides = {
        row: {"default": default, "loop": tuned(loops, among), "restarts": tuned(plain, among)}
        for row, (default, among) in rows.items()
    }
    for case in cases:
        case.device.restock(FINAL)
    scores = {
        (*row, side): [case.scored(strategy) for case in rows[row][1]]
        for row, strategies in sides.items()
        for side, strategy in strategies.items()
    }
    seconds, _, used = scores[MANY, "known", "default"][0][0].mean(axis=0)
    quoted = [(known[MANY].expected, seconds), (known[MANY].shots(one.p), used)]
    for case, (figures, _) in zip(cases, scores[MANY, "unknown", "default"], strict=True):
        quoted.append((wl.quote(case.problem, case.device, shots=MANY).best.shots(case.p), figures[:, 2].mean()))
    means = {key: np.mean([figures for figures, _ in each], axis=0) for key, each in scores.items()}
    return means, {row: scores[*row, "default"][0][1] for row in rows}, quoted


def headline():
    """A search on FakeTorino with nothing recycled: the shots sent and used for each success, and the quote's."""
    problem, searches = wl.Problem.from_marked("10110"), 400
    result = wl.search(problem, device="fake_torino", shots=searches, seed=0)
    attempts = result.record.attempts
    quoted = wl.quote(problem, "fake_torino", shots=searches).best.shots(1 / 32)
    return result.conditions.shots / (searches - result.not_found), attempts, quoted


def with_error(values):
    return f"{np.mean(values):.2f} ± {np.std(values, ddof=1) / len(values) ** 0.5:.2f}"


def main(target):
    os.environ |= {"OMP_NUM_THREADS": "1", "RAYON_NUM_THREADS": "1"}
    machines = [(name, bits) for bits in SIZES for name in BACKENDS]
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        contests = {machine: pool.submit(contest, *machine) for machine in machines}
        sent, attempts, quoted = pool.submit(headline).result()
    sides, bills, shots, quotes = ("default", "loop", "restarts"), [], [], []
    for name, bits in itertools.product(BACKENDS, sorted(SIZES)):
        means, kinds, pairs = contests[name, bits].result()
        for row, kind in kinds.items():
            figures = [means[*row, side] for side in sides]
            seconds = [one[:, 0].mean() for one in figures]
            ratio, label = seconds[0] / min(seconds), [name, bits, *row]
            cells = (with_error(one[:, 0]) for one in figures)
            bills.append([*label, kind, *cells, target(f"{ratio:.2f} ≤ 1.15", ratio <= 1.15)])
            shots.append([*label, *(f"{with_error(one[:, 2])} ({one[:, 1].mean():.1f})" for one in figures)])
        worst = max(abs(foretold / sampled - 1) for foretold, sampled in pairs)
        cells = (f"{foretold:.2f} / {sampled:.2f}" for foretold, sampled in pairs)
        quotes.append([name, bits, *cells, target(f"{worst:.0%} ≤ 30%", worst <= 0.3)])
    header = "backend", "bits", "searches", "p"
    show(
        "Billed seconds, ± one standard error. Unknown p: the mean over 1, N/8 and N/4 solutions",
        [*header, "the default is", "default", "best loop", "best restarts", "default ÷ winner"],
        *bills,
    )
    show(
        "Shots used for each success (and sent)",
        [*header, "default", "best loop", "best restarts"],
        *shots,
    )
    show(
        f"The default for {MANY:,} searches, quoted / sampled",
        ["backend", "bits", "seconds, p known", "shots, p known", "1 solution", "N/8", "N/4", "largest error"],
        *quotes,
    )
    error = abs(quoted / attempts.mean() - 1)
    show(
        f"One marked string of 5 bits on fake_torino, count unknown, {attempts.size} searches with no shot recycled",
        ["shots used for each success", with_error(attempts), target("≤ 5.0", attempts.mean() <= 5)],
        ["shots sent for each success", f"{sent:.2f}", target("≤ 5.0", sent <= 5)],
        ["the quote's shots", f"{quoted:.2f}", target(f"{error:.0%} ≤ 30%", error <= 0.3)],
    )

    problem, rows = wl.Problem.from_marked("1011"), []
    for rounds in (10, 2000):
        _, seconds = timed(lambda n=rounds: wl.to_qiskit(problem, schedules.constant(0.01), n, backend="fake_torino"))
        rows.append([f"{rounds:,}", f"{seconds:.1f} s"])
    show("to_qiskit for fake_torino, 4 bits", ["measured rounds", "time"], *rows)


if __name__ == "__main__":
    with Targets() as target:
        main(target)
