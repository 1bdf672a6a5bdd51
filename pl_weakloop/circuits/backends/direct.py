"""The Sampler for a backend that comes with none.

Qiskit's `BackendSamplerV2` hides the backend's job in a thread, where it cannot be named, watched or cancelled, and
takes a failed result for shots that all read 0. So the backend gets the job from us, and Qiskit only reads the result.
"""

from types import SimpleNamespace
from typing import TYPE_CHECKING, Any

from ...errors import WeakLoopError
from ..export import providers

if TYPE_CHECKING:
    from qiskit import QuantumCircuit
    from qiskit.primitives import PrimitiveResult
    from qiskit.providers import BackendV2, JobV1


class DirectJob:
    """A backend's own job, whose result is that of a Sampler."""

    def __init__(self, job: "JobV1", circuits: list["QuantumCircuit"], shots: int) -> None:
        self._job, self._circuits, self._shots = job, circuits, shots
        self.is_simulation = providers.is_a(job, "qiskit_aer.jobs", "AerJob")

    def __getattr__(self, name: str) -> Any:
        return getattr(self._job, name)

    def result(self) -> "PrimitiveResult":
        """Wait for the job, and raise if it has failed."""
        result = self._job.result()
        if not result.success:
            raise RuntimeError(result.status or "the backend reported a failure")
        if not all(getattr(one.data, "memory", None) for one in result.results):
            raise WeakLoopError("the backend ignores memory=True. Pass its own Sampler to QiskitBackend, as sampler=.")
        done = providers.import_extra("qiskit.providers.basic_provider").BasicSimulator()
        done.run = lambda *circuits, **options: SimpleNamespace(result=lambda: result)
        reader = providers.import_extra("qiskit.primitives").BackendSamplerV2(backend=done)
        return reader.run(self._circuits, shots=self._shots).result()


class DirectSampler:
    """Sends what `BackendSamplerV2` would. The `seed` is for a simulator."""

    def __init__(self, backend: "BackendV2", seed: int) -> None:
        self._backend, self._seed = backend, seed

    def run(self, circuits: list["QuantumCircuit"], *, shots: int) -> DirectJob:
        """Submit one job."""
        job = self._backend.run(circuits, memory=True, shots=shots, seed_simulator=self._seed)
        return DirectJob(job, circuits, shots)
