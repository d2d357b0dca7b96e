"""Random Fortran with every kind of jump, and a model in Python of what it does.

The model counts statements and spells out paths by their definitions, and shares no code with the
instrumenter. Each decision takes the next number from PICK, which gives only 0 after a while.
"""

import itertools
import random
from collections import Counter

_CUT = 2
_PICK = [
    "INTEGER FUNCTION PICK(K)",
    "COMMON /TAPE/ ISEED, LEFT, N",
    "ISEED = MOD(ISEED * 75 + 74, 65537)",
    "LEFT = MAX(LEFT - 1, 0)",
    "PICK = MOD(ISEED / 7, K) * MIN(LEFT, 1)",
    "END",
]


class _Jump(Exception):
    def __init__(self, goal):
        self.goal = goal


class Run:
    """One test."""

    def __init__(self, seed):
        self.seed, self.left, self.value = seed, 5 + seed % 60, 0
        self.lines, self.steps, self.reached = Counter(), [], set()

    def count(self, line):
        self.lines[line] += 1
        self.reached.add(line)

    def pick(self, ways):
        self.seed, self.left = (self.seed * 75 + 74) % 65537, max(self.left - 1, 0)
        return self.seed // 7 % ways * min(self.left, 1)

    def decide(self, line, arm):
        self.steps.append((line, arm))
        self.reached.add((line, arm))
        return arm

    def loop(self, line, iterations, iteration):
        """`iterations` yields before each iteration."""
        done, kept = 0, None
        try:
            for _ in iterations:
                done += 1
                self.reached.add((line, "iteration"))
                kept = len(self.steps) if done == _CUT + 1 else kept
                iteration()
        finally:
            self.steps[len(self.steps) if kept is None else kept :] = [(line, min(done, _CUT), "")]

    @property
    def path(self):
        return tuple(self.steps), frozenset(self.reached)


def _until(goal, action):
    def run(state):
        try:
            action(state)
        except _Jump as jump:
            if jump.goal != goal:
                raise

    return run


class Program:
    """`WALK(START, RESULT)` calls the first of some subroutines. Each may call the later ones."""

    def __init__(self, seed, *, fixed, bounded=False):
        self._random, self._fixed, self._bounded = random.Random(seed), fixed, bounded
        self._numbers, self._lines, self._routines = itertools.count(10), [], []
        for number in range(3):
            self._head(f"SUBROUTINE S{number}")
            self._routines.append(_until("return", self._body(4, [("RETURN", "return")])))
            self._write("END")
        self.size = len(self._lines)
        """The lines that the model knows."""
        self._head("SUBROUTINE WALK(ISTART, IRES)")
        main = ["ISEED = ISTART", "LEFT = 5 + MOD(ISTART, 60)", "CALL S2", "IRES = N", "END"]
        for code in (*main, *_PICK):
            self._write(code)
        self.text = "\n".join([*self._lines, ""])

    def run(self, seed):
        self._routines[-1](state := Run(seed))
        return state

    def _head(self, code):
        for line in (code, "INTEGER PICK", "COMMON /TAPE/ ISEED, LEFT, N"):
            self._write(line)

    def _write(self, code, label=""):
        """Return its line. It may be continued anywhere: `_line_of` says what went where."""
        first, at = len(self._lines) + 1, self._random.randrange(1, len(code))
        if self._random.random() < 0.6:
            self._lines.append(f"{label:<6}{code}")
        elif self._fixed:
            self._lines += [f"{label:>5} {code[:at]:<66}SEQUENCE", "C", f"     X  {code[at:]}"]
        else:
            resumed = code[at:] if " " in code[at - 1 : at + 1] else f"&{code[at:]}"
            self._lines += [f"{label} {code[:at]}& ! why", "", f"  {resumed}"]
        self._line_of = lambda tail: len(self._lines) if at <= len(code) - len(tail) else first
        return first

    def _body(self, depth, jumps):
        kinds = [self._plain, self._logical_if]
        if depth:
            kinds += [self._block_if, self._select, self._fan, self._do, self._do]
            if not self._bounded:
                kinds += [self._do_while, self._repeat]
        count = self._random.randint(1, 3) if depth < 4 else 4
        parts = [self._random.choice(kinds)(depth - 1, jumps) for _ in range(count)]
        return lambda state: [part(state) for part in parts]

    def _action(self):
        if self._routines and self._random.random() < 0.3:
            number = self._random.randrange(len(self._routines))
            return f"CALL S{number}", self._routines[number]
        step = self._random.randrange(100)

        def run(state):
            state.value = (state.value * 3 + step) % 1000003

        return f"N = MOD(N * 3 + {step}, 1000003)", run

    def _plain(self, depth, jumps, label=""):
        code, action = self._action()
        line = self._write(code, label)
        return lambda state: (state.count(line), action(state))

    def _logical_if(self, depth, jumps, label=""):
        (code, action), goal = self._action(), None
        if self._random.random() < 0.6:
            code, goal = self._random.choice(jumps)
        line = self._write(f"IF (PICK(4) .EQ. 1) {code}", label)
        last = self._line_of(code)

        def run(state):
            state.count(line)
            if state.decide(line, state.pick(4) == 1):
                state.count(last)
                if goal:
                    raise _Jump(goal)
                action(state)

        return run

    def _block_if(self, depth, jumps):
        end, arms = next(self._numbers), []
        jumps = [*jumps, (f"GO TO {end}", end)]
        for word in ["IF", "ELSE IF", "ELSEIF"][: self._random.randint(1, 3)]:
            arms.append((self._write(f"{word} (PICK(3) .GT. 1) THEN"), self._body(depth, jumps)))
        otherwise = self._random.random() < 0.5 and self._write("ELSE") and self._body(depth, jumps)
        self._write("END IF", end)

        def run(state):
            for line, body in arms:
                state.count(line)
                if state.decide(line, state.pick(3) > 1):
                    return body(state)
            return otherwise and otherwise(state)

        return _until(end, run)

    def _select(self, depth, jumps):
        line, arms = self._write("SELECT CASE (PICK(4))"), {}
        for way in self._random.sample(range(4), 2):
            self._write(f"CASE ({way})")
            arms[way] = self._body(depth, jumps)
        self._write("END SELECT")

        def run(state):
            state.count(line)
            way = state.pick(4)
            if state.decide(line, way if way in arms else -1) >= 0:
                arms[way](state)

        return run

    def _fan(self, depth, jumps):
        """An arithmetic IF or a computed GO TO, whose arms fall into each other."""
        labels = [next(self._numbers) for _ in range(2)]
        ways = [labels[0], *self._random.choices(labels, k=2)]
        listed, is_arithmetic = ", ".join(map(str, ways)), self._random.random() < 0.5
        code = f"IF (PICK(3) - 1) {listed}" if is_arithmetic else f"GO TO ({listed}), PICK(4)"
        line = self._write(code)
        parts = {} if is_arithmetic else {None: self._body(depth, jumps)}
        parts |= {label: self._plain(depth, jumps, label) for label in labels}

        def run(state):
            state.count(line)
            way = ways[state.pick(3)] if is_arithmetic else [None, *ways][state.pick(4)]
            for label in list(parts)[list(parts).index(state.decide(line, way)) :]:
                parts[label](state)

        return run

    def _do(self, depth, jumps):
        end, iterations = next(self._numbers), self._random.randint(1, 4)
        is_fixed = self._bounded or self._random.random() < 0.3
        limits = f"I{end} = 1, {iterations if is_fixed else 'PICK(6)'}"
        if self._random.random() < 0.5:
            line, body = self._named(f"DO {limits}", end, depth, jumps)
        else:
            line = self._write(f"DO {end} {limits}")
            first = _until(end, self._body(depth, [*jumps, (f"GO TO {end}", end)]))
            last = self._random.choice([self._plain, self._logical_if])(depth, jumps, end)

            def body(state):
                first(state)
                last(state)

        def run(state):
            state.count(line)
            each = range(iterations if is_fixed else state.pick(6))
            state.loop(line, each, lambda: (state.count(line), body(state)))

        return _until(("exit", end), run)

    def _named(self, code, end, depth, jumps):
        line = self._write(f"L{end}: {code}")
        loop_jumps = [
            (f"EXIT L{end}", ("exit", end)),
            (f"CYCLE L{end}", end),
            (f"GO TO {end}", end),
        ]
        body = _until(end, self._body(depth, [*jumps, *loop_jumps]))
        self._write(f"END DO L{end}", end)
        return line, body

    def _do_while(self, depth, jumps):
        end = next(self._numbers)
        line, body = self._named("DO WHILE (PICK(4) .GT. 0)", end, depth, jumps)

        def iterations(state):
            while state.count(line) or state.pick(4) > 0:
                yield

        return _until(("exit", end), lambda s: s.loop(line, iterations(s), lambda: body(s)))

    def _repeat(self, depth, jumps):
        head, end = next(self._numbers), next(self._numbers)
        self._write("CONTINUE", head)
        body = self._body(depth, [*jumps, (f"GO TO {end}", end), (f"GO TO {head}", head)])
        line = self._write(f"IF (PICK(4) .GT. 0) GO TO {head}")
        last = self._line_of(f"GO TO {head}")
        self._write("CONTINUE", end)

        def iteration(state):
            body(state)
            state.count(line)
            if not state.decide(line, state.pick(4) > 0):
                raise _Jump(end)
            state.count(last)

        again = _until(head, iteration)
        return _until(end, lambda s: s.loop(line, itertools.count(), lambda: again(s)))
