"""Finds the jumps to labels in one procedure, and the loops that backward jumps form."""

import re
from bisect import bisect_right
from collections import defaultdict
from operator import attrgetter

from relbound.languages.fortran.grammar import inside, items, split
from relbound.languages.fortran.scopes import Arm, Node, walk
from relbound.languages.fortran.statements import Statement

_LABEL_ITEM = {
    "computed_goto": re.compile(r"(\d+)"),
    "call": re.compile(r"[*&$](\d+)"),
    "input": re.compile(r"(?:err|end|eor)=(\d+)"),
    "output": re.compile(r"err=(\d+)"),
}
_Loop = tuple[Node, int]
"""A label, and the number of the last node that jumps back to it."""


def choices(statement: Statement) -> list[tuple[int, str]]:
    """The labels among which a statement decides, each with its position in the code."""
    code, flat = statement.code, statement.flat
    if statement.kind == "arithmetic_if":
        start = flat.index(")") + 1
        return list(items(code[start:], start=start))
    opening = flat.rfind("(") if statement.kind == "call" else statement.rest
    if statement.kind not in _LABEL_ITEM or opening < 0 or flat[opening : opening + 1] != "(":
        return []
    listed = items(inside(code, opening), start=opening + 1)
    found = ((at, _LABEL_ITEM[statement.kind].fullmatch(item)) for at, item in listed)
    return [(at + label.start(1), label[1]) for at, label in found if label]


class Jumps:
    """The jumps of a procedure. Its `body` wraps each loop of backward jumps in a `repeat` node."""

    def __init__(self, body: list[Node]) -> None:
        nodes = list(walk(body))
        self.labels = {node.statement.label: node for node in nodes if node.role == "label"}
        self._assigned: defaultdict[str, list[int]] = defaultdict(list)
        statements = [node for node in nodes if node.role == "statement"]
        listed: set[int] = set()
        for node in statements:
            if node.statement.kind == "assigned_goto":
                listed.update(map(int, split(inside(node.statement.operands))))
            elif node.statement.kind == "assign":
                label, _, variable = node.statement.operands.partition("to")
                if int(label) in self.labels:
                    self._assigned[variable].append(int(label))
        self.assigned = {label for labels in self._assigned.values() for label in labels}
        last = {label: node.first for node in statements for label in self.targets(node.statement)}
        self.reached = last.keys() | self.assigned | listed
        known = ((self.labels[label], at) for label, at in last.items() if label in self.labels)
        self.body = _wrapped(body, [(head, at) for head, at in known if head.first < at])

    def targets(self, statement: Statement) -> list[int]:
        if statement.kind == "goto":
            return [int(statement.operands)]
        if statement.kind == "assigned_goto":
            return list(dict.fromkeys(self._assigned[re.split("[,(]", statement.operands)[0]]))
        return list(dict.fromkeys(int(label) for _, label in choices(statement)))


def _wrapped(body: list[Node], loops: list[_Loop]) -> list[Node]:
    """Wrap loops in `repeat` nodes. A loop grows to contain whole constructs and inner loops."""
    if not loops:
        return body

    def index(number: int) -> int:
        return bisect_right(body, number, key=attrgetter("first")) - 1

    outer: list[_Loop] = []
    inner: defaultdict[Arm, list[_Loop]] = defaultdict(list)
    for head, jump in loops:
        arms = (arm for arm in body[index(head.first)].arms if arm.body)
        arm = next(
            (a for a in arms if a.body[0].first <= head.first < jump <= a.body[-1].last), None
        )
        (inner[arm] if arm else outer).append((head, jump))
    for arm, arm_loops in inner.items():
        arm.body = _wrapped(arm.body, arm_loops)
    body = body.copy()
    for head, jump in sorted(outer, key=lambda loop: -loop[0].first):
        span = slice(index(head.first), index(jump) + 1)
        part = body[span]
        loop = Node(head.statement, head.scope, "repeat", [Arm(head.statement, part)])
        loop.first, loop.last, body[span] = part[0].first, part[-1].last, [loop]
    return body
