"""Run the loop on a Qiskit backend, through a Sampler. Qiskit is imported only once one of its objects turns up."""

import weakref
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Self

import numpy as np

from ... import checks, limits
from ...conventions import NumberLike
from ...errors import LimitError, WeakLoopError, warn
from ...files import PathLike, check_writable
from ...planning.knowledge import Knowledge
from ...schedules import Strategy
from ..export import providers
from ..export.circuit import joined
from ..export.standard import Pieces, standard_pieces
from ..export.synthesis import helper_limit
from ..export.transpiling import Transpiled, transpiled
from ..gates import unqueued
from ..problems import Problem
from ..templates import Program
from .base import Attempts, Backend, Request
from .digests import digest, problem_digest
from .jobs import Sender, is_ibm
from .journal import Call, Header, Journal
from .supply import Supply

if TYPE_CHECKING:
    from qiskit import QuantumCircuit
    from qiskit.primitives import BaseSamplerV2
    from qiskit.providers import BackendV2


class QiskitBackend(Backend):
    """Runs the real circuit on Aer, a fake IBM backend or hardware, as one circuit for each distinct attempt.

    `search(problem, device=backend)` makes one of these. Make your own to cap what is spent, to keep a journal, or to
    choose the Sampler or the qubits.

    A job costs far more than a shot, so each holds the circuits of several attempts, with shots to spare. One that
    fails is sent again, up to three times in all. After that, at a cap, or on Ctrl-C, the open job is cancelled, and
    `search`, `find_all` and `minimize` return what they have, marked as `interrupted` and with no miss bound.

    Args:
        backend: a Qiskit backend, "aer", or a name such as "fake_torino".
        sampler: a Sampler that runs on that backend, for a session or for options of your own. It draws its own
            random numbers, and is taken to be noisy. The default is Qiskit Runtime's for IBM's hardware. Any
            other backend gets the call that `BackendSamplerV2` would make, seeded by the search.
        layout: the backend's qubit for each wire, each work wire and the probe, and then any that helpers may take
            (default: chosen for the least error).
        optimization_level: as for `qiskit.transpile`.
        max_helpers: the most clean qubits to add, which save gates. See `gate_costs`.
        journal: a file that records each job and its answer. The same call with the same file takes the answers from
            there and goes on, so nothing is paid for twice. Once a call has finished, this object's next one gets
            fresh shots.
        max_shots: the most shots that this object sends, in all calls together. Failed jobs count, and answers from a
            journal do not.
        max_jobs: the same for jobs.
        max_seconds: the same for billed time, which leaves out the queue. No job is sent that would pass it at 2 s a
            job and 0.35 ms a shot, and one that takes longer than that is ended at the cap.

    Attributes:
        noisy: False only for Aer with no noise and no approximation. Only then does a miss bound hold.
        jobs: the jobs that this object has sent.
        shots_run: the shots in them.

    Raises:
        WeakLoopError: if `backend` is not a Qiskit backend, `sampler` is not a Sampler, a cap is negative, or the
            journal cannot be written. A run refuses the journal of another problem, backend or call.

    Example:
        >>> from pl_weakloop import search
        >>> device = QiskitBackend("aer", max_jobs=5)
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
        max_helpers: int | None = None,
        journal: PathLike | None = None,
        max_shots: int | None = None,
        max_jobs: int | None = None,
        max_seconds: NumberLike | None = None,
    ) -> None:
        self.backend, self.sampler = providers.as_backend(backend), sampler
        if sampler is not None and not callable(getattr(sampler, "run", None)):
            raise WeakLoopError(f"sampler must be a Qiskit Sampler, got {checks.shown(sampler)}.")
        self.layout, self.optimization_level = layout, checks.count(optimization_level, "optimization_level", 0, 3)
        self.name, self.jobs, self.shots_run = self.backend.name, 0, 0
        self.max_helpers = helper_limit(max_helpers)
        self._journal = None if journal is None else check_writable(journal)
        self._sender = Sender(max_shots, max_jobs, max_seconds)
        self._transpiled: tuple[Pieces, int, Transpiled] | None = None
        self._circuits: weakref.WeakKeyDictionary[Program, QuantumCircuit] = weakref.WeakKeyDictionary()
        self._supply: Supply | None = None

    @property
    def noisy(self) -> bool:  # type: ignore[override]
        """Whether runs can err. It follows the backend's options, should they change."""
        return self.sampler is not None or not providers.is_exact(self.backend)

    @property
    def has_feedback(self) -> bool:  # type: ignore[override]
        """Whether the backend can branch on a mid-circuit measurement."""
        return "if_else" in self.backend.target

    @property
    def method(self) -> str:  # type: ignore[override]
        """How the loop runs, and whether that is a simulation."""
        if not providers.is_simulator(self.backend):
            return "real circuits, through Qiskit's Sampler"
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
            WeakLoopError: if the backend cannot branch on a measurement, a cap is reached, or a job keeps failing.
            LimitError: if the circuit is too wide or too long for the backend.
        """
        supply, sender = self._supply, self._sender
        if supply is None or supply.journal.is_finished:  # the call comes from no search of ours
            supply = begin_run(self, program, rng, Call())
        jobs, shots_run = sender.jobs, sender.shots
        try:
            return supply.take(program, shots)
        finally:
            self.jobs, self.shots_run = self.jobs + sender.jobs - jobs, self.shots_run + sender.shots - shots_run

    def transpiled(self, program: Program) -> Transpiled:
        """The pieces of a program in the backend's own gates, as they would be sent. Nothing is sent."""
        key = standard_pieces(program), len(program.wires)
        if self._transpiled is None or self._transpiled[:2] != key:
            blocks = transpiled(program, self.backend, self.layout, self.optimization_level, self.max_helpers)
            if not _can_simulate(self.backend, len(blocks.active)):
                blocks = transpiled(program, self.backend, self.layout, self.optimization_level, max_helpers=0)
            self._transpiled = *key, blocks
        return self._transpiled[2]

    @unqueued
    def _circuit(self, program: Program) -> "QuantumCircuit":
        """The circuit that is sent for a program. One that is too large for the backend is refused."""
        if program in self._circuits:
            return self._circuits[program]
        checks.count(program.rounds, "max_rounds, for a circuit,", 0, limits.MAX_CIRCUIT_ROUNDS)
        _check_qubits(self, program)
        blocks = self.transpiled(program)
        check_width(self, len(blocks.active))
        circuit = joined(program, blocks, self.backend)
        if is_ibm(self.backend) and (branches := circuit.count_ops().get("if_else", 0)) > limits.MAX_IBM_CONDITIONS:
            raise LimitError(f"{self.name} would refuse {branches:,} branches in a job. Lower max_rounds.")
        self._sender.qubits.update(blocks.active)
        self._circuits[program] = circuit
        return circuit


@unqueued
def begin_run(backend: QiskitBackend, program: Program, rng: np.random.Generator, call: Call) -> Supply:
    """Start or resume a run on a program's problem, with no shots in hand.

    Raises:
        WeakLoopError: if the backend's journal is that of another run.
    """
    _check_qubits(backend, program)
    header = Header.of(backend.name, backend.noisy, program, call)
    earlier = backend._supply.journal if backend._supply else None
    journal = Journal(backend._journal, header, call, int(rng.integers(2**53)), earlier)
    backend._sender.begin(backend.backend, backend.sampler)
    backend._supply = Supply(backend._sender, journal, backend._circuit)
    return backend._supply


@unqueued
def remembered(
    backend: Backend, problem: Problem, known: Knowledge, choose: Callable[[], Strategy | None]
) -> Strategy | None:
    """The default strategy that `choose` gives, unless the journal of the current run holds one for this problem.

    A machine's stated errors change from hour to hour, and a resumed run must send the circuits that it has paid for.
    """
    if not isinstance(backend, QiskitBackend) or backend._supply is None or backend._journal is None:
        return choose()
    name = digest([problem_digest(Program(problem.detached().reversible(), {}, 0)), known.p0])
    return backend._supply.journal.chosen(name, choose)


def _check_qubits(backend: QiskitBackend, program: Program) -> None:
    program.problem.check_size(62, "read back", work=False)
    check_width(backend, len(program.wires))


def _can_simulate(device: "BackendV2", qubits: int) -> bool:
    """False if a state vector would be too large. A matrix product state is only as large as its entanglement."""
    is_dense = providers.is_simulator(device) and device.options.get("method") != "matrix_product_state"
    return not is_dense or qubits <= limits.MAX_QUBITS + 1


def check_width(backend: Backend, qubits: int, advice: str = providers.FEWER_WORK_WIRES) -> None:
    """Refuse a loop on so many qubits, probe included, if `backend` is Qiskit's and cannot hold it.

    An algorithm whose circuits grow calls this for the widest one, before its first job.
    """
    if not isinstance(backend, QiskitBackend):
        return
    if not _can_simulate(backend.backend, qubits):
        raise LimitError(
            f"the real circuit takes {qubits} qubits on {backend.name}, above the limit of {limits.MAX_QUBITS + 1} "
            f'that we simulate. Use device="weakloop.qubit"{advice}.'
        )
    providers.check_width(backend.backend, qubits, advice)
