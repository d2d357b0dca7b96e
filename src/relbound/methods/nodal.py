"""Zhang's nodal estimate: a Bayesian estimate from the visits to each basic block, or node."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import compress

import numpy as np
from msgspec import Struct, structs
from numpy.typing import NDArray

from relbound.document import columns
from relbound.document.numbers import pfd as pfd_text
from relbound.document.parts import Part, Table
from relbound.errors import ArgumentError, counted, listed
from relbound.evidence.added_tests import directed_visits
from relbound.evidence.block_mapping import base_name
from relbound.evidence.pooled_paths import NoPaths
from relbound.evidence.values import Evidence, Subject
from relbound.findings import Finding
from relbound.languages.exclusions import Exclusions
from relbound.methods.common import bayesian
from relbound.methods.common.assumptions import Assumption, about_code, checked, left_to_user
from relbound.methods.common.base import BoundingMethod, Method, References
from relbound.methods.common.bayesian import beta_flag, beta_text
from relbound.methods.common.options import Flag, option
from relbound.methods.common.question import Question
from relbound.models.checks import Floats, fewest_tests_near, names_of
from relbound.models.nodal import NodalEstimate, check_mean, nodal_estimate
from relbound.models.priors import Priors
from relbound.program import Block

_LISTED = 15


@dataclass(frozen=True)
class NodalOptions:
    priors: Priors = option(
        Priors(),
        beta_flag("--node-prior", "Nodal: the prior of a node's failure probability.", "node"),
        Flag(
            "--node-factor",
            "Nodal: a prior mean that multiplies the estimate.",
            "P",
            float,
            part="node_factor",
        ),
    )
    node_mean: str = option(
        "arithmetic",
        Flag("--node-mean", "Nodal: the mean over the nodes.", choices=("arithmetic", "geometric")),
    )
    trusted: Sequence[str] = option(
        (),
        Flag("--trusted", "Nodal: functions or files that cannot fail.", "PATTERN", repeats=True),
    )
    directed: Sequence[str] = option(
        (),
        Flag(
            "--directed",
            "Nodal: a profile or module of directed tests, whose visits are added.",
            "NAME",
            repeats=True,
        ),
    )
    failed_nodes: Sequence[str] = option(
        (),
        Flag(
            "--failed-node",
            "Nodal: a block, FILE:LINE or '*' with R failures that are not fixed.",
            "PLACE[=R]",
            repeats=True,
        ),
    )

    def __post_init__(self) -> None:
        check_mean(self.node_mean)


class UncoveredNode(Struct, frozen=True):
    id: str
    file: str
    function: str
    line: int


class Nodal(Method, frozen=True, kw_only=True):
    mean: str
    node_pfd: float | None = None
    nodes_per_test: float | None = None
    uncovered: tuple[UncoveredNode, ...] = ()


class NodalMethod(BoundingMethod[NodalOptions, Nodal]):
    name = "nodal"
    kind = "bayesian-estimate"
    uses_paths = True
    summary = "A fault belongs to one node, and visits to it are independent trials."
    Options = NodalOptions

    def evaluate(self, question: Question, options: NodalOptions) -> Nodal:
        test, subject, tests = question.test, question.test.subject, question.test.counts.tests
        checks = bayesian.assumptions(question, _assumptions(test, options))
        result = partial(Nodal, **self.heading(question), checks=checks, mean=options.node_mean)
        if not subject.program.size:
            return result(reason=f"It needs block counts, and '{test.profile}' has only paths.")
        hits = test.counts.hit.astype(np.float64)
        trusted = _trusted(subject, names_of(options.trusted))
        names = list(dict.fromkeys(names_of(options.directed)))
        added = (directed_visits(question.selection, test.profile, name) for name in names)
        directed = sum(added, np.zeros(hits.size))
        nodes = (_reachable(subject) | (hits + directed > 0)) & ~trusted
        uncovered = _nodes(subject, nodes & (hits + directed == 0))
        failures = test.failures + sum(question.selection.evidence(n).failures for n in names)
        failed = _failed(subject, names_of(options.failed_nodes), hits + directed, nodes, failures)
        if failed.any():
            checks = tuple(map(_with_failures, checks))
        missed = f"No test ran {counted(len(uncovered), 'node')}." if uncovered else None
        covered = checked("nodes-covered", "Some test ran every reachable node.", unless=missed)
        result = partial(result, checks=(*checks, covered), uncovered=uncovered)
        reason = bayesian.obstacle(question)
        if reason and not (failed.any() and reason == question.unfixed):
            return result(reason=reason)
        if uncovered:
            return result(
                reason=f"It needs every reachable node to be covered, and no test ran "
                f"{len(uncovered):,} of {int(nodes.sum()):,}. Test them, or declare them "
                "unreachable."
            )
        if not nodes.any():
            return result(reason="Every node is trusted, so there is nothing to estimate.")
        try:
            counting = _tests_that_count(question)
        except NoPaths as no_paths:
            return result(reason=str(no_paths))

        def estimate(total: int) -> NodalEstimate:
            visits = max(1, round(total * (counting / tests)))
            return nodal_estimate(
                hits[nodes] * (visits / tests),
                tests=visits,
                priors=options.priors,
                mean=options.node_mean,
                trusted_visits=hits[trusted].sum() * (visits / tests),
                failures=np.minimum(failed, hits * (visits / tests) + directed)[nodes],
                directed_visits=directed[nodes],
            )

        needed, findings, now = None, [], estimate(tests)
        if question.required is not None and counting == tests and not failed.any():
            needed = fewest_tests_near(
                lambda total: estimate(total).pfd, question.required, near=tests
            )
        if counting < tests:
            inputs = counted(counting, "distinct input")
            said = f"The visits to each node are scaled down to the {inputs}."
            findings.append(Finding("visits-scaled-down", said))
        if rare := int((nodes & (hits == 0)).sum()):
            said = f"Only directed tests ran {counted(rare, 'node')}. Each weighs as one visit."
            findings.append(Finding("nodes-only-directed", said))
        return result(
            pfd=now.pfd,
            supported=bayesian.is_supported(now.pfd, counting),
            node_pfd=now.node_pfd,
            nodes_per_test=now.nodes_per_test,
            tests_needed=needed,
            findings=tuple(findings),
        )

    def refusal(self, question: Question, options: NodalOptions, reason: str) -> Nodal:
        return Nodal(**self.heading(question), mean=options.node_mean, reason=reason)

    def needs_operation_sample(self, *, has_failure_mode: bool) -> bool:
        return False

    def details(self, result: Nodal) -> Iterator[str]:
        if result.node_pfd is not None:
            yield (
                f"The {result.mean} mean of a node's failure probability is "
                f"{pfd_text(result.node_pfd)}, and a test passes "
                f"{result.nodes_per_test:,.1f} nodes."
            )

    def describe(self, result: Nodal, references: References) -> Iterator[Part]:
        yield Table(
            "Reachable blocks that no test ran",
            [
                columns.name("line"),
                columns.code("function"),
                columns.optional(columns.code("statement", 90)),
            ],
            [
                (
                    references.link(f"{n.file}:{n.line}" if n.file else n.id, n.file, n.line),
                    n.function,
                    references.statement(n.file, n.line),
                )
                for n in sorted(result.uncovered, key=lambda node: (node.file, node.line))
            ],
            "An absent `else` or `default` counts too, on the line of its decision.",
            most=_LISTED,
        )


def _assumptions(test: Evidence, options: NodalOptions) -> Iterator[Assumption]:
    priors = options.priors
    yield left_to_user(
        "independent-visits",
        "Visits to a node are independent trials, whatever the path that led there.",
    )
    yield left_to_user(
        "node-prior", f"The prior of a node's failure probability is {beta_text(priors.node)}."
    )
    if priors.node_factor < 1:
        yield left_to_user(
            "node-factor", f"A prior mean of {priors.node_factor:g} multiplies the estimate."
        )
    if options.trusted:
        yield left_to_user(
            "trusted-nodes", "The trusted nodes cannot fail, and their visits dilute the estimate."
        )
    if names := names_of(options.directed):
        yield left_to_user(
            "directed-visits",
            "A directed test shows a node's fault as often as a random test that passes it does.",
            f"The directed tests are those of {listed(map(repr, names))}.",
        )
    if options.failed_nodes:
        yield left_to_user(
            "failed-nodes", f"The failures lie in {listed(names_of(options.failed_nodes))}."
        )
    if test.source.totals_only:
        yield left_to_user(
            "node-totals", "A node was passed by as many tests as its total count allows."
        )
    yield from about_code(test.subject)


def _with_failures(check: Assumption) -> Assumption:
    """A failure on a node is of a fault that was not fixed, even if no stored test shows it."""
    if check.id != "faults-fixed" or check.status == "violated":
        return check
    return structs.replace(check, status="violated", finding="--failed-node gives failures.")


def _failed(
    subject: Subject, places: Sequence[str], visits: Floats, nodes: NDArray[np.bool_], failures: int
) -> Floats:
    """The failures on each node. A place with no number has all the `failures` of the tests."""
    found, assigned = np.zeros(visits.size), 0
    for text in places:
        place, has_number, number = text.partition("=")
        if has_number and not (number.isdecimal() and len(number) < 20 and int(number)):
            raise ArgumentError(f"--failed-node: in '{text}', R must be a whole number from 1.")
        if not (count := int(number) if has_number else failures):
            raise ArgumentError(
                f"--failed-node: none of these tests failed. Give the number, as in '{place}=1'."
            )
        if not (marks := _blocks_at(subject, place) & nodes).any():
            raise ArgumentError(
                f"--failed-node: '{place}' names no reachable node that is not trusted. Give "
                "FILE:LINE, or an id that `relbound blocks` shows."
            )
        if count > (passed := int(visits[marks].max())):
            raise ArgumentError(
                f"--failed-node: only {counted(passed, 'test')} passed '{place}', so it cannot "
                f"have {counted(count, 'failure')}."
            )
        found, assigned = found + marks * float(count), assigned + count
    if places and assigned < failures:
        raise ArgumentError(
            f"--failed-node places {assigned:,} of the {failures:,} failures of these tests. Place "
            "them all: '*' counts a failure against every node."
        )
    return found


def _blocks_at(subject: Subject, place: str) -> NDArray[np.bool_]:
    def is_at(name: str, block: Block) -> bool:
        files, lines = {block.file, base_name(block.file)}, block.lines or (block.line,)
        return place in ("*", name, *(f"{file}:{line}" for file in files for line in lines))

    return np.array([is_at(name, block) for name, _, block in subject.program.blocks()])


def _trusted(subject: Subject, patterns: Sequence[str]) -> NDArray[np.bool_]:
    """The blocks of the functions and files that the patterns name."""
    functions, marks = subject.program.functions, np.zeros(subject.program.size, dtype=bool)
    for pattern in patterns:
        rule = Exclusions((pattern,), (pattern,))
        named = [bool(rule(function.name, function.file)) for function in functions]
        if not any(named):
            raise ArgumentError(f"--trusted: '{pattern}' names no function or file of this code.")
        marks |= np.repeat(named, [len(function.blocks) for function in functions])
    return marks


def _reachable(subject: Subject) -> NDArray[np.bool_]:
    everything = np.ones(subject.program.size, dtype=bool)
    reachable = everything if subject.is_imported else subject.maxima.rates > 0
    reachable[list(subject.stated.unreachable)] = False
    return reachable


def _nodes(subject: Subject, chosen: NDArray[np.bool_]) -> tuple[UncoveredNode, ...]:
    return tuple(
        UncoveredNode(name, block.file, function.name, block.line)
        for name, function, block in compress(subject.program.blocks(), chosen.tolist())
    )


def _tests_that_count(question: Question) -> int:
    """All the tests, unless [paths] says that only those with distinct inputs are visits."""
    if question.test.subject.stated.distinct:
        return bayesian.tested_paths(question).distinct_visits.tests
    return question.test.counts.tests
