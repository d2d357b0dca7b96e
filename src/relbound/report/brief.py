"""The short form of `bound`: the verdict, the number, and what could make it wrong.

It is shortened step by step until it fits. An assumption or a finding may shrink to its id.
"""

import io
import textwrap
from collections.abc import Iterable, Iterator, Sequence
from contextlib import redirect_stdout
from dataclasses import dataclass, replace

from rich.text import Text as Styled

from relbound.document.numbers import factor
from relbound.document.parts import Heading, Items, Part, Text
from relbound.document.terminal import render
from relbound.errors import counted, listed
from relbound.findings import Finding, distinct
from relbound.methods.bounds import DEFAULT_METHOD, Bounds
from relbound.methods.common.base import UNSUPPORTED, Method
from relbound.methods.table import METHODS
from relbound.methods.verdict import reservations
from relbound.report import bounds, verdict

MAX_LINES, _WIDTH = 25, 100
_LONGEST_WORD = 60
_IDS_ONLY, _COUNT_ONLY = 0, -1
_Points = dict[str, str]
"""Texts by id."""


@dataclass(frozen=True)
class _Room:
    """The lines that each item of a kind may take."""

    violations: int = 6
    reservations: int = 6
    notes: int = 6
    assumptions: int = 3
    details: int = 4
    others: int = 1
    lead: int = 6


_STEPS = (
    {"details": 3},
    {"assumptions": 2, "notes": 4},
    {"assumptions": 1},
    {"assumptions": _IDS_ONLY},
    {"notes": 3, "reservations": 4, "violations": 4, "lead": 4},
    {"others": _IDS_ONLY},
    {"notes": 2, "details": 2},
    {"notes": 1, "details": 1},
    {"reservations": 2, "violations": 2, "lead": 3},
    {"notes": _IDS_ONLY},
    {"reservations": 1, "details": 0},
    {"violations": 1, "lead": 2},
    {"reservations": _IDS_ONLY},
    {"violations": _IDS_ONLY},
    {"assumptions": _COUNT_ONLY, "notes": _COUNT_ONLY},
)


def brief(report: Bounds) -> list[Part]:
    room = _Room()
    for step in _STEPS:
        if _height(parts := list(_parts(report, room))) <= MAX_LINES:
            return parts
        room = replace(room, **step)
    return list(_parts(report, room))


def _height(parts: Iterable[Part]) -> int:
    with redirect_stdout(io.StringIO()) as out:
        render(parts)
    widths = (Styled.from_ansi(line).cell_len for line in out.getvalue().splitlines())
    return sum(max(1, -(-width // _WIDTH)) for width in widths)


def _cut(text: str, lines: int, indent: int = 0) -> str:
    """As much of a text as fits into some lines."""
    words = (w if len(w) <= _LONGEST_WORD else f"{w[:40]}...{w[-15:]}" for w in text.split())
    wrapped = textwrap.wrap(
        " ".join(words),
        _WIDTH - indent,
        max_lines=lines,
        placeholder=" ...",
        break_on_hyphens=False,
    )
    return " ".join(wrapped)


def _parts(report: Bounds, room: _Room) -> Iterator[Part]:
    name = report.method or DEFAULT_METHOD
    result = report.methods[name]
    others = {}
    if report.method is None and result.shown_pfd is None:
        others = {n: other for n, other in report.methods.items() if other.shown_pfd is not None}
    number = _number(report, name, result)
    lead = [_verdict(report, result), _cut(number, room.lead)]
    tone = verdict.tone(report.requirement) if report.requirement else None
    said = " ".join(filter(None, lead))
    yield Text(said, tone) if tone else Heading(said)
    yield Text(f"{_cut(bounds.setting(report), 2)}: {_cut(bounds.counts(report), 2)}")
    if room.details and (details := " ".join(_details(report, name, result))):
        yield Text(_cut(details, room.details))
    if others:
        yield from _others(report, others, room)
    shown = {name: result, **others}
    if items := list(_doubts(report, shown, number, room)):
        yield Heading("What could make it wrong")
        yield Items(items)
    yield Text("--all shows every method, and each assumption and note in full.")


def _verdict(report: Bounds, result: Method) -> str:
    if (required := report.requirement) is None:
        return ""
    outcome = verdict.outcome(required, result)
    if required.reason:
        outcome = "NOT met. An assumption is violated." if result.violations else "NOT met."
    elif required.met and required.reservations:
        outcome = (
            f"{outcome[:-1]}, with {counted(len(_by_id(required.reservations)), 'reservation')}."
        )
    return f"{verdict.subject(required)} {outcome}"


def _number(report: Bounds, name: str, result: Method) -> str:
    reason = (result.reason or "") if result.supported else UNSUPPORTED
    subject = "The method" if report.requirement else name
    if (figure := bounds.figure(name, result)) is None:
        return f"{subject} gives no number. {reason}"
    kind = bounds.kind(result)
    if result.kind == "expected-value":
        kind += ", which has no confidence level"
    elif result.kind == "confidence-bound":
        kind = kind.replace(",", " at")
    return f"{subject} gives {figure} {verdict.unit(report.failure_mode)} ({kind}). {reason}"


def _details(report: Bounds, name: str, result: Method) -> Iterator[str]:
    if coverage := bounds.demand_coverage(report, 3):
        yield coverage
    scale = report.scale
    if name in ("rescaled", "mutation") and scale and (scale.lower, scale.upper) != (1, 1):
        yield f"S is {factor(scale.value)}."
    if result.shown_pfd is not None:
        yield from METHODS[name].details(result)
    yield from METHODS[name].advice(result)


def _others(report: Bounds, others: dict[str, Method], room: _Room) -> Iterator[Part]:
    """The figures stand in the order of the methods, and none is the verdict."""
    advice = (
        f"Other methods, {verdict.unit(report.failure_mode)}. Choose one by its assumptions, with "
        "--method:"
    )
    figures = {name: bounds.figure(name, result) for name, result in others.items()}
    if room.others == _IDS_ONLY:
        each = (f"{name} {figures[name]} ({result.kind})" for name, result in others.items())
        yield Text(f"{_cut(advice, 2)} {', '.join(each)}.")
        return
    width = max(map(len, others))
    yield Text(_cut(advice, 2))
    yield Items([(f"{n:{width}} {figures[n]:>8} ", bounds.kind(r)) for n, r in others.items()])


def _doubts(
    report: Bounds, shown: dict[str, Method], number: str, room: _Room
) -> Iterator[tuple[str, str]]:
    """`shown` starts with the chosen method. Of the others, only what is amiss is told."""
    name, chosen = next(iter(shown.items()))
    findings = distinct(*(result.findings for result in shown.values()), report.findings)
    reserved = reservations(findings)
    violations = _violations(shown, " ".join([number, *(found.text for found in findings)]))
    notes = _by_id(found for found in findings if found not in reserved)
    assumed = {c.id: c.text for c in chosen.checks if c.status == "user" and c.id not in violations}
    yield from _listed("VIOLATED", violations, room.violations)
    yield from _listed("reservation", _by_id(reserved), room.reservations)
    yield from _listed("note", notes, room.notes)
    if bounds.figure(name, chosen):
        yield from _listed("assumed", assumed, room.assumptions)


def _violations(shown: dict[str, Method], elsewhere: str) -> _Points:
    """The evidence against an assumption is left out if it is told elsewhere."""
    found: _Points = {}
    for check in dict.fromkeys(check for result in shown.values() for check in result.violations):
        evidence = check.finding or ""
        said = [found.get(check.id, check.text)]
        if check.id not in found and len(shown) > 1:
            users = (n for n, r in shown.items() if any(c.id == check.id for c in r.violations))
            said.insert(0, f"({listed(users)})")
        if evidence.rstrip(".") not in elsewhere:
            said.append(evidence)
        found[check.id] = " ".join(said)
    return found


def _by_id(findings: Iterable[Finding]) -> _Points:
    found: _Points = {}
    for finding in findings:
        found[finding.id] = f"{found.get(finding.id, '')} {finding.text}".lstrip()
    return found


def _listed(label: str, points: _Points, lines: int) -> Sequence[tuple[str, str]]:
    label = label.ljust(len("reservation") + 1)
    if not points:
        return []
    if lines == _COUNT_ONLY:
        return [(label, f"{len(points)} more, which --all shows")]
    if lines == _IDS_ONLY:
        return [(label, ", ".join(points))]
    return [(label, _cut(f"{id}: {text}", lines, len(label) + 3)) for id, text in points.items()]
