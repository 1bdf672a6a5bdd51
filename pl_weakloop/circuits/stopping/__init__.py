"""`self_stopping`: put a weakly measured loop in the place of each `qp.AmplitudeAmplification`."""

from .transform import self_stopping

__all__ = ["self_stopping"]
