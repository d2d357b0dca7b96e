"""Random Fortran that computes with several types, for mutants. See fortran_mutants.py."""

import itertools
import random

_HEAD = """\
SUBROUTINE QZZWALK(K, X, M, Y)
INTEGER K(3), M(3), ITAB(0:3), LIMIT, NUDGE
INTEGER*8 BIG
DOUBLE PRECISION X(3), Y(3), D, SHARE, CURVE(4), QZZF
REAL R
LOGICAL P
PARAMETER (LIMIT = 3, SHARE = 0.3D0)
DATA ITAB /7, 2*-2, 150/, CURVE /1.5, -2D0, 0.1D0, 3/
NUDGE(J) = J * 2 - LIMIT
I = K(1)
J = K(2)
BIG = K(3)
D = X(1)
R = X(2)
P = I .GT. J"""
_TAIL = """\
M(1) = I + J
M(2) = BIG
IF (P) M(3) = 1
Y(1) = D
Y(2) = R
END
DOUBLE PRECISION FUNCTION QZZF(V)
DOUBLE PRECISION V
QZZF = V * V - 1
END"""
_RELATIONS = (".LT.", ".le.", ".GT.", ">=", "==", "/=")


class Program:
    def __init__(self, seed, *, fixed):
        self._random, self._fixed = random.Random(seed), fixed
        self._labels, self._lines = itertools.count(10), []
        for code in _HEAD.split("\n"):
            self._write(code)
        self._body(2, 6)
        for code in _TAIL.split("\n"):
            self._write(code)
        self.text = "\n".join([*self._lines, ""]).encode()

    def _write(self, code, label=""):
        """Write a statement, which may be continued anywhere but in a global name."""
        at = self._random.randrange(1, len(code))
        if self._random.random() < 0.7 or "QZZ" in code[max(0, at - 3) : at + 3]:
            self._lines.append(f"{label:<6}{code}")
        elif self._fixed:
            self._lines += [f"{label:>5} {code[:at]}", "C     Why.", f"     +  {code[at:]}"]
        else:
            self._lines += [f"{label} {code[:at]}& ! why", f"  &{code[at:]}"]

    def _one(self, *patterns, depth=0):
        """One of some patterns, with an integer for each i, a real for r and a condition for c."""
        makers = {"i": self._integer, "r": self._real, "c": self._condition}
        pieces = self._random.choice(patterns).split("$")
        return pieces[0] + "".join(makers[piece[0]](depth - 1) + piece[1:] for piece in pieces[1:])

    def _integer(self, depth):
        if depth <= 0:
            return self._one("I", "J", "K(3)", "LIMIT", "2", "ITAB(IAND(I, 3))", "ITAB(1)", "120")
        sums = ("$i + $i", "$i - $i * $i", "(-$i)", "($i) / 2", "MOD($i, 5)", "NUDGE($i)")
        bits = ("IEOR($i, $i)", "IOR($i, 1)", "ISHFT($i, -1)", "MERGE($i, 4, $c)", "INT(BIG) ** 2")
        return self._one(*sums, *bits, depth=depth)

    def _real(self, depth):
        if depth <= 0:
            return self._one("D", "R", "X(3)", "SHARE", "0.1", "2.5D0", "CURVE(2)", "CURVE(LIMIT)")
        mixed = ("$r + $r", "$r * $i", "$r - $r / ($r)", "(-$r * R)", "($r) ** 2", "($r) ** 5")
        calls = ("QZZF(DBLE($r))", "ABS($r) ** 0.5", "$r * EXP(1.1)", "($r + BIG)", "SQRT(2.0) * D")
        return self._one(*mixed, *calls, depth=depth)

    def _condition(self, depth):
        relation = self._random.choice(_RELATIONS)
        if depth <= 0:
            return self._one("P", f"$i {relation} $i", f"$r {relation} $i", f"$r {relation} $r")
        joined = ("$c .AND. $c", "$c .OR. $c .AND. $c", "(.NOT. ($c))", "($c .EQV. $c)")
        return self._one(*joined, f"$i {relation} $i", f"$r {relation} $r", depth=depth)

    def _assignment(self):
        whole = ("I = MOD($i, 50)", "J = MOD(I + $i, 9)", "BIG = BIG + $i", "P = $c")
        return self._one(*whole, "D = $r", "R = $r", "Y(3) = Y(3) + $r", depth=3)

    def _body(self, depth, count=1):
        kinds = [self._block_if, self._do, self._do_while, self._arithmetic_if, self._repeat]
        for _ in range(count):
            self._write(self._assignment())
            if depth:
                self._random.choice(kinds)(depth - 1)

    def _block_if(self, depth):
        for head in ("IF ($c) THEN", "ELSE IF ($c) THEN", "ELSE")[: self._random.randint(1, 3)]:
            self._write(self._one(head, depth=2))
            self._body(depth)
        self._write("END IF")

    def _do(self, depth):
        label = next(self._labels)
        limits = self._one("1, LIMIT", "3, IAND($i, 3), -1", "0, 4, 2")
        self._write(f"DO {label} N{label} = {limits}")
        self._write(self._one("IF ($c) ") + self._one(f"GO TO {label}", "EXIT", "CYCLE"))
        self._body(depth)
        self._write(f"BIG = BIG + N{label}", label)

    def _do_while(self, depth):
        count = f"N{next(self._labels)}"
        self._write(f"{count} = 0")
        self._write(self._one(f"DO WHILE ({count} .LT. 2 .AND. ($c))"))
        self._write(f"{count} = {count} + 1")
        self._body(depth)
        self._write("END DO")

    def _arithmetic_if(self, depth):
        first, second = next(self._labels), next(self._labels)
        self._write(self._one(f"IF ($i) {first}, {second}, {second}", depth=2))
        self._write(self._assignment(), first)
        self._write(self._one("IF ($c) ") + self._assignment(), second)

    def _repeat(self, depth):
        label = next(self._labels)
        self._write(f"N{label} = 0")
        self._write(f"N{label} = N{label} + 1", label)
        self._body(depth)
        self._write(f"IF (N{label} .LT. 2) GO TO {label}")
