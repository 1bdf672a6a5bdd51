"""Take a circuit's final measurements on an ensemble, through circuits that default.qubit can run."""

import itertools
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np
import pennylane as qp
from numpy.typing import NDArray
from pennylane import measurements as kinds
from pennylane.measurements import MeasurementProcess
from pennylane.ops import MeasurementValue
from pennylane.tape import QuantumScript
from pennylane.typing import Result, TensorLike

from ... import limits
from ...conventions import Integers
from ...errors import LimitError, WeakLoopError
from .. import compat
from ..gates import Gates, Wire
from ..gates.states import alike, evolved, flattened, is_traced, negligible, weight
from ..templates.outcomes import StopStatistic
from .ensemble import Branch, Ensemble, Group, check_room
from .histories import summed_by

Circuits: TypeAlias = tuple[list[QuantumScript], Callable[[Sequence[Result]], list[Result]]]
"""Circuits, and the function that makes one result for each measurement from their results."""

_OF_A_SHOT = kinds.SampleMP | kinds.CountsMP | kinds.ExpectationMP | kinds.VarianceMP | kinds.ProbabilityMP
_OF_A_DENSITY_MATRIX = kinds.PurityMP | kinds.VnEntropyMP | kinds.MutualInfoMP


class InternalWire:
    """Marks a label that a rewritten circuit uses for itself. It is no wire of the user's device."""


@dataclass(frozen=True)
class _BranchBit(InternalWire):
    place: int


class _Position(InternalWire, int):
    pass


def values_of(mp: MeasurementProcess) -> list[MeasurementValue]:
    """The mid-circuit values that a final measurement is about."""
    return [] if mp.mv is None else list(mp.mv) if isinstance(mp.mv, Sequence) else [mp.mv]


def _listed(result: Result, tape: QuantumScript) -> list[Result]:
    return list(result) if len(tape.measurements) > 1 else [result]


class FinalState:
    """An ensemble, and the plain gates that follow it. `batch` is the size of a batch in the gates that made it."""

    def __init__(
        self, ensemble: Ensemble, later: Gates, measurements: Sequence[MeasurementProcess], batch: int | None
    ) -> None:
        self.ledger, self.later, self.measurements = ensemble.ledger, later, measurements
        self.branches = list(ensemble)
        self.on_wires = [mp for mp in measurements if mp.mv is None]
        self.touched = {wire for item in (*later, *self.on_wires) for wire in item.wires}
        # One row for each history: its branch, and its share.
        self.table = self.ledger.table([history for _, branch in self.branches for history in branch.shares])
        self.branch_of = np.repeat(np.arange(len(self.branches)), [len(branch.shares) for _, branch in self.branches])
        shares = np.array([share for _, branch in self.branches for share in branch.shares.values()])
        self.shares = ensemble.weighed(shares, self.table) if self.branches else shares
        self.batch = () if batch is None else (batch,)
        if batch is None and any(qp.math.ndim(state) > len(group.wires) for group, (state, _) in self.branches):
            raise WeakLoopError(
                "a template in this circuit holds a batch of parameters, but does not say so in its batch_size. Apply "
                "the gates of its decomposition() instead, or give one value at a time."
            )

    def _stacked(self, arrays: Sequence[TensorLike], shape: tuple[int, ...]) -> TensorLike:
        """Arrays of one shape, some with a batch, along a new axis before that shape."""
        ones, *arrays = alike(np.ones(self.batch + (1,) * len(shape)), *arrays)
        return qp.math.stack([array * ones for array in arrays] if self.batch else arrays, axis=len(self.batch))

    @cached_property
    def chances(self) -> TensorLike:
        """The probability of each history. After a postselection they add up to less than 1."""
        if not self.branches:
            return np.zeros((*self.batch, 0))
        norms = self._stacked([weight(state, len(group.wires)) for group, (state, _) in self.branches], ())
        norms, shares = alike(norms, self.shares)
        return norms[..., self.branch_of] * shares

    @cached_property
    def _total(self) -> TensorLike:
        total = qp.math.sum(self.chances, axis=-1)[..., None]
        return total if is_traced(total) else np.where(total > 0, total, np.nan)  # as default.qubit has it

    def _purification(self) -> tuple[Gates, list[Wire]]:
        """Gates that prepare Σ |branch⟩|its number⟩ and go on with the circuit; and the wires of the number."""
        wires = list(dict.fromkeys(w for g, _ in self.branches for w in (*g.wires, *(g.ones & self.touched))))
        number: list[Wire] = [_BranchBit(k) for k in range(max(len(self.branches) - 1, 1).bit_length())]
        check_room(len(self.touched.union(wires)), 2 ** len(number))
        columns = [
            flattened(
                evolved([qp.X([w]) for w in group.ones.intersection(wires)], 1 * state, group.wires, wires), len(wires)
            )
            for group, (state, _) in self.branches
        ]
        columns += [np.zeros(2 ** len(wires), complex)] * (2 ** len(number) - len(columns))
        scales = summed_by(self.shares, self.branch_of, len(columns))
        floor = 1e-4 * negligible(scales) ** 2 * is_traced(scales)  # so that the root has finite derivatives
        stacked, scales, total = alike(self._stacked(columns, (2 ** len(wires),)), scales + floor, self._total)
        vector = flattened(stacked * (scales**0.5 / total**0.5)[..., None], 2)
        return [compat.ExactStatePrep(vector, [*number, *wires], validate_norm=False), *self.later], number

    def _values(self, mp: MeasurementProcess) -> NDArray[np.number]:
        """A mid-circuit measurement's value for each history. A list of values gives a row of them."""
        columns = [self.ledger.evaluate(value, self.table) for value in values_of(mp)]
        return np.stack(columns, axis=1) if isinstance(mp.mv, Sequence) else columns[0]

    def exact(self) -> Circuits:
        """Every measurement without shots. Those of mid-circuit values take their interface from a further one."""
        gates, number = self._purification()
        asked = [qp.density_matrix(mp.wires) if isinstance(mp, _OF_A_DENSITY_MATRIX) else mp for mp in self.on_wires]
        tape = QuantumScript(gates, asked + [qp.probs(wires=number[:1])] * (len(asked) < len(self.measurements)))

        def finish(results: Sequence[Result]) -> list[Result]:
            found = _listed(results[0], tape)
            on_wires = iter(found)
            return [
                self._statistic(mp, found[-1]) if mp.mv is not None else _from_wires(mp, next(on_wires))
                for mp in self.measurements
            ]

        return [tape], finish

    def _statistic(self, mp: MeasurementProcess, like: TensorLike) -> TensorLike:
        """`like` is a distribution that the device returned, and so has the result's kind of array and batch."""

        def mean(values: NDArray[np.number], cells: Integers | int = 0, size: int = 1) -> TensorLike:
            chances, total, factors = alike(self.chances, self._total, values.astype(float))
            means = summed_by(chances * factors, np.broadcast_to(cells, self.branch_of.shape), size) / total
            if not (is_traced(means) and is_traced(like)):  # as under a shift rule, which follows no gradient in here
                means = qp.math.cast_like(qp.math.convert_like(qp.math.unwrap([means])[0], like), like)
            return means + 0 * like[..., :1]

        values = self._values(mp)
        if isinstance(mp, kinds.ProbabilityMP):
            return mean(np.ones(1), *_cells(values))
        first = mean(values)[..., 0]
        return (mean(values**2.0)[..., 0] - first**2 if isinstance(mp, kinds.VarianceMP) else first)[()]

    def sampled(self, shots: int, discards: bool, rng: np.random.Generator) -> Circuits:
        """Every measurement with shots. Each shot draws its history first, so all its results belong together.

        With `discards`, a shot that fails a postselection is lost.
        """
        chances = self.chances
        kept = 0 if not chances.any() else rng.binomial(shots, min(chances.sum(), 1)) if discards else shots
        if not kept:
            return [], lambda results: [_without_shots(mp) for mp in self.measurements]
        rows = rng.choice(chances.size, kept, p=chances / chances.sum())
        branch_of = self.branch_of[rows]
        drawn, sizes = np.unique(branch_of, return_counts=True)
        place = np.argsort(np.argsort(branch_of, kind="stable"))  # where each shot stands once sorted by branch
        of_shots = [mp for mp in self.on_wires if isinstance(mp, _OF_A_SHOT)]
        others = [mp for mp in self.on_wires if not isinstance(mp, _OF_A_SHOT)]
        asked = [kinds.SampleMP(mp.obs) if isinstance(mp, kinds.VarianceMP) else mp for mp in of_shots]
        tapes = [
            QuantumScript(self._one_branch(*self.branches[branch]), asked, shots=size)
            for branch, size in zip(drawn.tolist() * bool(asked), sizes.tolist(), strict=False)
        ]
        whole = [QuantumScript(self._purification()[0], others, shots=int(kept))] if others else []
        whole = [compat.on_standard_wires(tape, _Position) for tape in whole]

        def finish(results: Sequence[Result]) -> list[Result]:
            by_branch = zip(*map(_listed, results, tapes), strict=True)
            unlinked = iter(_listed(results[-1], whole[0]) if whole else [])
            output = []
            for mp in self.measurements:
                if mp.mv is not None:
                    output.append(_of_samples(mp, self._values(mp)[rows]))
                else:
                    linked = isinstance(mp, _OF_A_SHOT)
                    output.append(_pooled(mp, next(by_branch), sizes, place) if linked else next(unlinked))
            return output

        return tapes + whole, finish

    def _one_branch(self, group: Group, branch: Branch) -> Gates:
        check_room(len(self.touched.union(group.wires)), 2)
        start = [compat.ExactStatePrep(np.ravel(branch.state), group.wires, normalize=True)] if group.wires else []
        return [*start, *(qp.X([wire]) for wire in group.ones & self.touched), *self.later]


def _from_wires(mp: MeasurementProcess, result: Result) -> Result:
    if not isinstance(mp, _OF_A_DENSITY_MATRIX):
        return result
    numbered = mp.map_wires({wire: index for index, wire in enumerate(mp.wires)})
    return numbered.process_density_matrix(result, numbered.wires)


def _cells(bits: NDArray[np.number]) -> tuple[Integers, int]:
    """The index of each row of bits among all such rows, and how many there are."""
    width = bits.shape[1] if bits.ndim > 1 else 1
    if width > limits.MAX_DEFERRED_QUBITS:
        raise LimitError(f"this would list all 2^{width} outcomes of the measurements. Use qp.sample or qp.counts.")
    return bits.reshape(-1, width).astype(np.int64) @ (1 << np.arange(width)[::-1]), 2**width


def _without_shots(mp: MeasurementProcess) -> Result:
    size = len(values_of(mp)) or len(mp.wires)
    return np.full(2**size, np.nan) if isinstance(mp, kinds.ProbabilityMP) else np.float64(np.nan)


def _pooled(mp: MeasurementProcess, parts: Sequence[Result], sizes: Integers, place: Integers) -> Result:
    """One result from those of the branches, which had `sizes` shots."""
    if isinstance(mp, kinds.CountsMP):
        counts: Counter[object] = Counter()
        for part in parts:
            counts.update(part)
        return dict(sorted(counts.items()))
    if isinstance(mp, kinds.ExpectationMP | kinds.ProbabilityMP):
        return np.average([np.asarray(part) for part in parts], axis=0, weights=sizes)
    samples = np.concatenate([np.atleast_1d(part) for part in parts])[place]
    return samples.var() if isinstance(mp, kinds.VarianceMP) else samples


def _of_samples(mp: MeasurementProcess, samples: NDArray[np.number]) -> Result:
    """A mid-circuit measurement's result, from its value in each shot."""
    if isinstance(mp, kinds.ProbabilityMP):
        cells, size = _cells(samples)
        return np.bincount(cells, minlength=size) / len(samples)
    if isinstance(mp, kinds.CountsMP):
        seen, times = np.unique(samples, axis=0, return_counts=True)
        counts = dict.fromkeys(_possible(mp) if mp.all_outcomes else [], 0)
        keys = ["".join(map(str, row)) for row in seen.tolist()] if samples.ndim > 1 else seen.tolist()
        return dict(sorted((counts | dict(zip(keys, times.tolist(), strict=True))).items()))
    if isinstance(mp, kinds.SampleMP):
        return samples if mp.numeric_type is int else samples.astype(mp.numeric_type)
    return samples.var() if isinstance(mp, kinds.VarianceMP) else samples.mean()


def _possible(mp: MeasurementProcess) -> list[str] | list[float]:
    if isinstance(mp.mv, Sequence):
        _cells(np.zeros((1, len(mp.mv))))  # refuses too many
        return ["".join(bits) for bits in itertools.product("01", repeat=len(mp.mv))]
    if isinstance(mp.mv, StopStatistic):
        return mp.mv.of_stop(mp.mv.never - np.cumsum([0, *mp.mv.gaps[::-1]])).tolist()
    _cells(np.zeros((1, len(mp.mv.measurements))))
    return [1 * value for value in mp.mv.branches.values()]
