"""Turn the gates of a formula into a reversible circuit."""

from collections.abc import Callable, Sequence
from itertools import chain

from .. import limits
from ..errors import LimitError
from .logic import Comparison, Gate
from .netlist import Flip, Netlist, Pattern, flips
from .nodes import Bit, Node, Room, Signed, Sum, TooManyGates, all_of, odd_of


def least_work_wires(width: int, gates: Sequence[Gate | Comparison], output: int) -> int:
    """The least limit that `synthesise` can keep to."""
    return _root(width, gates, output)[0].need


def synthesise(width: int, gates: Sequence[Gate | Comparison], output: int, limit: int | None) -> Netlist:
    """The circuit of a formula, on at most `limit` work bits."""
    try:
        if limit is None:
            return _one_bit_each(width, gates, output)
        if limit < len(gates) or (plain := _one_bit_each(width, gates, output)).work > limit:
            return _within(limit, width, gates, output, limits.MAX_NETLIST_GATES)
    except (TooManyGates, RecursionError):
        advice = "Use fewer terms or digits" if limit is None else "Allow more work wires, or nest it less deeply"
        raise LimitError(
            f"the formula is too large or too deep for a circuit of {limits.MAX_NETLIST_GATES:,} gates. {advice}."
        ) from None
    try:
        return _within(limit, width, gates, output, len(plain.compute))
    except (TooManyGates, RecursionError):
        return plain


def _root(width: int, gates: Sequence[Gate | Comparison], output: int) -> Signed:
    signals: list[Signed] = [(Bit(bit), True) for bit in range(width)]

    def signed(literal: int) -> Signed:
        node, value = signals[abs(literal) - 1]
        return node, value == (literal > 0)

    for gate in gates:
        if isinstance(gate, Comparison):
            signals.append((_sum(gate, signed), True))
        elif gate.kind == "or":
            node, value = all_of(signed(-literal) for literal in gate.inputs)
            signals.append((node, not value))
        else:
            signals.append((all_of if gate.kind == "and" else odd_of)(map(signed, gate.inputs)))
    return signed(output)


def _sum(gate: Comparison, signed: Callable[[int], Signed]) -> Node:
    return Sum([(weight, all_of(map(signed, literals))) for weight, literals in gate.terms], gate.low, gate.high)


def _within(limit: int, width: int, gates: Sequence[Gate | Comparison], output: int, most_gates: int) -> Netlist:
    node, value = _root(width, gates, output)
    room = Room(width, width + limit, most_gates)
    matcher = node.read(room)
    compute = matcher.setup + matcher.borrow
    room.check(compute)
    return _netlist(width, compute, matcher.patterns, value)


def _netlist(width: int, compute: list[Flip], patterns: list[Pattern], value: bool) -> Netlist:
    """The circuit that flips the sign where "a pattern matches" has this value, on the work bits that it touches."""
    read = [*patterns, *(gate.controls for gate in compute)]
    top = max(chain([width - 1], (gate.target for gate in compute), (bit for pattern in read for bit, _ in pattern)))
    return Netlist(width, top + 1 - width, tuple(compute), tuple(patterns if value else [*patterns, ()]))


def _one_bit_each(width: int, gates: Sequence[Gate | Comparison], output: int) -> Netlist:
    """Each gate on a work bit of its own. Comparisons share one register, and the last is read where it stands."""
    bits = [Bit(bit) for bit in range(width + len(gates))]
    compute: list[Flip] = []
    for target, gate in enumerate(gates, width):
        if isinstance(gate, Gate):
            compute += _connective(gate, target)
            continue
        node = _sum(gate, lambda literal: (bits[abs(literal) - 1], literal > 0))
        is_output = target + 1 == abs(output) == len(bits)
        start = target if is_output else len(bits)
        matcher = node.read(Room(start, start + node.need, limits.MAX_NETLIST_GATES - len(compute)))
        if is_output:
            return _netlist(width, compute + matcher.setup, matcher.patterns, output > 0)
        compute += matcher.around(flips(matcher.patterns, target))
    return _netlist(width, compute, [((abs(output) - 1, output > 0),)], True)


def _connective(gate: Gate, target: int) -> list[Flip]:
    if gate.kind == "xor":
        return [Flip(((abs(literal) - 1, literal > 0),), target) for literal in gate.inputs]
    # An "or" is the negated "and" of the negated inputs. A literal beside its negation makes that false.
    needed = dict.fromkeys(literal if gate.kind == "and" else -literal for literal in gate.inputs)
    possible = not any(-literal in needed for literal in needed)
    product = [Flip(tuple((abs(literal) - 1, literal > 0) for literal in needed), target)] if possible else []
    return product if gate.kind == "and" else [*product, Flip((), target)]
