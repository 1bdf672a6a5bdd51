"""Write a `Program` for other tools."""

from .qasm import to_qasm3

__all__ = ["to_qasm3"]
