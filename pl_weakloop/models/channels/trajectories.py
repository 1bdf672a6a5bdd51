"""Sample attempts one state vector at a time, drawing a Kraus operator for each channel on the way."""

import numpy as np

from ...conventions import Integers
from .kernels import Array
from .loops import NoisyLoop
from .sampling import NOTHING, Sampler, StrengthsAt, all_dampings, draw


class Trajectories:
    """Exact samples of any `NoisyLoop`, in memory that grows as 2^qubits. Time is linear in the attempts."""

    def __init__(self, loop: NoisyLoop) -> None:
        self.loop = loop

    def sampler(self, kappa: StrengthsAt, rounds: int) -> Sampler:
        """Attempts of this many rounds."""
        loop, damping = self.loop, all_dampings(kappa, rounds)

        def attempt(vector: Array, rng: np.random.Generator) -> int:
            loop.preparation.jump(vector, rng)
            for t, value in enumerate(damping, 1):
                if not value:
                    loop.silence.jump(vector, rng)
                elif loop.clicks(vector, value, rng):
                    return t
                else:
                    loop.rotation.jump(vector, rng)
            return rounds + 1

        def sample(size: int, rng: np.random.Generator) -> tuple[Integers, Integers]:
            stop, strings = np.empty((2, size), np.int64)
            for index in range(size):
                stop[index] = attempt(vector := loop.start(), rng)
                strings[index] = draw(np.abs(vector) ** 2, 1, rng)[0] >> loop.qubits - loop.width
            return stop, np.where(np.isin(strings, loop.marked), strings, NOTHING)

        return sample
