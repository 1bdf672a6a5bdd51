"""The former home of `compare_on_process`, until its importer has switched."""

from .adapters import compare_on_process

__all__ = ["compare_on_process"]
