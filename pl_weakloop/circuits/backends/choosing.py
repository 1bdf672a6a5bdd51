"""Pick the backend for a request."""

from typing import get_args

import numpy as np
from pennylane.devices import Device

from ... import checks
from ...conventions import Seed
from ...errors import WeakLoopError
from .. import compat
from ..abilities import open_device
from ..export import providers
from ..gates import unqueued
from ..noise import NoiseLike, as_noise, split_noise
from ..problems import Problem
from .base import Backend, Method, Request
from .noisy import NoiseBackend
from .one_shot import OneShotBackend
from .plane import PlaneBackend
from .qiskit import QiskitBackend
from .stepwise import StepwiseBackend

KINDS: tuple[type[Backend], ...] = (QiskitBackend, NoiseBackend, PlaneBackend, StepwiseBackend, OneShotBackend)
"""Fastest first. Each takes only the requests that it is sure of."""


def open_request(
    device: object, method: Method, noise: NoiseLike | None, seed: Seed
) -> tuple[Request, np.random.Generator]:
    """An algorithm's arguments, checked and with the device opened; and the generator for the run."""
    if method not in get_args(Method):
        raise WeakLoopError(f"method must be one of {', '.join(get_args(Method))}, got {checks.shown(method)}.")
    # A seeded simulator should repeat by itself.
    if seed is None:
        seed = compat.own_generator(device) or getattr(getattr(device, "options", None), "seed_simulator", None)
    rng = checks.generator(seed)
    if isinstance(device, str):
        device = providers.by_name(device) or open_device(device, rng)
    noise = as_noise(noise)
    if isinstance(device, Device):
        device = open_device(device)
        if method != "one-shot":  # which sends the whole circuit, for the device to transform
            device, noise = split_noise(device, noise)
    return Request(device, method, noise), rng


@unqueued
def choose_backend(problem: Problem, request: Request) -> Backend:
    """The backend that runs programs on this problem: the caller's own, or the first kind that offers to."""
    if isinstance(request.device, Backend):
        if request.noise is not None or request.method != "auto":
            raise WeakLoopError("noise and method do not reach a Backend that you pass. Give them to its constructor.")
        if request.device.simulates:
            problem.check_size()
        return request.device
    for kind in KINDS:
        if (backend := kind.offer(problem.detached(), request)) is not None:
            return backend
    wanted = "a PennyLane device, its name, a Qiskit backend or a Backend"
    raise WeakLoopError(f"device must be {wanted}, got {checks.shown(request.device)}.")
