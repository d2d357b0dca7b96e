"""A function's control flow, as a list of steps in which every jump goes forward.

A loop is entered only at its head, and only its `again` leads back. In `while (t) b;` the steps are

    while, run t, test → exit, run b, again, label exit
"""

from typing import Literal

from msgspec import Struct

END = 0
"""The label after the last step."""
UNKNOWN = -1
UNREADABLE = -2


class Step(Struct, frozen=True, array_like=True, omit_defaults=True):
    """One step of the control flow. The meaning of `number` depends on the kind.

    run        a block
    label      its name
    while, do  the maximum iterations, or UNKNOWN. Only `while` has a `test` before its body
    call       nothing. `callee` is None for a call through a pointer
    branch     nothing. Control goes to one of `targets`
    test       nothing. Control goes on into the body, or to its one target
    """

    kind: Literal["run", "label", "while", "do", "call", "branch", "test", "again"]
    number: int = 0
    line: int = 0
    targets: tuple[int, ...] = ()
    callee: str | None = None


class Flow(Struct, frozen=True):
    steps: tuple[Step, ...] = ()
    irregular: tuple[int, str] | None = None
    """The line and description of something that steps cannot express, such as a goto back."""
    private: bool = False
    """Whether it is certain that no other file sees or replaces the function."""
    outer: tuple[str, ...] = ()
    """Names of local variables that the function also uses outside their scope, for a global."""
    pragmas: tuple[tuple[int, int], ...] = ()
    """Each loop with a `loopbound` pragma: its step, and the iterations allowed or UNREADABLE."""
