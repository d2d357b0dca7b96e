"""The verdicts of `check` as JUnit XML, which CI systems show as test results."""

import re
from pathlib import Path
from xml.etree import ElementTree

from relbound.errors import ArgumentError
from relbound.methods.claims import CheckReport
from relbound.report.claims import actions, summary

_NOT_XML = re.compile("[^\t\n\r -\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")


def check_replaceable(path: Path) -> None:
    """Refuse to overwrite a file that holds anything but XML, such as a source or the results."""
    if path.is_file() and (start := path.read_bytes()[:100].strip()) and not start.startswith(b"<"):
        raise ArgumentError(f"{path} exists and is not XML, so it is not replaced. Name another.")


def write_junit(report: CheckReport, path: Path) -> None:
    """Write one test case for each claim."""
    failures = sum(not verdict.met for verdict in report.claims.values())
    totals = {"tests": str(len(report.claims)), "failures": str(failures), "errors": "0"}
    root = ElementTree.Element("testsuites", totals)
    suite = ElementTree.SubElement(root, "testsuite", totals, name="relbound")
    for name, verdict in report.claims.items():
        case = ElementTree.SubElement(suite, "testcase", classname="claims", name=_valid(name))
        lines = filter(None, [verdict.requirement, summary(name, verdict), *actions(verdict)])
        if verdict.met:
            details = ElementTree.SubElement(case, "system-out")
        else:
            details = ElementTree.SubElement(case, "failure", message=_valid(verdict.reason or ""))
        details.text = _valid("\n".join(lines))
    ElementTree.indent(root)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(ElementTree.tostring(root, "utf-8", xml_declaration=True) + b"\n")
    except OSError as error:
        raise ArgumentError(f"{path} cannot be written: {error.strerror}.") from None


def _valid(text: str) -> str:
    return _NOT_XML.sub("\ufffd", text)
