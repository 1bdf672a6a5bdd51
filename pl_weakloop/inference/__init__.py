"""Beliefs about p: the exact likelihood of a search's outcomes, the schedule that suits a belief, and estimates."""

from ..planning.attempts import Attempt
from .belief import Belief
from .estimate import Estimate
from .evidence import Evidence, Outcomes
from .record import Record, Shot

__all__ = ["Attempt", "Belief", "Estimate", "Evidence", "Outcomes", "Record", "Shot"]
