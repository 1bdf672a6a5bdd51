"""Work out what an amplification raises: the eigenspace of O in which U|0⟩ has less weight.

For O = e^{iφ}·(I − 2Π) and a weight p < 1/2 in Π, the mean of O is e^{iφ}·(1 − 2p). So its argument is the φ for
which Π is the lighter eigenspace, whatever sign or phase O was written with.
"""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pennylane as qp
from numpy.typing import NDArray
from pennylane.operation import Operator

from ... import limits
from ...errors import LimitError, warn
from ..compat import is_abstract
from ..gates import Gates, Wire, inverted
from ..gates.lowering import values_in
from ..gates.states import State, evolved, is_traced, weight
from ..oracles.phase import is_written_negated
from ..oracles.vectors import Vectors
from ..problems import Problem
from ..simulation.differentiable import Halves
from ..simulation.evolution import Unsupported, run, steps_of, untraced
from .finding import acts_on, is_opaque, joined, without_preparation

_ROUNDING = 1e-6  # above what single-precision angles give


def loop_for(op: Operator, earlier: Gates, **options: Any) -> tuple[Problem, Gates, bool]:
    """An amplification's problem, the gates that stay before its loop, and whether the loop applies A."""
    preparation, oracle, reflected = (op.hyperparameters[key] for key in ("U", "O", "reflection_wires"))

    def problem_of(oracle: Operator | Gates, **more: Any) -> Problem:
        return Problem.from_phase_oracle(preparation, oracle, reflection_wires=reflected, **options | more)

    is_settled = options["oracle_sign"] is not None or options["oracle_phase"] is not None
    written = math.pi * is_written_negated([oracle])
    problem = problem_of(oracle) if is_settled else problem_of(oracle, oracle_phase=written)
    earlier, prepares = without_preparation(earlier, problem)
    if not prepares:
        _check_start(problem, earlier)
    if is_settled:
        return problem, earlier, prepares
    if op.hyperparameters["fixed_point"]:  # that controls O, and so raises the part whose sign O flips
        return problem_of(oracle), earlier, prepares
    found = _lighter(_means(problem, earlier, prepares), None if options["p0"] is None else problem.p0)
    if not isinstance(found, str):
        turn, p = found
        phase = math.remainder(written + turn, math.tau)
        if math.cos(turn) < _ROUNDING - 1 and not _is_meant(p, op, problem):
            warn(
                "O, as written, marks over half of the prepared state. Amplification raises the lighter part, so the "
                f"loop ends in the part that O does not mark. Give oracle_sign={1 if written else -1} to confirm that, "
                f"or oracle_sign={-1 if written else 1} for the heavier part."
            )
        if phase % math.pi and any(map(is_traced, oracle.data)):
            warn(
                f"O has trainable parameters and the global phase {phase:.6g}, which gradients take to be fixed. If it "
                "is, say so with oracle_phase; if not, cancel it with a qp.GlobalPhase in O."
            )
        return problem_of(oracle, oracle_phase=phase) if turn else problem, earlier, prepares
    warn(
        f"self_stopping cannot tell which eigenspace of O this circuit amplifies, because {found}. It takes O for "
        f"{'2Π − I' if written else 'I − 2Π'}, with the target Π. Give oracle_sign=1 for I − 2Π, oracle_sign=-1 for "
        "2Π − I, or oracle_phase=φ for exp(iφ)·(I − 2Π)."
    )
    return problem_of([oracle, qp.GlobalPhase(written)] if written else oracle), earlier, prepares


def _lighter(means: NDArray[np.complex128] | None, p0: float | None) -> tuple[float, float] | str:
    """The phase, beyond the written sign, for which the target is the lighter part; and its weight. Or why unsure."""
    if means is None:
        return "the state before it cannot be simulated here"
    phase, lighter = float(np.angle(means.sum())), (1 - abs(means.sum())) / 2
    if (means * np.exp(-1j * phase)).real.min() < -_ROUNDING:
        return "that depends on a key, an earlier measurement or the place in a batch"
    if lighter > 0.5 - _ROUNDING:
        return "both have the same weight"
    if math.cos(phase) < 0 and lighter < max((p0 or 0) - _ROUNDING, 1e-14):
        return "the lighter one has less weight than p0" if p0 else "one of them is empty"
    return phase if abs(math.sin(phase)) > 1e-12 else math.pi * (math.cos(phase) < 0), lighter


def _is_meant(p: float, op: Operator, as_written: Problem) -> bool:
    """Whether the circuit shows that it is after the part of weight p, although its O marks the other part."""
    iters = op.hyperparameters["iters"]
    is_reached = iters > 1 and math.sin((2 * iters + 1) * math.asin(p**0.5)) ** 2 > 0.5  # 1 is only the default
    shares = (Vectors(member.detached()).share() for member in as_written._members())
    return p < 0.25 + _ROUNDING and (is_reached or min(shares) > 0.5 + _ROUNDING)


def _means(problem: Problem, earlier: Gates, prepares: bool) -> NDArray[np.complex128] | None:
    """The mean of O on the prepared state, in parts: by earlier outcome, value of O's own wires or place in a batch."""
    means, total = [], 0.0
    try:
        if not any(acts_on(op, set(problem.input_wires)) for op in earlier):
            each = _means_without_input(problem)
            return each / each.size
        plain = _detached(problem)
        for state, wires in branches([*earlier, *(plain.preparation_gates if prepares else [])], problem.all_wires):
            after, total = evolved(plain.oracle_gates(), state.copy(), wires, wires), total + np.vdot(state, state).real
            shape = (2 ** len(problem.wires), 2 ** len(problem.work_wires), -1)
            means.append(np.einsum("akb,akb->k", state.conj().reshape(shape), after.reshape(shape)))
    except (Unsupported, LimitError):
        return None
    return np.concatenate(means) / total if total else None


def _means_without_input(problem: Problem) -> NDArray[np.complex128]:
    """One for each member of a batch: all at once if O is a reflection as it is written, and else one by one."""
    if problem._batch_size and not any(map(is_abstract, problem.parameters)) and (halves := Halves.of(problem)):
        return np.asarray(1 - 2 * qp.math.unwrap([weight(halves.target, 1)])[0], complex)
    return np.array([_mean_without_input(_detached(member)) for member in problem._members()])


def _mean_without_input(problem: Problem) -> complex:
    problem.check_size()
    vectors = Vectors(problem)
    table = vectors.table()  # the problem keeps it, and its loop needs it anyway
    if table is not None and problem.uniform:
        return complex(1 - 2 * table.mean())
    state = vectors.prepared()
    after = vectors.after_oracle(state)[0] if table is None else np.where(table, -state, state)
    return complex(np.vdot(state, after))


def _check_start(problem: Problem, earlier: Gates) -> None:
    """Warn if the earlier gates do not leave U|0⟩, as far as a simulation can tell."""
    acting = [op for op in earlier if acts_on(op, set(problem.reflection_wires))]
    if acting and all(map(is_opaque, acting)):
        warn(
            f"self_stopping cannot see which wires {acting[-1].name} acts on, and assumes that U has been applied "
            "there. If it has not, the result is wrong. To be sure, apply U as plain gates, just before the "
            "amplification."
        )
    kept = total = 0.0
    try:
        undo, reflected = inverted(_detached(problem).preparation_gates), problem.reflection_wires
        for state, wires in branches(earlier, [*reflected, *{wire for gate in undo for wire in gate.wires}]):
            total += np.linalg.norm(state) ** 2
            kept += np.linalg.norm(evolved(undo, state, wires, wires)[(0,) * len(reflected)]) ** 2
    except (Unsupported, LimitError):
        return
    if kept < 0.999 * total:
        warn(
            f"the gates before qp.AmplitudeAmplification leave U|0⟩ only with the fidelity {kept / total:.3g}, so its "
            "loop may miss the target state. Apply U first, once; if U holds an amplification, apply that very one."
        )


def _detached(problem: Problem) -> Problem:
    if problem._batch_size or any(map(is_abstract, problem.parameters)):
        raise Unsupported
    return problem.detached()


def branches(gates: Gates, wires: Sequence[Wire]) -> Iterator[tuple[State, list[Wire]]]:
    """The unnormalised states that the gates can leave, over `wires` and then any others that matter to them."""
    reached = joined(gates, wires)
    needed = [op for op in gates if acts_on(op, reached)]
    if len(reached) > limits.MAX_QUBITS + 1 or any(
        op.batch_size or any(map(is_abstract, values_in(op))) for op in needed
    ):
        raise Unsupported
    for group, (state, shares) in run(list(steps_of(list(map(untraced, needed)))), []):
        order, ones = list(dict.fromkeys([*wires, *group.wires])), group.ones.intersection(wires)
        yield evolved([qp.X([wire]) for wire in ones], state * sum(shares.values()) ** 0.5, group.wires, order), order
