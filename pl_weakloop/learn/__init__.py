"""Learn schedules by gradient descent: state an objective, pick a family, and `fit`."""

from ..models.model import LoopModel
from .certain import Certain
from .deadlines import Deadline, Quantile
from .families import Constant, Custom, Family, FreeForm, Harmonic, Network, PowerLaw, Spline
from .fitting import fit, sweep
from .functional import DeviceCost, device_cost, process_cost, sampled_cost, survival_curve, truncated_cost
from .jobs import Progress
from .least import least_possible
from .objectives import Objective, Stage
from .per_success import CallsPerSuccess, StepsPerSuccess
from .priors import KnownP, Prior
from .pulses import Pulses
from .ranges import Budget, LowerBound, Mean, Worst
from .restart_lengths import RestartLengths
from .result import FitResult
from .scale_free import ScaleFreeResult, search_scale_free
from .strengths import Layout, PulseTrain, Strengths

__all__ = [
    "Budget",
    "CallsPerSuccess",
    "Certain",
    "Constant",
    "Custom",
    "Deadline",
    "DeviceCost",
    "Family",
    "FitResult",
    "FreeForm",
    "Harmonic",
    "KnownP",
    "Layout",
    "LoopModel",
    "LowerBound",
    "Mean",
    "Network",
    "Objective",
    "PowerLaw",
    "Prior",
    "Progress",
    "PulseTrain",
    "Pulses",
    "Quantile",
    "RestartLengths",
    "ScaleFreeResult",
    "Spline",
    "Stage",
    "StepsPerSuccess",
    "Strengths",
    "Worst",
    "device_cost",
    "fit",
    "least_possible",
    "process_cost",
    "sampled_cost",
    "search_scale_free",
    "survival_curve",
    "sweep",
    "truncated_cost",
]
