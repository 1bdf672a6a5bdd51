"""Send jobs to a Qiskit Sampler within the caller's caps, wait for them, and cancel them."""

import contextlib
import logging
import math
import threading
from collections.abc import Callable
from concurrent.futures import Future, wait
from time import monotonic, sleep
from typing import TYPE_CHECKING, Any, TypeAlias

from ... import checks
from ...conventions import NumberLike
from ...errors import WeakLoopError
from ..export import providers
from .billing import JOB_SECONDS, SHOT_SECONDS, billed_seconds
from .direct import DirectSampler
from .fakes import narrowed

if TYPE_CHECKING:
    from qiskit import QuantumCircuit
    from qiskit.primitives import BaseSamplerV2, PrimitiveResult
    from qiskit.providers import BackendV2

Handle: TypeAlias = Any
"""A Sampler's job. Only `result` is required of it."""

TRIES = 3
"""How often a job is sent before the run gives up."""

_POLL_SECONDS = 0.5
_PAUSES = 0, 1, 4  # seconds before each time that a job's answer is asked for

log = logging.getLogger("pl_weakloop")
"""For trouble that the run gets past. A warning could be raised as an error, and would then lose what was paid for."""


class StoppedError(WeakLoopError):
    """No more jobs will be sent. An algorithm catches this, and returns what it has."""


class JobFailedError(StoppedError):
    """A job gave no answer, so that it may be sent again."""


def is_ibm(backend: "BackendV2") -> bool:
    """Whether this is a real IBM machine."""
    return providers.is_a(backend, "qiskit_ibm_runtime", "IBMBackend")


class Sender:
    """Sends jobs, and counts them against the caps. Failed ones count too, and a cap of None is no cap.

    Attributes:
        qubits: those that the circuits use, which a fake backend needs noise for.
    """

    backend: "BackendV2"

    def __init__(self, max_shots: int | None, max_jobs: int | None, max_seconds: NumberLike | None) -> None:
        self.max_shots = None if max_shots is None else checks.count(max_shots, "max_shots")
        self.max_jobs = None if max_jobs is None else checks.count(max_jobs, "max_jobs")
        self.max_seconds = None if max_seconds is None else checks.above(max_seconds, "max_seconds", 0)
        self.jobs, self.shots, self.seconds = 0, 0, 0.0
        self.qubits: set[int] = set()

    def begin(self, backend: "BackendV2", sampler: "BaseSamplerV2 | None") -> None:
        """Send the jobs of a new run to this backend, with its options as they are."""
        self.backend, self._own_sampler, self._narrowed = backend, sampler, (set[int](), backend)

    @property
    def seconds_left(self) -> float:
        """What may still be billed."""
        return math.inf if self.max_seconds is None else self.max_seconds - self.seconds

    def room(self) -> tuple[float, str]:
        """The most shots that the next job may have, and what to say if that is too few."""
        rooms = [(math.inf, "")]
        if self.max_jobs is not None and self.jobs >= self.max_jobs:
            rooms.append((0, f"max_jobs={self.max_jobs:,}"))
        if self.max_shots is not None:
            rooms.append((self.max_shots - self.shots, f"max_shots={self.max_shots:,}"))
        if self.seconds_left < math.inf:
            affordable = (self.seconds_left - JOB_SECONDS) // SHOT_SECONDS
            rooms.append((max(affordable, 0), f"max_seconds={self.max_seconds:g}"))
        shots, cap = min(rooms)
        return shots, f"the cap {cap} was reached"

    def send(
        self, circuits: list["QuantumCircuit"], shots: int, seed: int, record: Callable[[str], None]
    ) -> "PrimitiveResult":
        """Send a job, give its id to `record`, and wait for the answer. `seed` is for a simulator."""
        sampler, left, estimate = self._sampler(seed), self.seconds_left, billed_seconds(1, shots * len(circuits))
        # Counted first, as a submission that raises may still have arrived.
        self.jobs, self.shots, self.seconds = self.jobs + 1, self.shots + shots * len(circuits), self.seconds + estimate
        try:
            job = sampler.run(circuits, shots=shots)
        except (KeyboardInterrupt, Exception) as error:
            record("")
            if isinstance(error, KeyboardInterrupt) or _is_mistake(error):
                raise
            raise JobFailedError(described(error)) from error
        # IBM ends a job at the cap when our own Sampler tells it to, and the time of a simulation is no bill.
        is_timed = self._own_sampler is not None or not (is_ibm(self.backend) or job.is_simulation)
        timer = _Timer(left if is_timed else math.inf)
        try:
            return _answer(job, timer, lambda: record(str(_asked(job, "job_id") or "")))
        finally:
            if left < math.inf:
                usage = _asked(job, "usage")
                self.seconds += max((usage if isinstance(usage, int | float) else timer.spent) - estimate, 0)

    def fetch(self, job_id: str) -> "PrimitiveResult | None":
        """The answer to an earlier call's job. None if it has none to give, or the backend has no service to ask."""
        if not job_id or (service := getattr(self.backend, "service", None)) is None:
            return None
        try:
            job = service.job(job_id)
        except Exception as error:
            if providers.is_a(error, "qiskit_ibm_runtime.exceptions", "RuntimeJobNotFound"):
                return None
            raise StoppedError(f"job {job_id} could not be fetched, with {described(error)}") from error
        try:
            return None if _status(job) in ("CANCELLED", "ERROR") else _answer(job, _Timer(math.inf))
        except JobFailedError as error:
            if _status(job) == "DONE":
                raise StoppedError(f"job {job_id} could not be fetched, with {error}") from error
            return None

    def _sampler(self, seed: int) -> "BaseSamplerV2":
        if self._own_sampler is not None:
            return self._own_sampler
        if is_ibm(self.backend):
            sampler = providers.import_extra("qiskit_ibm_runtime").SamplerV2(mode=self.backend)
            if self.seconds_left < math.inf:
                sampler.options.max_execution_time = int(self.seconds_left)
            return sampler
        if self._narrowed[0] != self.qubits:
            self._narrowed = set(self.qubits), narrowed(self.backend, self.qubits)
        return DirectSampler(self._narrowed[1], seed)


def _is_mistake(error: Exception) -> bool:
    """Whether a Sampler refused what it was given, or has a fault in its code, so that it would do so again."""
    if isinstance(error, OSError):  # a garbled reply is a ValueError too
        return False
    refused = providers.is_a(error, "qiskit_ibm_runtime.exceptions", "IBMInputValueError")
    return refused or isinstance(error, TypeError | ValueError | AttributeError | NameError | NotImplementedError)


class _Timer:
    """Lets a job run for so many `seconds`. It has `spent` those since it was last seen in the queue."""

    def __init__(self, seconds: float) -> None:
        self._seconds, self._start, self.spent = seconds, monotonic(), 0.0

    def result(self, job: Handle) -> "PrimitiveResult":
        """Samplers' jobs have no timeout in common, so a thread waits for the result."""
        if self._seconds == math.inf:
            return job.result()
        future: Future[PrimitiveResult] = Future()

        def fetch() -> None:
            try:
                future.set_result(job.result())
            except BaseException as error:
                future.set_exception(error)

        threading.Thread(target=fetch, daemon=True).start()
        while not wait([future], _POLL_SECONDS).done:
            now = monotonic()
            self._start = now if _status(job) in ("INITIALIZING", "VALIDATING", "QUEUED") else self._start
            self.spent = now - self._start
            if self.spent > self._seconds:
                raise StoppedError("a job ran past max_seconds, and was cancelled")
        return future.result()


def _answer(job: Handle, timer: _Timer, first: Callable[[], None] = lambda: None) -> "PrimitiveResult":
    """Call `first`, and wait for a job's result. Ctrl-C cancels the job, and so does the timer.

    Raises:
        JobFailedError: if the job failed, or its answer does not come.
        StoppedError: if it was cancelled.
    """
    try:
        first()
        for pause in _PAUSES:  # a lost connection is no reason to pay again
            sleep(pause)
            try:
                return timer.result(job)
            except WeakLoopError:
                raise
            except Exception as error:
                cause, status = error, _status(job)
            if status == "CANCELLED":
                raise StoppedError("a job was cancelled") from cause
            if status == "ERROR":
                break
        raise JobFailedError(described(cause)) from cause
    except (KeyboardInterrupt, WeakLoopError):
        _cancel(job)
        raise


def _cancel(job: Handle) -> None:
    try:
        job.cancel()
    except Exception as error:
        if hasattr(job, "cancel") and _status(job) not in ("DONE", "ERROR", "CANCELLED"):
            name, cause = _asked(job, "job_id"), described(error)
            log.warning("job %s could not be cancelled, with %s. It may still be billed: cancel it.", name, cause)


def _asked(job: Handle, method: str) -> object:
    """What a method that a job may lack returns; None if it fails, which must not hide what went wrong before."""
    with contextlib.suppress(Exception):
        return getattr(job, method)()
    return None


def _status(job: Handle) -> object:
    """Qiskit gives an enum, and Runtime its name."""
    status = _asked(job, "status")
    return getattr(status, "name", status)


def described(error: Exception) -> str:
    """An error as a clause. One of another library's is named too."""
    return ("" if isinstance(error, WeakLoopError) else f"{type(error).__name__}: ") + str(error).rstrip(".")
