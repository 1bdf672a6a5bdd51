"""The drawing helpers that reports use."""

from ..display import legend, panels
from ..schedules.drawing import draw_strengths

__all__ = ["draw_strengths", "legend", "panels"]
