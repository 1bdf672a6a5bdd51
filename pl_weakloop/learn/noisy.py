"""Moved."""

from .per_success import CallsPerSuccess as CallsPerSuccess
