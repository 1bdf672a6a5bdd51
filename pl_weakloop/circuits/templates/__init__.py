"""The operators, and `Program`: the loop as data, which they and every backend read."""

from .measuring import WeakLoop, WeakMeasurement
from .program import Program
from .rounds import Instruction, Piece, Read, Round, Turn
from .unitary import Diffusion, GroverRotation, Oracle, Preparation

__all__ = [
    "Diffusion",
    "GroverRotation",
    "Instruction",
    "Oracle",
    "Piece",
    "Preparation",
    "Program",
    "Read",
    "Round",
    "Turn",
    "WeakLoop",
    "WeakMeasurement",
]
