"""Ways to run a `Program`."""

from .base import NOTHING, Attempts, Backend, Method
from .choosing import choose_backend, open_request
from .qiskit import QiskitBackend

__all__ = ["NOTHING", "Attempts", "Backend", "Method", "QiskitBackend", "choose_backend", "open_request"]
