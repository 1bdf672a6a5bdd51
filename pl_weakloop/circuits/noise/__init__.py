"""Noise: as the user describes it, among the gates of a round, and as arrays for `channels`."""

from .description import Noise, NoiseLike, as_noise
from .on_devices import split_noise

__all__ = ["Noise", "NoiseLike", "as_noise", "split_noise"]
