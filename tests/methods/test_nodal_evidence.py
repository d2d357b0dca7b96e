"""The nodal estimate with directed tests, and with failures on a node."""

import pytest
from support import cli, make_project

from relbound import ArgumentError

pytestmark = pytest.mark.slow

SOURCE = """
    int rare(int x) { return x + 1; }
    int f(int x) {
        if (x >= 1000000)
            return rare(x);
        return x;
    }"""
PROFILES = """
    [profiles.plant]
    inputs.x = { range = [0, 999999] }
    [profiles.aimed]
    inputs.x = { range = [1000000, 1000003] }
    [modules.rare]
    inputs.x = { range = [0, 1000000000] }
"""


def project_of(folder, source):
    project = make_project(folder, source, "x = { range = [0, 2000000] }", rest=PROFILES)
    project.run(tests=1000, jobs=1)
    return project


def bound(results, **options):
    return results.bound(test="plant", operation="plant", method="nodal", require=0.5, **options)


def statuses(bounds):
    return {check.id: check.status for check in bounds.methods["nodal"].checks}


def test_directed_tests_cover_the_rare_nodes(tmp_path):
    results = project_of(tmp_path, SOURCE).results()
    assert len(bound(results).methods["nodal"].uncovered) == 2
    assert len(bound(results, directed="rare").methods["nodal"].uncovered) == 1
    found = bound(results, directed=["aimed", "rare"])
    # The four distinct inputs of `aimed` pass the first block of f, its branch, and `rare`.
    expected = 1 / 1006 + 2 / 1002 + (1 / 6 + 1 / 1006) / 1000
    assert found.methods["nodal"].pfd == pytest.approx(expected)
    assert "nodes-only-directed" in {finding.id for finding in found.methods["nodal"].findings}
    assert statuses(found)["directed-visits"] == "user"
    assert found.requirement.met
    with pytest.raises(ArgumentError, match="already hold"):
        bound(results, directed="plant")
    stated = bound(results, directed="aimed", failed_nodes="t.c:5=2")
    assert statuses(stated)["faults-fixed"] == "violated"
    assert not stated.requirement.met


def test_failures_on_a_node_give_an_estimate_that_meets_no_requirement(tmp_path):
    source = """
        int f(int x) {
            if (x % 2)
                return x % 100 == 1 ? *(volatile int *)0 : x;
            return x;
        }
        int rare(int x) { return x; }"""
    results = project_of(tmp_path, source).results()
    assert bound(results).methods["nodal"].pfd is None
    failures, blocks = results.failures("plant").failures, results.blocks("plant").blocks
    hits = {block.id: block.count for block in blocks}
    assert failures > 1
    for place, blamed in (("f:1", ["f:1"]), ("*", hits)):
        found = bound(results, failed_nodes=[place])
        terms = (s * (1 + (n in blamed) * min(failures, s)) / (2 + s) for n, s in hits.items())
        assert found.methods["nodal"].pfd == pytest.approx(sum(terms) / 1000)
        assert statuses(found)["faults-fixed"] == "violated"
        assert not found.requirement.met
        assert found.methods["nodal"].tests_needed is None
    arguments = "--test", "plant", "--operation", "plant", "--method", "nodal", "--require", "0.5"
    cli(tmp_path, "bound", *arguments, "--failed-node", "t.c:3", status=1)
    for place, message in (
        ("f:1=1", "places 1 of"),
        ("f:1=x", "whole number"),
        ("f:1=999", "cannot have"),
        ("t.c:99", "names no reachable node"),
    ):
        with pytest.raises(ArgumentError, match=message):
            bound(results, failed_nodes=[place])
