"""Random formulas with their truth tables, and a plain simulator of netlists."""

import bz2
import gzip
import itertools
import lzma
import operator

import numpy as np
import pytest
from hypothesis import strategies as st

import pl_weakloop as wl

PACKERS = {
    "gzip": lambda data: gzip.compress(data, 1, mtime=0),
    "bzip2": lambda data: bz2.compress(data, 1),
    "xz": lambda data: lzma.compress(data, preset=0),
    "lzma": lambda data: lzma.compress(data, lzma.FORMAT_ALONE, preset=0),
}
NAMES = "abcde"

RELATIONS = {
    "==": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}


def rows(width):
    return list(itertools.product((0, 1), repeat=width))


def run(netlist):
    """The signs of all strings, by a simulator of its own: each bit is an integer with one place for each string."""
    size = 2**netlist.width

    def as_integer(column):
        return int.from_bytes(np.packbits(column, bitorder="little").tobytes(), "little")

    start = [as_integer(np.arange(size) >> shift & 1) for shift in reversed(range(netlist.width))] + [0] * netlist.work
    bits, signs = list(start), 0

    def matching(pattern):
        assert len({bit for bit, _ in pattern}) == len(pattern)
        result = 2**size - 1
        for bit, value in pattern:
            result &= bits[bit] if value else ~bits[bit]
        return result

    def apply(gates):
        for controls, target in gates:
            assert target not in dict(controls)
            bits[target] ^= matching(controls)

    apply(netlist.compute)
    for pattern in netlist.patterns:
        signs ^= matching(pattern)
    apply(netlist.uncompute)
    assert bits == start
    return [digit == "1" for digit in reversed(format(signs, f"0{size}b"))]


def assert_agrees(predicate, expected, spare=(0, 1, 2, 4, 50)):
    strings = np.arange(len(expected))
    assert predicate.holds(strings).tolist() == predicate.table().tolist() == expected
    assert run(predicate.netlist()) == predicate.netlist().signs(strings).tolist() == expected
    least = predicate.least_work_wires
    for limit in (least + more for more in spare):
        netlist = predicate.netlist(limit)
        assert netlist.work <= limit and run(netlist) == expected
    if least:
        with pytest.raises(wl.WeakLoopError, match=f"needs at least {least}, got {least - 1}"):
            predicate.netlist(least - 1)


def number(rng, depth, scale):
    """A random sum as text, with its value on each string."""
    choice = rng.random()
    if depth <= 0 or choice < 0.15:
        k, weight = rng.randrange(5), rng.randint(-3, 3) * scale + rng.randint(-4, 4)
        if rng.random() < 0.2:
            return str(weight), [weight] * 32
        return f"{weight}*{NAMES[k]}", [weight * bits[k] for bits in rows(5)]
    if choice < 0.3:
        return condition(rng, depth - 1, scale)
    sign, combine = rng.choice([("+", operator.add), ("-", operator.sub)] * 2 + [("*", operator.mul)])
    (left, x), (right, y) = number(rng, depth - 1, scale), number(rng, depth - 1, 1 if sign == "*" else scale)
    return f"({left} {sign} {right})", list(map(combine, x, y))


def condition(rng, depth, scale=None):
    """A random condition as text, with its value on each string. It is Boolean if there is no scale."""
    choice = rng.random()
    if depth <= 0 or choice < 0.1:
        k, negated = rng.randrange(5), rng.random() < 0.5
        return "~" * negated + NAMES[k], [bits[k] ^ negated for bits in rows(5)]
    if scale and choice < 0.7:
        text, left = number(rng, depth, scale)
        values = [1] * 32
        for sign in rng.choices(list(RELATIONS), k=rng.choice([1, 1, 2])):
            bound = rng.choice(left)
            more, right = (str(bound), [bound] * 32) if rng.random() < 0.5 else number(rng, depth - 1, scale)
            values = [v & RELATIONS[sign](x, y) for v, x, y in zip(values, left, right, strict=True)]
            text, left = f"{text} {sign} {more}", right
        return f"({text})", values
    sign, combine = rng.choice([("&", all), ("|", any), ("^", lambda parts: sum(parts) % 2)])
    texts, tables = zip(*(condition(rng, depth - 1, scale) for _ in range(rng.randint(2, 4))), strict=True)
    negated = rng.random() < 0.3
    return f"{'~' * negated}({sign.join(texts)})", [
        int(combine(parts)) ^ negated for parts in zip(*tables, strict=True)
    ]


SPELLINGS = [("&", "|", "^", "~"), (" and ", " or ", " xor ", "not "), ("&&", "||", " xor ", "!")]

trees = st.recursive(
    st.sampled_from(["a", "b", "c", "d", "e", "1", "0"]),
    lambda inner: st.tuples(st.just(3), inner) | st.tuples(st.integers(0, 2), inner, inner),
    max_leaves=12,
)


def written(tree, spelling, tightness=0):
    """The tree as text, with brackets only where precedence needs them."""
    if isinstance(tree, str):
        return tree
    own = (2, 0, 1, 3)[tree[0]]
    parts = [written(part, spelling, own) for part in tree[1:]]
    text = spelling[3] + parts[0] if tree[0] == 3 else spelling[tree[0]].join(parts)
    return f"({text})" if own < tightness else text
