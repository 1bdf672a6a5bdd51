"""An in-process stand-in for IBM's service and Sampler, whose jobs run on Aer and can be told to go wrong."""

import threading

import pytest

from tests.helpers.reference import extra

_TRANSPILED = {}


@pytest.fixture(autouse=True)
def transpiling_once(monkeypatch):
    """Each new device would transpile the same few problems again, and Aer lists its gates anew at every look."""
    from pl_weakloop.circuits.backends import qiskit

    def transpiled(program, backend, *options, real=qiskit.transpiled):
        if (key := repr((qiskit.standard_pieces(program), backend.name, options))) not in _TRANSPILED:
            _TRANSPILED[key] = real(program, backend, *options)
        return _TRANSPILED[key]

    monkeypatch.setattr(qiskit, "transpiled", transpiled)
    simulator = extra("qiskit_aer").AerSimulator
    monkeypatch.setattr(simulator, "target", simulator().target)


class Killed(BaseException):
    """The end of a process: nothing catches it, and nothing is cleaned up."""


class Job:
    """`fate` is "done", "fails", "hangs", "queued", "cancelled", or an exception to raise once."""

    def __init__(self, name, answer, fate):
        self.name, self.answer, self.fate, self.cancelled = name, answer, fate, threading.Event()

    def job_id(self):
        return self.name

    def status(self):
        if self.cancelled.is_set():
            return "CANCELLED"
        states = {"done": "DONE", "fails": "ERROR", "cancelled": "CANCELLED", "queued": "QUEUED"}
        return states.get(self.fate, "RUNNING")

    def cancel(self):
        if self.status() not in ("QUEUED", "RUNNING"):
            raise RuntimeError("the job is over")
        self.cancelled.set()

    def result(self):
        if self.fate in ("hangs", "queued"):
            self.cancelled.wait(30 if self.fate == "hangs" else 1.2)
        elif isinstance(self.fate, BaseException):
            error, self.fate = self.fate, "done" if isinstance(self.fate, Killed) else "running"
            raise error
        if self.status() in ("ERROR", "CANCELLED"):
            raise RuntimeError(f"job {self.name} gave no answer")
        return self.answer


class Service:
    """A Sampler, and the service that keeps its jobs. Job i meets `fates[i]`, or else `otherwise`.

    Attributes:
        sent: the circuits and the shots of each job.
    """

    def __init__(self, fates=None, otherwise="done"):
        self.fates, self.otherwise, self.sent, self.jobs = dict(fates or {}), otherwise, [], {}

    @property
    def shots(self):
        return sum(len(circuits) * shots for circuits, shots in self.sent)

    def run(self, circuits, *, shots):
        number = len(self.sent)
        fate = self.fates.pop(number, self.otherwise)
        if fate == "killed before":
            raise Killed
        self.sent.append((circuits, shots))
        if fate == "refused":
            raise ConnectionError("no route")
        aer = extra("qiskit_aer").AerSimulator()
        sampler = extra("qiskit.primitives").BackendSamplerV2(backend=aer, options={"seed_simulator": 10**5 * number})
        answer = sampler.run(circuits, shots=shots - (fate == "short")).result()
        job = self.jobs[f"job-{number}"] = Job(f"job-{number}", answer, fate)
        return job

    def job(self, name):
        if name not in self.jobs:
            raise extra("qiskit_ibm_runtime.exceptions").RuntimeJobNotFound(name)
        return self.jobs[name]

    def device(self, fetches=True, most_shots=None, **options):
        """A new `QiskitBackend` on this service, as a new process would make."""
        from pl_weakloop import QiskitBackend

        backend = extra("qiskit_aer").AerSimulator()
        backend.service, backend.max_shots = self if fetches else None, most_shots
        return QiskitBackend(backend, sampler=self, **options)
