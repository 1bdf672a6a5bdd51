"""The former name of `jobs`, until its importers have switched."""

from .jobs import ExecutorLike, Progress, as_executor

__all__ = ["ExecutorLike", "Progress", "as_executor"]
