"""The checks as JUnit XML, for CI servers, and as CSV, for spreadsheets."""

from xml.etree import ElementTree

from hil.csvtext import csv_text
from hil.phrases import printable
from hil.record import Record, RelayRun
from hil.record.entries import Check
from hil.verdict import Verdict
from reports.content import words
from reports.content.summary import Summary, deciding, is_tested

_COLUMNS = (
    "relay", "element", "name", "quantity", "measured", "uncertainty", "low", "high", "verdict", "cause",
    "model", "model_low", "model_high", "agrees_with_model",
)  # fmt: skip
# CI servers show a skipped test as green, so whatever keeps a run from passing is an error.
_JUNIT_TAGS = {
    Verdict.FAIL: "failure",
    Verdict.ERROR: "error",
    Verdict.INCONCLUSIVE: "error",
    Verdict.NOT_RUN: "error",
    Verdict.EXPOSURE: "skipped",
}


def _with_gaps(run: RelayRun) -> list[Check]:
    """The relay's checks, and one more if they do not show why it has not passed."""
    if run.finished and any(check.verdict != Verdict.EXPOSURE for check in deciding(run.checks)):
        return run.checks
    cause = "the relay's tests did not finish" if is_tested(run) else "the relay is untested"
    gap = Check(relay=run.name, name="all tests made", element=None, quantity="", verdict=Verdict.NOT_RUN,
                cause="no requirement was checked" if run.finished else cause)  # fmt: skip
    return [*run.checks, gap]


def checks_csv(record: Record) -> str:
    rows = (
        [*(getattr(check, column) for column in _COLUMNS), len(check.repeats) or None,
         min(check.repeats, default=None), max(check.repeats, default=None), record.simulated,
         check.test, check.reason, check.required]
        for run in record.relays.values()
        for check in _with_gaps(run)
    )  # fmt: skip
    later = ("repeats", "minimum", "maximum", "simulated", "test", "reason", "required")
    return csv_text((*_COLUMNS, *later), rows)


def junit_xml(record: Record) -> bytes:
    """A suite for each relay and a case for each check."""
    mark = " (simulated)" if record.simulated else ""
    root = ElementTree.Element("testsuites", name=printable(f"hil {record.start.procedure}{mark}"))
    suites = [(run.name, _with_gaps(run)) for run in record.relays.values()]
    if record.verdict == Verdict.ERROR:
        cause = " ".join(Summary(record).cautions()[:1])
        ending = Check(name="run completed", element=None, quantity="", verdict=Verdict.ERROR, cause=cause)
        suites.append(("run", [ending]))
    for name, checks in suites:
        suite = ElementTree.SubElement(root, "testsuite", name=printable(name) + mark)
        properties = ElementTree.SubElement(suite, "properties")
        ElementTree.SubElement(properties, "property", name="simulated", value=str(record.simulated).lower())
        suite.extend([_case(name, check) for check in checks])
    if not_tested := Summary(record).not_tested():
        suite = ElementTree.SubElement(root, "testsuite", name="not tested" + mark)
        for text in map(printable, not_tested):
            case = ElementTree.SubElement(suite, "testcase", classname="not tested", name=text)
            ElementTree.SubElement(case, "skipped", message=text)
    for node in (root, *root):
        for attribute, tag in (("tests", "testcase"), ("failures", "failure"), ("errors", "error")):
            node.set(attribute, str(len(node.findall(f".//{tag}"))))
    ElementTree.indent(root)
    return bytes(ElementTree.tostring(root, encoding="utf-8", xml_declaration=True))


def _case(relay: str, check: Check) -> ElementTree.Element:
    group = relay if check.element is None else f"{relay}.{check.element}"
    case = ElementTree.Element("testcase", classname=printable(group), name=printable(check.name))
    if tag := _JUNIT_TAGS.get(check.verdict) if check.required else "skipped":
        message = printable(f"{check.verdict.value}: {check.cause or check.name}")
        ElementTree.SubElement(case, tag, message=message)
    if check.measured is not None:
        reading = f"{check.quantity}: {words.measured(check)}; limits {words.limits(check)}"
        ElementTree.SubElement(case, "system-out").text = printable(reading)
    return case
