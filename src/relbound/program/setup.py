"""The keys of a build's setup: everything besides the code that decides what a test does.

Results files store these keys, and fingerprints include them, so their spelling is fixed.
`describe` words them for the user.
"""

COMPILER = "the compiler"
FLAGS = "the flags"
SYSTEM_HEADERS = "the system headers"
LINKED_FILES = "a linked file"
MEASURED = "what is measured"
INPUTS = "the inputs"
SIZES = "the sizes of the arrays"
"""Only a setup in which an array has a `size` has this key."""
INIT_ARGUMENTS = "the arguments of target.init"
"""Only a setup with such arguments has this key."""
ENTRY_POINTS = "the entry points"
ORACLE = "the oracle"
"""Only a setup with an oracle has this key."""
FAILURE_MODES = "the failure modes"
"""Only a setup with failure modes has this key."""
STUBS = "the stubs"
"""Only a setup whose code can call a stub has this key."""

FLOAT_STATE = "the floating-point state"
"""Marks a target that sets that state, and has an oracle. In format 1 the two shared the state."""

_DESCRIPTIONS = {
    MEASURED: "the set of measured functions",
    FLOAT_STATE: "relbound, which now keeps the target's floating-point state from the oracle",
}


def describe(key: str) -> str:
    """The part of the setup that a key stands for, as in "there has been a change to ..."."""
    return _DESCRIPTIONS.get(key, key)
