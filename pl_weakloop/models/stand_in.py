"""A quick stand-in for a Grover loop that is slow to simulate. Closed forms are tuned on it, and scored on the loop."""

import math

import numpy as np

from .. import schedules
from ..conventions import Floats
from .attempt import Timeline, Totals
from .channels import GlobalNoise, ReadoutError
from .model import Model
from .rivals import best_parameter

_WORST_MISFIT = 0.1  # in the chance of success without weak measurements, at any length


def stand_in(model: Model, rounds: int) -> GlobalNoise | None:
    """The global noise and the false clicks that best match the loop over so many rounds; None if none come close."""
    if isinstance(model.simulator, GlobalNoise):
        return model.simulator
    p = model.loop.p

    def with_noise(rate: float, false_click: float) -> GlobalNoise:
        return GlobalNoise(max(round(-math.log2(p)), 1), np.array([1]), np.array([p]), rate, ReadoutError(false_click))

    def misfit(ours: GlobalNoise, timeline: Timeline, theirs: Totals[Floats]) -> float:
        return float(np.abs(ours.follow(timeline)[0].success - theirs.success).max())

    silent, measuring = (Timeline.following(each, rounds) for each in (schedules.constant(0), schedules.harmonic()))
    theirs = model.totals(silent)
    rate = best_parameter(lambda rate: misfit(with_noise(rate, 0), silent, theirs), 1e-4 / rounds, 1)
    if misfit(with_noise(rate, 0), silent, theirs) > _WORST_MISFIT:
        return None
    if not getattr(model.loop, "probe_is_noisy", False):
        return with_noise(rate, 0)
    theirs = model.totals(measuring)
    return with_noise(
        rate, best_parameter(lambda up: misfit(with_noise(rate, up), measuring, theirs), 1e-4 / rounds, 1)
    )
