"""Write a `Program` for other tools, and read their results back."""

from .circuit import to_qiskit
from .decoding import Readout, decode
from .qasm import to_qasm3

__all__ = ["Readout", "decode", "to_qasm3", "to_qiskit"]
