"""A problem with a given p, and a backend that notes what it is asked to run."""

import math

import numpy as np
import pennylane as qp

from pl_weakloop import Problem
from pl_weakloop.circuits import Attempts, Backend
from pl_weakloop.circuits.backends import choose_backend, open_request
from tests.helpers.reference import plain_loop


def with_p(p, p0=None):
    return Problem.from_flag(qp.RY(2 * math.asin(p**0.5), 0), flag=0, p0=p0)


class Watched(Backend):
    """The plane behind the public seam. It notes each run, and can be told to fail or to be interrupted."""

    def __init__(self, takes_jobs=False, never_finds=False, interrupts_at=None):
        self.takes_jobs, self.never_finds, self.interrupts_at = takes_jobs, never_finds, interrupts_at
        self.programs, self.calls = [], 0

    def run(self, program, shots, rng):
        if len(self.programs) == self.interrupts_at:
            raise KeyboardInterrupt
        self.programs.append(program)
        attempts = Attempts(np.full(shots, program.rounds + 1), np.full(shots, -1))
        if not self.never_finds:
            request, _ = open_request("weakloop.qubit", "auto", None, 0)
            attempts = choose_backend(program.problem, request).run(program, shots, rng)
        self.calls += int((2 * attempts.stop - 1).sum())
        return attempts

    def worst_miss(self, p):
        return math.prod(plain_loop(one.kappa(np.arange(1, one.rounds + 1)), p)[1] for one in self.programs).max()
