"""Compiled simulations of a noisy loop. They take gates and Kraus operators as plain arrays, and check nothing."""

from .density import DensityMatrix
from .global_noise import GlobalNoise
from .kernels import Array
from .loops import DirectLoop, NoisyLoop, ProbedLoop, ProbeRotation, ReadoutError
from .operations import KrausChannel, MatrixGate, Operation, Scrambling
from .pauli import PauliTrajectories
from .sampling import Sampler, StrengthsAt
from .trajectories import Trajectories

__all__ = [
    "Array",
    "DensityMatrix",
    "DirectLoop",
    "GlobalNoise",
    "KrausChannel",
    "MatrixGate",
    "NoisyLoop",
    "Operation",
    "PauliTrajectories",
    "ProbeRotation",
    "ProbedLoop",
    "ReadoutError",
    "Sampler",
    "Scrambling",
    "StrengthsAt",
    "Trajectories",
]
