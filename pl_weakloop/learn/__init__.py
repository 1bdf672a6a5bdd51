"""Learn schedules by gradient descent: state an objective, pick a family, and `fit`."""

from .families import Constant, Custom, Family, FreeForm, Harmonic, Network, PowerLaw, Spline
from .fitting import FitResult, Progress, fit, sweep
from .functional import DeviceCost, device_cost, sampled_cost, truncated_cost
from .noisy import CallsPerSuccess
from .objectives import Budget, KnownP, LowerBound, Mean, Objective, Prior, Worst
from .scale_free import ScaleFreeResult, search_scale_free

__all__ = [
    "Budget",
    "CallsPerSuccess",
    "Constant",
    "Custom",
    "DeviceCost",
    "Family",
    "FitResult",
    "FreeForm",
    "Harmonic",
    "KnownP",
    "LowerBound",
    "Mean",
    "Network",
    "Objective",
    "PowerLaw",
    "Prior",
    "Progress",
    "ScaleFreeResult",
    "Spline",
    "Worst",
    "device_cost",
    "fit",
    "sampled_cost",
    "search_scale_free",
    "sweep",
    "truncated_cost",
]
