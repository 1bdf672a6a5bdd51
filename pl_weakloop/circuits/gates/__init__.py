"""Gates, with no knowledge of problems or loops: reading users' circuits, lowering, controlling and applying them."""

from .lowering import Gates, Wire, flip, inverted, lowered, netlist_oracle, pattern_oracle, sign_flip, unqueued

__all__ = ["Gates", "Wire", "flip", "inverted", "lowered", "netlist_oracle", "pattern_oracle", "sign_flip", "unqueued"]
