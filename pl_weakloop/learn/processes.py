"""Moved."""

from .functional import process_cost as process_cost
from .per_success import StepsPerSuccess as StepsPerSuccess
