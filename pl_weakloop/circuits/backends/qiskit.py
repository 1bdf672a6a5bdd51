"""Run the loop on a Qiskit backend, through a Sampler. Qiskit is imported only once one of its objects turns up."""

import dataclasses
import weakref
from collections.abc import Sequence
from typing import TYPE_CHECKING, Self

import numpy as np

from ... import checks, limits
from ...conventions import Integers
from ...errors import LimitError, WeakLoopError, warn
from ..export import decode, providers
from ..export.circuit import joined
from ..export.standard import Pieces, standard_pieces
from ..export.transpiling import Transpiled
from ..gates import unqueued
from ..problems import Problem
from ..templates import Program
from .base import NOTHING, Attempts, Backend, Request
from .fakes import narrowed

if TYPE_CHECKING:
    from qiskit import QuantumCircuit
    from qiskit.primitives import BaseSamplerV2
    from qiskit.providers import BackendV2

_LEAST_FOLLOW_UP = 64  # shots in a job that follows the first


@dataclasses.dataclass
class _ShotPool:
    """A program's circuit, how many shots of it have been run, and those not yet handed out: rows of (stop, string)."""

    circuit: "QuantumCircuit"
    ordered: int = 0
    spare: Integers = dataclasses.field(default_factory=lambda: np.empty((0, 2), np.int64))


class QiskitBackend(Backend):
    """Runs the real circuit on Aer, a fake IBM backend or hardware, as one dynamic circuit for each attempt.

    `search(problem, device=backend)` makes one of these. Make your own to choose the Sampler or the qubits.

    The pieces of a round are transpiled once for each problem. The first job has one shot for each search. If
    searches restart, each further job doubles the shots so far, and its spare ones serve later attempts: a thousand
    attempts take six jobs. A result counts the attempts that were used; `shots_run` counts all.

    Args:
        backend: a Qiskit backend, "aer", or a name such as "fake_torino".
        sampler: a Sampler that runs on that backend, for a session or for options of your own. It draws its own
            random numbers, and is taken to be noisy. The default is Qiskit Runtime's for IBM's hardware, and
            otherwise `BackendSamplerV2`, seeded by the search.
        layout: the backend's qubit for each wire, each work wire, and last the probe (default: Qiskit's choice).
        optimization_level: as for `qiskit.transpile`.

    Attributes:
        noisy: False only for Aer with no noise and no approximation. Only then does a miss bound hold.
        jobs: the jobs submitted so far.
        shots_run: the shots in them.

    Raises:
        WeakLoopError: if `backend` is not a Qiskit backend, or `sampler` is not a Sampler.

    Example:
        >>> from pl_weakloop import search
        >>> device = QiskitBackend("aer")
        >>> search(Problem.from_marked("101"), device=device, shots=20, seed=0).counts, device.jobs
        ({'101': 20}, 1)
    """

    spells_out_rounds = takes_jobs = True

    def __init__(
        self,
        backend: "BackendV2 | str",
        *,
        sampler: "BaseSamplerV2 | None" = None,
        layout: Sequence[int] | None = None,
        optimization_level: int = 2,
    ) -> None:
        self.backend, self.sampler = providers.as_backend(backend), sampler
        if sampler is not None and not callable(getattr(sampler, "run", None)):
            raise WeakLoopError(f"sampler must be a Qiskit Sampler, got {checks.shown(sampler)}.")
        self.layout, self.optimization_level = layout, checks.count(optimization_level, "optimization_level", 0, 3)
        self.name, self.jobs, self.shots_run = self.backend.name, 0, 0
        self._transpiled: tuple[Pieces, int, Transpiled] | None = None
        self._runner, self._noisy_qubits = self.backend, set[int]()
        self._pools: weakref.WeakKeyDictionary[Program, _ShotPool] = weakref.WeakKeyDictionary()

    @property
    def noisy(self) -> bool:  # type: ignore[override]
        """Whether runs can err. It follows the backend's options, should they change."""
        return self.sampler is not None or not providers.is_exact(self.backend)

    @property
    def has_feedback(self) -> bool:
        """Whether the backend can branch on a mid-circuit measurement."""
        return "if_else" in self.backend.target

    @property
    def method(self) -> str:  # type: ignore[override]
        """How the loop runs, and whether that is a simulation."""
        if not providers.is_simulator(self.backend):
            return "a dynamic circuit, through Qiskit's Sampler"
        return f"{'noisy ' * self.noisy}gate-level simulation, through Qiskit's Sampler"

    @classmethod
    def offer(cls, problem: Problem, request: Request) -> Self | None:
        """A backend for a request whose device is a Qiskit backend, or else None."""
        if providers.is_a(request.device, "qiskit.primitives", "BaseSamplerV2"):
            raise WeakLoopError(
                "a Sampler does not tell what to transpile for. "
                "Pass device=QiskitBackend(backend, sampler=sampler), or just the backend."
            )
        if not providers.is_backend(request.device):
            return None
        if request.noise is not None:
            raise WeakLoopError(
                "noise does not reach a Qiskit backend. Use AerSimulator(noise_model=…) or a fake IBM backend."
            )
        if request.method == "stepwise":
            raise WeakLoopError('method "stepwise" does not work on a Qiskit backend. Leave it out.')
        if request.method == "trajectories":
            warn('method "trajectories" has no effect on a Qiskit backend, which chooses its own. Leave it out.')
        return cls(request.device)

    @unqueued
    def run(self, program: Program, shots: int, rng: np.random.Generator) -> Attempts:
        """Make independent passes through a program, from spare shots if there are enough, or else in a new job.

        Raises:
            WeakLoopError: if the backend cannot branch on a measurement.
            LimitError: if the circuit is too wide or too long for the backend.
        """
        if program not in self._pools:
            self._pools[program] = _ShotPool(self._circuit(program))
        pool = self._pools[program]
        if (lacking := shots - len(pool.spare)) > 0:
            order = max(lacking, pool.ordered, _LEAST_FOLLOW_UP) if pool.ordered else lacking
            most = getattr(self.backend, "max_shots", None) or order
            jobs = [self._job(program, pool.circuit, min(most, order - done), rng) for done in range(0, order, most)]
            pool.spare, pool.ordered = np.concatenate([pool.spare, *jobs]), pool.ordered + order
        taken, pool.spare = pool.spare[:shots], pool.spare[shots:]
        return Attempts(taken[:, 0], taken[:, 1])

    def transpiled(self, program: Program) -> Transpiled:
        """The pieces of a program in the backend's own gates, as they would be sent. Nothing is sent."""
        key = standard_pieces(program), len(program.wires)
        if self._transpiled is None or self._transpiled[:2] != key:
            self._transpiled = *key, Transpiled(*key, self.backend, self.layout, self.optimization_level)
        return self._transpiled[2]

    def _circuit(self, program: Program) -> "QuantumCircuit":
        checks.count(program.rounds, "max_rounds, for a circuit,", 0, limits.MAX_CIRCUIT_ROUNDS)
        program.problem.check_size(62, "read back", work=False)
        check_width(self, len(program.wires))
        blocks = self.transpiled(program)
        check_width(self, len(blocks.active))
        if not self._noisy_qubits.issuperset(blocks.active):
            self._noisy_qubits.update(blocks.active)
            self._runner = narrowed(self.backend, self._noisy_qubits)
        return joined(program, blocks, self.backend)

    def _sampler(self, rng: np.random.Generator) -> "BaseSamplerV2":
        if self.sampler is not None:
            return self.sampler
        if providers.is_a(self.backend, "qiskit_ibm_runtime", "IBMBackend"):
            return providers.import_extra("qiskit_ibm_runtime").SamplerV2(mode=self.backend)
        options = {"seed_simulator": int(rng.integers(2**31))}
        return providers.import_extra("qiskit.primitives").BackendSamplerV2(backend=self._runner, options=options)

    def _job(self, program: Program, circuit: "QuantumCircuit", shots: int, rng: np.random.Generator) -> Integers:
        """Rows of (stop, string), shuffled, as nothing promises that a Sampler keeps its shots in the order run."""
        readout = decode(self._sampler(rng).run([circuit], shots=shots).result(), program.problem)
        self.jobs, self.shots_run = self.jobs + 1, self.shots_run + shots
        if readout.shots < shots:
            raise WeakLoopError(f"the Sampler returned {readout.shots:,} of {shots:,} shots. Check its options.")
        stop = np.where(readout.stop_round > 0, readout.stop_round, program.rounds + 1)
        string = np.where(readout.found, [int(bits, 2) for bits in readout.strings], NOTHING)
        return rng.permutation(np.column_stack([stop, string]))


def check_width(backend: Backend, qubits: int, advice: str = providers.FEWER_WORK_WIRES) -> None:
    """Refuse a loop on so many qubits, probe included, if `backend` is Qiskit's and cannot hold it.

    An algorithm whose circuits grow calls this for the widest one, before its first job.
    """
    if not isinstance(backend, QiskitBackend):
        return
    device = backend.backend
    # A matrix product state is only as large as its entanglement makes it.
    is_dense = providers.is_simulator(device) and device.options.get("method") != "matrix_product_state"
    if is_dense and qubits > limits.MAX_QUBITS + 1:
        raise LimitError(
            f"the real circuit takes {qubits} qubits on {backend.name}, above the limit of {limits.MAX_QUBITS + 1} "
            f'that we simulate. Use device="weakloop.qubit"{advice}.'
        )
    providers.check_width(device, qubits, advice)
