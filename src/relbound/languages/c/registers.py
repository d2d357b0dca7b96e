"""Guesses whether a C file belongs to the hardware layer, for `relbound init`."""

import re

from relbound.languages.c.tokens import tokenize

_VOLATILE_MEMBER = re.compile(r"\bvolatile (?:\w+ )+?([A-Z][A-Z0-9_]*) [;\[]")
_MEMBER = re.compile(r"-> ([A-Z][A-Z0-9_]*)\b")
_FIXED_ADDRESS = re.compile(r"\* (?:\( )+(?:\w+ )*volatile (?:\w+ )*\* \) (?:\( )*\d")


def uses_registers(text: str) -> bool:
    """Whether a preprocessed file's own lines, and not its headers, use a register.

    That is `*(volatile T *)0x4000`, or `p->CR1` with a volatile member in capitals, as in CMSIS.
    """
    tokens = tokenize(text)
    if not tokens.values:
        return False
    pairs, last = zip(tokens.values, tokens.origins, strict=True), tokens.origins[-1].file
    own = " ".join(value for value, origin in pairs if origin.file == last)
    registers = set(_VOLATILE_MEMBER.findall(" ".join(tokens.values)))
    return bool(_FIXED_ADDRESS.search(own) or registers.intersection(_MEMBER.findall(own)))
