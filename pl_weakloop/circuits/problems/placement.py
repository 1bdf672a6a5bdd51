"""Which wire holds which bit: checks of the `wires` that come with a target or a cost."""

from collections.abc import Iterable, Sequence

from pennylane.operation import Operator

from ... import checks
from ...errors import WeakLoopError, warn
from ..gates import Wire, arguments
from ..gates.arguments import WireList


def read_wires(wires: WireList) -> tuple[tuple[Wire, ...], WireList]:
    """The labels, and `wires` in a form that can be read again, in which a count is still a count."""
    labels = arguments.labels(wires, "wires", count=True)
    is_count = isinstance(wires.tolist() if hasattr(wires, "tolist") else wires, int)  # type: ignore[union-attr]
    return labels, len(labels) if is_count else labels


def check_count(wires: WireList, start: Iterable[Operator]) -> None:
    """Refuse a count, as `read_wires` returns it, that would pick a part of the start's wires."""
    if not isinstance(wires, int):
        return
    if further := list(dict.fromkeys(wire for op in start for wire in op.wires if wire not in range(wires))):
        raise WeakLoopError(
            f"wires must include every wire of the preparation unless it is a list, but 0 … {wires - 1} lacks "
            f"{checks.shown(further)}. Say which wire holds each bit with a list, wires=[…]."
        )


def warn_if_crossed(names: Sequence[str], labels: Sequence[Wire]) -> None:
    """Say so if a variable goes by position on one wire, although another is labelled with its name."""
    for name, wire in zip(names, labels, strict=False):
        if name != wire and name in labels:
            warn(
                f"the variables {checks.shown(list(names))} go on the wires by position, so {checks.shown(name)} is on "
                f"the wire {checks.shown(wire)}, and not on the wire of that name. State their order with variables=, "
                "or list wires in the same order."
            )
            return
