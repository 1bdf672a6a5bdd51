"""The words of an expression."""

import re
from typing import NamedTuple

NUMBER = r"(?:[0-9]+(?:_[0-9]+)*\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?"
_TOKEN = re.compile(
    rf"(?P<comment>#[^\r\n]*)|(?P<name>[^\W\d]\w*(?:\[[0-9]+\])?)|(?P<number>(?>{NUMBER})(?!\w))"
    r"|&&|\|\||\*\*|//|<=>|[=!<>]=|[=-]>|<<|>>|\w+|\S"
)
_SPELLINGS = {
    "not": ("~", "!", "not", "¬"),
    "and": ("&", "&&", "and", "∧"),
    "xor": ("^", "xor", "⊕"),
    "or": ("|", "||", "or", "∨"),
    "true": ("true",),
    "false": ("false",),
    "-": ("-", "−"),
    "*": ("*", "×", "·"),
    "==": ("==", "="),
    "!=": ("!=", "≠"),
    "<=": ("<=", "≤"),
    ">=": (">=", "≥"),
    **{sign: (sign,) for sign in ("+", "/", "**", "<", ">", "(", ")", "[", "]", ",")},
}
_MEANINGS = {spelling: meaning for meaning, spellings in _SPELLINGS.items() for spelling in spellings}


class Token(NamedTuple):
    """A word, what it means, and where it stands."""

    meaning: str
    text: str
    offset: int


def tokenise(text: str) -> list[Token]:
    """The words of `text` without its comments, and then one that means "end"."""
    tokens = [
        Token(_MEANINGS.get(match[0].lower(), match.lastgroup or "unknown"), match[0], match.start())
        for match in _TOKEN.finditer(text)
        if match.lastgroup != "comment"
    ]
    return [*tokens, Token("end", "", len(text))]


def natural_order(name: str) -> list[tuple[int, str]]:
    """A key that sorts x2 before x10."""
    parts = re.split(r"([0-9]+)", name)
    return [(len(p.lstrip("0")), p.lstrip("0")) if i % 2 else (0, p) for i, p in enumerate(parts)] + [(-1, name)]
