"""Random programs that exist twice: as C, and as a tree that Python walks to get a full trace.

Every condition takes the next of the inputs, so both see the same values in the same order.
"""

import itertools
import math
import random

INPUTS = 6
PRELUDE = f"""
static const int *in;
static int at, sink;
static int next(void) {{ return in[at++ % {INPUTS}]; }}
"""


class Jump(Exception):
    pass


class Loop(list):
    """The iterations of one loop, each a list of events."""

    def __init__(self, number):
        self.number = number


def cut(events, iterations):
    """The trace with each loop cut after some iterations."""
    return tuple(
        (event.number, *(cut(iteration, iterations) for iteration in event[:iterations]))
        if isinstance(event, Loop)
        else event
        for event in events
    )


class Walker:
    """One function. A node is (kind, number, parts...)."""

    def __init__(self, name, seed):
        self.name, self._random, self._numbers = name, random.Random(seed), itertools.count()
        self._tree = self._statements(3, (), False)

    def _statements(self, depth, labels, in_loop):
        count = self._random.randint(1, 3)
        return [self._statement(depth, labels, in_loop) for _ in range(count)]

    def _statement(self, depth, labels, in_loop):
        number, choice = next(self._numbers), self._random.choice
        jumps = [
            "return",
            *(["break", "continue"] if in_loop else []),
            *(["goto"] if labels else []),
        ]
        nests = ["if", "switch", "for", "for", "while", "do", "again", "skip"]
        kind = choice(["choice", "recurse", "jump", "jump", *(2 * nests if depth else [])])
        if kind == "jump":
            return "jump", number, choice(jumps), labels and choice(labels)
        if kind in ("choice", "recurse"):
            return kind, number
        in_loop = kind in ("for", "while", "do") or (in_loop and kind != "switch")
        labels = (*labels, number) if kind == "skip" else labels
        arms = {"if": 2, "switch": 2}.get(kind, 1)
        return kind, number, *(self._statements(depth - 1, labels, in_loop) for _ in range(arms))

    @property
    def source(self):
        return f"static void {self.name}(int depth) {{\n{self._text(self._tree)}\n}}\n"

    def _text(self, nodes):
        return "\n".join(self._one(*node) for node in nodes)

    def _one(self, kind, n, *parts):
        if kind == "jump":
            jump = f"goto out{parts[1]}" if parts[0] == "goto" else parts[0]
            return f"if (next() == 1) {jump};"
        one, other = [*(self._text(part) + " sink++;" for part in parts), "", ""][:2]
        return {
            "choice": "sink += next() > 1 ? 1 : 2;",
            "recurse": f"if (depth < 1) {self.name}(depth + 1);",
            "if": f"if (next() > 1) {{ {one} }} else {{ {other} }}",
            "switch": f"switch (next()) {{ case 0: {one} case 1: {other} break; case 2: sink++; }}",
            "for": f"for (int i{n} = next(); i{n} > 0; i{n}--) {{ {one} }}",
            "while": f"int i{n} = next(); while (i{n}-- > 0) {{ {one} }}",
            "do": f"int i{n} = next(); do {{ {one} }} while (i{n}-- > 0);",
            "again": f"int i{n} = next(); top{n}: sink++; {one} if (i{n}-- > 0) goto top{n};",
            "skip": f"{{ {one} }} out{n}: sink++;",
        }[kind].join(["sink++; ", ""])

    def walk(self, inputs):
        """The full trace of one test, and the set of all that it reached."""
        self._inputs, self._reached, events = itertools.cycle(inputs), set(), []
        self._call(0, events)
        return events, frozenset(self._reached)

    def _call(self, depth, events):
        try:
            self._run(self._tree, depth, events)
        except Jump as jump:
            assert jump.args == ("return",)

    def _decide(self, number, outcome, events):
        events.append((number, outcome))
        self._reached.add((number, outcome))
        return outcome

    def is_quick(self):
        """Whether its longest walks, with no jump, are short enough for Python."""
        self._fuel = 2000
        try:
            self.walk([4])
        except TimeoutError:
            return False
        self._fuel = math.inf
        return True

    def _run(self, nodes, depth, events):
        self._fuel -= len(nodes)
        if self._fuel < 0:
            raise TimeoutError
        for kind, n, *parts in nodes:
            self._reached.add(n)
            if kind == "recurse":
                if self._decide(n, depth < 1, events):
                    self._call(depth + 1, events)
            elif kind == "skip":
                self._skip(n, parts[0], depth, events)
            elif kind in ("for", "while", "do", "again"):
                self._loop(kind, n, parts[0], depth, events)
            else:
                self._branch(kind, n, parts, depth, events)
        self._reached.add((nodes[0][1], "end") if nodes is not self._tree else nodes[0][1])

    def _skip(self, n, body, depth, events):
        try:
            self._run(body, depth, events)
        except Jump as jump:
            if jump.args != (n,):
                raise
        self._reached.add((n, "out"))

    def _branch(self, kind, n, parts, depth, events):
        value = next(self._inputs)
        if kind == "jump":
            if self._decide(n, value == 1, events):
                raise Jump(parts[1] if parts[0] == "goto" else parts[0])
        elif kind == "switch":
            for case in range(self._decide(n, min(value, 3), events), 2):
                self._reached.add((n, case))
                self._run(parts[case], depth, events)
            self._reached.add((n, "through" if value < 2 else min(value, 3)))
        elif (taken := self._decide(n, value > 1, events)) is not None and parts:
            self._run(parts[not taken], depth, events)

    def _loop(self, kind, n, body, depth, events):
        events.append(loop := Loop(n))
        for left in reversed(range(next(self._inputs) + (kind in ("do", "again")))):
            loop.append(iteration := [])
            self._reached.add((n, "iteration"))
            try:
                self._run(body, depth, iteration)
            except Jump as jump:
                if kind == "again" or jump.args[0] not in ("break", "continue"):
                    raise
                if jump.args == ("break",):
                    break
            self._reached.add((n, "on" if kind != "while" else "iteration"))
            if kind == "again":
                self._decide(n, left > 0, iteration)
