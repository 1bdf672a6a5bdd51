"""Gates, with no knowledge of problems or loops: reading users' circuits, lowering, controlling and applying them."""

from .lowering import (
    Gates,
    Wire,
    controlled,
    flip,
    inverted,
    is_variable,
    lowered,
    netlist_oracle,
    pattern_oracle,
    sign_flip,
    unqueued,
)

__all__ = [
    "Gates",
    "Wire",
    "controlled",
    "flip",
    "inverted",
    "is_variable",
    "lowered",
    "netlist_oracle",
    "pattern_oracle",
    "sign_flip",
    "unqueued",
]
