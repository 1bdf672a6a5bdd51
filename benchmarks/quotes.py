"""How well `quote` foretells searches on fake IBM backends, and how long it takes.

Needs the extra `qiskit`. Everything is simulated on this machine, and the count of solutions is unknown to the quote.
"""

import math

import numpy as np
from common import Targets, show, timed

import pl_weakloop as wl
from pl_weakloop.circuits.backends import billing

SEARCHES = 150
CASES = [
    ("fake_torino", wl.Problem.from_marked("101")),
    ("fake_torino", wl.Problem.from_marked("10110")),
    ("fake_torino", wl.Problem.from_expression("(a|b)&(~a|c)&(b^d)&(~c|~d|b)")),
    ("fake_kingston", wl.Problem.from_marked("10110")),
    ("fake_kingston", wl.Problem.from_marked(["0011", "0101", "1000", "1011", "1110"])),
    ("fake_fez", wl.Problem.from_marked("0110")),
    ("fake_brisbane", wl.Problem.from_marked("11010")),
    ("fake_manila", wl.Problem.from_marked("1011")),
]


def sampled(problem, backend, offer):
    """The shots for each success with their standard error, and the jobs and the seconds that IBM would bill."""
    result = wl.search(problem, offer.strategy, backend, SEARCHES, offer.max_rounds, seed=0)
    shots, sent = result.mean_attempts, result.conditions
    error = math.sqrt(shots * (shots - 1) / SEARCHES)
    return shots, error, sent.jobs, billing.billed_seconds(sent.jobs, sent.shots)


def rows(target):
    for name, problem in CASES:
        backend = wl.QiskitBackend(name)
        quote = wl.quote(problem, backend, shots=SEARCHES)
        p = problem.predicate.holds(np.arange(problem.strings)).mean()
        for offer in (offer for offer in quote.values() if offer.name != "guessing"):
            shots, error, jobs, seconds = sampled(problem, backend, offer)
            verdicts = [target("within 30%", abs(offer.shots(p) / shots - 1) <= 0.3)]
            if offer is quote.best and (name, p) == ("fake_torino", 1 / 32):
                verdicts.append(target("5.0 shots", shots <= 5))
            yield (
                f"{name}, {problem.description}",
                offer.name + ", the best" * (offer is quote.best),
                f"{offer.shots(p):.2f} / {shots:.2f} ± {error:.2f}",
                f"{offer.figures['jobs'][0]:.1f} / {jobs}",
                f"{offer.expected:.2f} / {seconds:.2f}",
                "; ".join(verdicts),
            )


if __name__ == "__main__":
    with Targets() as target:
        wl.quote(wl.Problem.from_marked("1011"), "fault-tolerant")  # compiles the kernels, if they are not cached
        _, seconds = timed(lambda: wl.quote(wl.Problem.from_marked("10" * 32), "fault-tolerant"))
        show("The fault-tolerant quote", ("64 bits", f"{seconds:.1f} s", target("10 s", seconds < 10)))
        headings = "", "", "shots for each success", "jobs", "billed seconds", ""
        show(f"Quoted / sampled, for {SEARCHES} searches", headings, *rows(target))
