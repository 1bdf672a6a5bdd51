"""One round as gates. The templates, the simulators, the compiled loop and the export all build on this.

The probe turns by RY(β), feels the target, and turns back by RY(−β). With φ = asin √κ:

- A flag qubit acts through two CNOTs, with β = φ. Reading 0 then applies M₀, and the whole of G follows.
- A phase oracle acts through one controlled O. With β = φ, reading 0 applies M₀. With β = π − φ it applies
  O·M₀, so the one query also serves as the rotation's sign flip, and only the diffusion follows.

The probe is never reset. Once it has read 1 it is left alone, and so reads 1 in every later round.
"""

import math
from collections.abc import Callable
from typing import Any

import pennylane as qp
from pennylane.operation import Operator

from .gates import Gates, Wire, unqueued
from .problem import Problem
from .rotation import Diffusion, GroverRotation, Oracle

EDGE = 1e-12
"""How far a trainable strength stays from 0, where the angle's slope in it is infinite."""


def held_within(values: Any, low: float, high: float) -> Any:
    """`values` clipped, but with their gradient left whole. Untrainable values stay exact."""
    if not qp.math.requires_grad(values):
        return values
    fixed = qp.math.detach(values)
    return qp.math.clip(fixed, low, high) + (values - fixed)


def probe_angle(kappa: Any) -> Any:
    """φ = asin √κ, with a finite gradient at κ = 0 and κ = 1."""
    kappa = held_within(kappa, EDGE, 1 - 2.0**-53)
    return qp.math.arctan2(qp.math.sqrt(kappa), qp.math.sqrt(1 - kappa))


class Round:
    """The pieces of a round on this problem and probe."""

    @unqueued
    def __init__(self, problem: Problem, probe: Wire) -> None:
        self.problem, self.probe = problem, probe
        self.has_flag = problem.flag is not None
        self.contact = qp.CNOT([problem.flag, probe]) if self.has_flag else Oracle(problem, control=probe)
        self.rotation = GroverRotation(problem) if self.has_flag else Diffusion(problem)
        # In place of the coupling at κ = 0: there is nothing to measure, but the diffusion needs its sign flip.
        self.silence = [] if self.has_flag else [Oracle(problem)]

    def turn(self, phi: Any) -> Any:
        """β for a measurement that `rotation` follows."""
        return phi if self.has_flag else math.pi - phi

    @unqueued
    def coupling(self, out: Any, back: Any, contact: Callable[[], Gates]) -> Gates:
        """The gates before the probe is read: it turns by `out`, and back by `back`."""
        gates: list[Operator] = [qp.RY(out, [self.probe]), *contact(), qp.RY(-back, [self.probe])]
        return gates + contact() if self.has_flag else gates
