"""The ways to make a `Problem`."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Literal, Self

import numpy as np
import pennylane as qp
from numpy.typing import ArrayLike
from pennylane.operation import Operator

from ... import checks
from ...conventions import NumberLike
from ...errors import WeakLoopError, warn
from ...files import PathLike
from ...formulas import FunctionPredicate, Marked, Mask, Predicate, parse_expression, read_dimacs
from ...formulas.marking import Markable
from ...formulas.widened import Widened
from ..gates import Wire, arguments, unqueued
from ..gates.arguments import Circuit, WireList
from ..gates.from_qiskit import may_lack_its_phase
from ..oracles import ProblemBase, Target
from ..oracles.base import uniform_bound
from ..oracles.classical import Postselected, Satisfying
from ..oracles.phase import PhaseOracle, is_written_negated
from .placement import check_count, read_wires, warn_if_crossed


class Constructors(ProblemBase):
    """The `from_…` methods of `Problem`. Each checks its arguments, and simulates nothing."""

    @classmethod
    def _of(
        cls,
        preparation: tuple[Operator, ...],
        target: Target,
        wires: tuple[Wire, ...],
        work_wires: WireList,
        reflection_wires: WireList,
        p0: NumberLike | None,
        is_uniform: bool = False,
    ) -> Self:
        """A problem with the remaining arguments checked. `is_uniform` says that A is a Hadamard on each wire."""
        oracle = target.circuit if isinstance(target, PhaseOracle) else ()
        scratch = _work(work_wires, wires, arguments.scratch_wires(preparation + oracle))
        work = _work(work_wires, wires, [*(wire for op in oracle for wire in op.wires), *scratch])
        reflected = wires if reflection_wires is None else arguments.among(reflection_wires, "reflection_wires", wires)
        uniform = is_uniform and len(reflected) == len(wires)
        return cls(
            preparation=preparation,
            target=target,
            wires=wires,
            work_wires=work,
            uniform=uniform,
            p0=uniform_bound(len(wires) * uniform) if p0 is None else checks.probability(p0, "p0"),
            open_wires=tuple(wire for wire in wires + work if wire not in reflected and wire not in scratch),
            input_preparation=(),
        )

    @classmethod
    def _satisfying(
        cls, f: Predicate, wires: WireList, work_wires: WireList, start: Circuit | None, p0: NumberLike | None
    ) -> Self:
        """The problem of a predicate whose bits go on `wires` by position."""
        work = _work(work_wires, ())
        if work and len(work) < f.least_work_wires:
            raise WeakLoopError(
                f"too few work wires: work_wires must hold at least {f.least_work_wires}, got {len(work)}. "
                "Give none to simulate, or let problem.reversible() name them."
            )
        return cls.from_target(Satisfying(f), f.width if wires is None else wires, work, start=start, p0=p0)

    @classmethod
    def from_marked(
        cls,
        marked: Markable,
        wires: WireList = None,
        work_wires: WireList = None,
        *,
        start: Circuit | None = None,
        p0: NumberLike | None = None,
    ) -> Self:
        """Find one of the `marked` bit strings. The oracle has one sign flip for each.

        Args:
            marked: bit strings with the first wire leftmost; integers, together with `wires`; or a Boolean mask.
            wires: labels, or how many (default: 0, 1, …).
            work_wires: further wires that a decomposition of the multi-controlled gates may borrow.
            start: the preparation A (default: the uniform superposition). If `wires` is a list, A may act on further
                wires, which the target does not read. The bit strings of a result then hold all of A's wires: integer
                labels sorted, and other labels as in `A.wires`.
            p0: a lower bound on p (default: 2^−n for a uniform start).

        Raises:
            WeakLoopError: if the strings differ in length or do not fit the wires, or if labels clash.

        Warns:
            WeakLoopWarning: for a list such as [1, 0, 1] on 3 wires. It is read as integers, but looks like one string.

        >>> from pl_weakloop import Problem, search
        >>> search(Problem.from_marked([5], wires=3), seed=0).counts
        {'101': 1}
        """
        labels, wires = (None, None) if wires is None else read_wires(wires)
        predicate = Marked.of(marked, None if labels is None else len(labels))
        return cls.from_predicate(predicate, wires, work_wires, start=start, p0=p0)

    @classmethod
    def from_mask(
        cls,
        mask: ArrayLike,
        wires: WireList = None,
        work_wires: WireList = None,
        *,
        start: Circuit | None = None,
        p0: NumberLike | None = None,
    ) -> Self:
        """Find an index at which a mask is true. The oracle is read off the mask: see `tabulated`.

        Args:
            mask: 2^n Booleans. Entry k stands for k in binary, with the first wire most significant.
            wires: n labels (default: 0, 1, …).
            work_wires: further wires that a decomposition may borrow.
            start: as for `from_marked`, and so is `p0`.

        Raises:
            WeakLoopError: if the length is not 2^n, or an entry is no truth value.
        """
        predicate = Mask.of(mask)
        labels, wires = (None, None) if wires is None else read_wires(wires)
        if labels is not None and len(labels) != predicate.width:
            raise WeakLoopError(
                f"a mask on {len(labels)} wires must hold 2^{len(labels)} Booleans, got {2**predicate.width:,}. "
                f"Give it that length, or give {predicate.width} wires."
            )
        return cls.from_predicate(predicate, wires, work_wires, start=start, p0=p0)

    @classmethod
    def from_predicate(
        cls,
        f: Callable[..., object] | Predicate,
        wires: WireList = None,
        work_wires: WireList = None,
        *,
        vectorized: bool = False,
        start: Circuit | None = None,
        p0: NumberLike | None = None,
    ) -> Self:
        """Find a bit string on which `f` is true.

        A function is first called when the problem is used, and once on each of the 2^n strings. Its oracle is read
        off that table, so a search tells what the quantum algorithm would cost, and saves nothing itself.

        Args:
            f: a function from a tuple of bits, first wire first, to a Boolean; or a `formulas.Predicate`.
            wires: labels, or how many. A function needs them.
            work_wires: further wires, in |0⟩. Given any, a `Predicate` gets a real circuit that fits on them.
            vectorized: whether `f` takes an (m, n) array of bits instead, and returns m Booleans.
            start: as for `from_marked`, and so is `p0`.

        Raises:
            WeakLoopError: if the wires are missing or do not fit, or if there are too few work wires. On use, if `f`
                raises or returns no Boolean.

        >>> from pl_weakloop import Problem, search
        >>> search(Problem.from_predicate(lambda bits: bits[0] > bits[1] + bits[2], wires=3), seed=0).counts
        {'100': 1}
        """
        labels, wires = ((), None) if wires is None else read_wires(wires)
        if not isinstance(f, Predicate):
            if wires is None:
                raise WeakLoopError("a function needs wires, to fix the number of bits: give their labels or count.")
            f = FunctionPredicate(f, len(labels), bool(vectorized))
        problem = cls._satisfying(f, wires, work_wires, start, p0)
        warn_if_crossed(f.variables, labels)
        return problem

    @classmethod
    def from_expression(
        cls,
        text: str,
        wires: WireList = None,
        work_wires: WireList = None,
        *,
        variables: Sequence[str] | None = None,
        start: Circuit | None = None,
        p0: NumberLike | None = None,
    ) -> Self:
        """Satisfy an expression in bits, such as `a & (b | ~c)` or `3*a - 2*b + 5*c >= 4`.

        Args:
            text: Boolean connectives, and comparisons of integer sums and products. It is parsed, never evaluated.
            wires: one label for each variable, by position and not by name (default: 0, 1, …).
            work_wires: further wires, in |0⟩. Given any, the oracle is a real circuit that fits on them; given none,
                it is a form for simulators that is read off the truth table. See `reversible`.
            variables: the order of the bits (default: natural order, so x2 comes before x10).
            start: as for `from_marked`, and so is `p0`.

        Raises:
            WeakLoopError: if the text is malformed, the wires do not fit, or there are too few work wires.

        Warns:
            WeakLoopWarning: if a variable has the name of another variable's wire, and `variables` is not given.

        >>> from pl_weakloop import Problem, search
        >>> search(Problem.from_expression("3*a - 2*b + 5*c == 6"), seed=0).counts
        {'111': 1}

        A target may read only some of the wires of `start`:

        >>> import pennylane as qp
        >>> A = [qp.H(0), qp.CNOT([0, 1]), qp.H(2)]
        >>> result = search(Problem.from_expression("2*a + b >= 3", wires=[1, 2], start=A), seed=0)
        >>> result.variables, result.counts
        (('0', 'a', 'b'), {'111': 1})
        """
        formula = parse_expression(text, variables)
        if variables is None:
            return cls.from_predicate(formula, wires, work_wires, start=start, p0=p0)
        return cls._satisfying(formula, wires, work_wires, start, p0)

    @classmethod
    def from_dimacs(
        cls,
        path: PathLike,
        wires: WireList = None,
        work_wires: WireList = None,
        *,
        start: Circuit | None = None,
        p0: NumberLike | None = None,
        encoding: str | None = None,
    ) -> Self:
        """Satisfy the CNF formula in a DIMACS file. Variable 1 is leftmost in a bit string.

        Args:
            path: the file, which may be compressed; or "-" for standard input.
            wires: one label for each variable (default: 0, 1, …).
            work_wires: further wires, in |0⟩, as for `from_expression`.
            start: as for `from_marked`, and so is `p0`.
            encoding: the name of the file's encoding (default: detected).

        Raises:
            WeakLoopError: if the file cannot be read or is malformed, the wires do not fit, or there are too few
                work wires.
        """
        return cls._satisfying(read_dimacs(path, encoding=encoding), wires, work_wires, start, p0)

    @classmethod
    def from_postselection(
        cls,
        A: Circuit,
        pattern: Mapping[Wire, int],
        reflection_wires: WireList = None,
        p0: NumberLike | None = None,
        *,
        wires: WireList = None,
        work_wires: WireList = None,
    ) -> Self:
        """Amplify a post-selection: the target is the part of A|0⟩ in which some wires read given bits.

        The loop ends in the state Π·A|0⟩/√p that post-selection would give, in O(1/√p) calls to A instead of 1/p.
        It makes no oracle query.

        Args:
            A: an operator, a quantum function without arguments, a Qiskit circuit, or a list of these.
            pattern: the bit that each post-selected wire must read. These wires appear in the bit strings too.
            reflection_wires: the wires that start in |0⟩ (default: all). The others may carry an input that the loop
                does not know. That is exact only if every input succeeds equally often: the block of A must be
                proportional to a unitary.
            p0: a lower bound on p, if you know one.
            wires: the order of the bits (default: integer labels sorted, other labels as in `A.wires`).
            work_wires: further wires that a decomposition may borrow.

        Raises:
            WeakLoopError: if A is not unitary, a wire named is not one of A's, or a bit is neither 0 nor 1.

        >>> import pennylane as qp
        >>> from pl_weakloop import Problem, search
        >>> lcu = qp.PrepSelPrep(qp.X("s") + 0.9 * qp.Z("s") @ qp.X("s"), control=["a"])
        >>> search(Problem.from_postselection(lcu, {"a": 0}), shots=5, seed=0).counts
        {'01': 5}
        """
        preparation, labels = _register(A, "A", wires)
        target = Postselected(arguments.pattern(pattern, labels), labels)
        return cls._of(preparation, target, labels, work_wires, reflection_wires, p0)

    @classmethod
    def from_flag(
        cls,
        A: Circuit,
        flag: Wire,
        wires: WireList = None,
        work_wires: WireList = None,
        *,
        p0: NumberLike | None = None,
        reflection_wires: WireList = None,
    ) -> Self:
        """The paper's form: the target is the part of A|0⟩ in which the wire `flag` is 1.

        It is `from_postselection(A, {flag: 1})`, with the same other arguments. The flag appears in the bit strings.
        """
        preparation, labels = _register(A, "A", wires)
        named = arguments.labels(flag, "flag")
        if len(named) != 1 or named[0] not in labels:
            raise WeakLoopError(
                f"flag must be one of A's wires {checks.shown(list(labels))}, got {checks.shown(flag)}."
            )
        pattern = {named[0]: 1}
        return cls.from_postselection(preparation, pattern, reflection_wires, p0, wires=labels, work_wires=work_wires)

    @classmethod
    def from_phase_oracle(
        cls,
        U: Circuit,
        O: Circuit,  # noqa: E741 (PennyLane's name for it)
        wires: WireList = None,
        work_wires: WireList = None,
        *,
        p0: NumberLike | None = None,
        reflection_wires: WireList = None,
        oracle_sign: Literal[1, -1] | None = None,
        oracle_phase: NumberLike | None = None,
    ) -> Self:
        """The pair that `qp.AmplitudeAmplification` takes: U prepares, and O = I − 2Π flips the target's sign.

        The loop controls O, so its global phase matters. A phase other than ±1 is found by simulation and taken off,
        so that the target is the lighter part of U|0⟩. The sign stands as written: −O marks everything else. Where O
        computes, flips and uncomputes, only the flip is controlled. Simulators check O: see `circuits.check_oracle`.

        Args:
            U: an operator, a quantum function without arguments, a Qiskit circuit, or a list of these.
            O: the same. Wires that only it uses are work wires, and not in the bit strings, unless `wires` lists them.
                They start in |0⟩ unless you prepare them, as with a key that O reads: see `with_input`.
            wires: the order of the bits (default: integer labels sorted, other labels as in `U.wires`).
            work_wires: further wires, in |0⟩, that O or a decomposition may use.
            p0: a lower bound on p (default: 2^−n if U is a Hadamard on each wire, which presumes a diagonal O).
            reflection_wires: the wires that start in |0⟩ (default: all of U's), as for `from_postselection`.
            oracle_sign: −1 if O is 2Π − I, as `qp.Reflection` is; 1 to vouch that it is I − 2Π. None counts as 1, with
                a warning if O looks like the other.
            oracle_phase: φ in radians, if you know that O is e^{iφ}·(I − 2Π). It takes the place of `oracle_sign`.

        Raises:
            WeakLoopError: if U or O is not unitary, a reflection wire is not one of U's, or labels clash.

        Warns:
            WeakLoopWarning: if O is built on `qp.Reflection` and `oracle_sign` is not given.

        >>> import pennylane as qp
        >>> from pl_weakloop import Problem, search
        >>> U = qp.H("a") @ qp.H("b") @ qp.H("c")
        >>> search(Problem.from_phase_oracle(U, qp.FlipSign([1, 0, 0], U.wires)), seed=0).counts
        {'100': 1}
        """
        (preparation, labels), oracle = _register(U, "U", wires), arguments.factors(arguments.as_written(O, "O"))
        phase = _stated_phase(oracle_sign, oracle_phase)
        if phase is None and is_written_negated(oracle):
            warn(
                "O is built on a reflection of PennyLane's, which has the other sign: it is 2Π − I, so the search "
                "would find everything but its state. Pass oracle_sign=-1, or oracle_sign=1 if you mean that."
            )
        target = PhaseOracle(oracle, phase, unsigned=may_lack_its_phase(O))
        return cls._of(preparation, target, labels, work_wires, reflection_wires, p0, _is_uniform(preparation, labels))

    @classmethod
    def from_target(
        cls,
        target: Target,
        wires: WireList,
        work_wires: WireList = None,
        *,
        start: Circuit | None = None,
        p0: NumberLike | None = None,
        reflection_wires: WireList = None,
    ) -> Self:
        """Search for a kind of target of your own.

        Args:
            target: an instance of a subclass of `circuits.Target`.
            wires: labels, or how many. They must include all of A's, although the oracle need not act on each.
            work_wires: further wires, in |0⟩, that its oracle may use.
            start: the preparation A (default: the uniform superposition).
            p0: a lower bound on p (default: 2^−n for a uniform start, which presumes a diagonal O).
            reflection_wires: the wires that start in |0⟩ (default: all), as for `from_postselection`.

        Raises:
            WeakLoopError: if `target` is no `Target`, the wires do not fit its check or the start, or labels clash.
        """
        if not isinstance(target, Target):
            raise WeakLoopError(f"target must be an instance of a subclass of Target, got {checks.shown(target)}.")
        labels, wires = read_wires(wires)
        if target.check is not None and len(labels) != target.check.width:
            raise WeakLoopError(f"wires must hold one label for each of {target.check.width} bits, got {len(labels)}.")
        written = arguments.as_written(_hadamards(labels) if start is None else start, "start")
        if isinstance(target, Satisfying) and any(wire not in labels for op in written for wire in op.wires):
            check_count(wires, written)
            target, labels = _on_part(target, labels, arguments.register(written, None))
        preparation, labels = arguments.factors(written), arguments.register(written, labels)
        return cls._of(preparation, target, labels, work_wires, reflection_wires, p0, start is None)


def _on_part(target: Satisfying, read: Sequence[Wire], whole: tuple[Wire, ...]) -> tuple[Target, tuple[Wire, ...]]:
    """A target on the wires `read`, as one on the `whole` register of A; and that register."""
    if stray := [wire for wire in read if wire not in whole]:
        raise WeakLoopError(
            f"a target on a part of the start's wires {checks.shown(list(whole))} must read only those, got "
            f"{checks.shown(stray)}. Correct wires, or add qp.Identity on a wire that stays in |0⟩ to the start."
        )
    return Satisfying(Widened(target.predicate, tuple(map(whole.index, read)), len(whole))), whole


def _stated_phase(sign: int | None, phase: NumberLike | None) -> float | None:
    """O's global phase, if either option gives it."""
    if isinstance(sign, bool) or sign not in (1, -1, None):
        raise WeakLoopError(
            f"oracle_sign must be 1 for O = I − 2Π or −1 for O = 2Π − I, got {checks.shown(sign)}. "
            "For any other factor e^{iφ}, pass oracle_phase=φ."
        )
    if phase is None:
        return None if sign is None else math.pi * (sign == -1)
    if sign is not None:
        raise WeakLoopError("give oracle_sign or oracle_phase, not both: oracle_sign=-1 is the same as a phase of π.")
    angle = checks.floats(phase, "oracle_phase")
    checks.require(angle, np.isfinite(angle), "oracle_phase", "be a finite angle")
    return checks.scalar(angle, "oracle_phase")


@unqueued
def _hadamards(wires: Sequence[Wire]) -> tuple[Operator, ...]:
    return tuple(qp.H([wire]) for wire in wires)


def _is_uniform(preparation: Sequence[Operator], wires: Sequence[Wire]) -> bool:
    acting = [op for op in preparation if not isinstance(op, qp.Barrier | qp.Identity | qp.GlobalPhase)]
    return len(acting) == len(wires) and {op.wires[0] for op in acting if isinstance(op, qp.H)} == set(wires)


def _register(circuit: Circuit, name: str, wires: WireList) -> tuple[tuple[Operator, ...], tuple[Wire, ...]]:
    """A preparation's operators, and its wires in the order of the bit strings."""
    written = arguments.as_written(circuit, name)
    return arguments.factors(written), arguments.register(written, wires)


def _work(work_wires: WireList, wires: Sequence[Wire], used: Sequence[Wire] = ()) -> tuple[Wire, ...]:
    """The work wires that the user named, and then those `used` outside `wires`."""
    named = () if work_wires is None else arguments.free_labels(work_wires, "work_wires", wires)
    return tuple(dict.fromkeys([*named, *(wire for wire in used if wire not in wires)]))
