"""Ways to run a `Program`."""

from .base import NOTHING, Attempts, Backend, Method
from .choosing import choose_backend, open_request

__all__ = ["NOTHING", "Attempts", "Backend", "Method", "choose_backend", "open_request"]
