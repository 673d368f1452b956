"""The checks as JUnit XML, for CI servers, and as CSV, for spreadsheets."""

from xml.etree import ElementTree

from hil.codes import Reason, SettingState, tests
from hil.csvtext import csv_text
from hil.manual import words as manual
from hil.phrases import printable
from hil.record import Record, RelayRun
from hil.record.entries import Check, ManualReading
from hil.verdict import Verdict
from reports.content import words
from reports.content.approved import approved_settings
from reports.content.checks import deciding, side_of, side_words
from reports.content.summary import Summary

_COLUMNS = (
    "relay", "element", "name", "quantity", "measured", "uncertainty", "low", "high", "verdict", "cause",
    "model", "model_low", "model_high", "agrees_with_model",
)  # fmt: skip
_LATER_COLUMNS = (
    "repeats", "minimum", "maximum", "simulated", "test", "reason", "required", "side", "decision_rule",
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
    if run.withheld:
        changed = Check(relay=run.name, name="record unchanged", element=None, quantity="",
                        verdict=Verdict.ERROR, cause=words.CHANGED)  # fmt: skip
        return [changed, *run.checks]
    if run.finished and any(check.verdict != Verdict.EXPOSURE for check in deciding(run.checks)):
        return run.checks
    cause = "the relay's tests did not finish" if run.tested else "the relay is untested"
    gap = Check(relay=run.name, name="all tests made", element=None, quantity="", verdict=Verdict.NOT_RUN,
                cause="no requirement was checked" if run.finished else cause)  # fmt: skip
    return [*run.checks, gap, *map(_unjudged, run.manual_readings)]


def _unjudged(reading: ManualReading) -> Check:
    said = (manual.result(reading), manual.seen_on(reading), manual.conditions(reading), reading.note)
    return Check(
        relay=reading.relay, name=f"manual reading {reading.number}: {manual.what(reading)}", test="manual",
        element=None, quantity=reading.quantity, measured=reading.measured, uncertainty=reading.uncertainty,
        verdict=Verdict.NOT_RUN, required=False,
        cause=" ".join([f"Not judged: {'; '.join(filter(None, said))}.", *manual.remarks(reading)]),
    )  # fmt: skip


def _left_off(record: Record) -> list[Check]:
    return [
        Check(
            relay=run.name, name="DO NOT RETURN TO SERVICE", test=tests.BACK_ON.code, element=None,
            quantity="", verdict=Verdict.ERROR, reason=Reason.NOT_PUT_BACK,
            cause=words.left_off(run.name, run.left_off),
        )
        for run in record.relays.values()
        if run.left_off
    ]  # fmt: skip


def _waived(run: RelayRun, procedure: str) -> list[Check]:
    return [
        Check(
            relay=run.name, name=f"waived: {each.setting.key}", element=each.setting.element, quantity="",
            verdict=Verdict.NOT_RUN, cause=each.setting.waived, required=False,
        )
        for each in approved_settings(run, procedure)
        if each.setting.waived and each.state != SettingState.TESTED
    ]  # fmt: skip


def checks_csv(record: Record) -> str:
    checks = _left_off(record)
    for run in record.relays.values():
        checks += _with_gaps(run) + _waived(run, record.start.procedure)
    rows = (
        [*(getattr(check, column) for column in _COLUMNS), len(check.repeats) or None,
         min(check.repeats, default=None), max(check.repeats, default=None), record.simulated,
         check.test, check.reason, check.required, side_of(check), record.start.decision_rule]
        for check in checks
    )  # fmt: skip
    return csv_text((*_COLUMNS, *_LATER_COLUMNS), rows)


def junit_xml(record: Record) -> bytes:
    """A suite for each relay and a case for each check."""
    mark = " (simulated)" if record.simulated else ""
    root = ElementTree.Element("testsuites", name=printable(f"hil {record.start.procedure}{mark}"))
    summary, left_off = Summary(record), _left_off(record)
    suites = [("elements left switched off", left_off)] * bool(left_off)
    suites += [(run.name, _with_gaps(run)) for run in summary.runs]
    if record.verdict == Verdict.ERROR:
        name = "record unchanged" if record.changes else "run completed"
        cause = " ".join(summary.cautions()[: None if record.changes else 1])
        ending = Check(name=name, element=None, quantity="", verdict=Verdict.ERROR, cause=cause)
        suites.append(("run", [ending]))
    for name, checks in suites:
        suite = ElementTree.SubElement(root, "testsuite", name=printable(name) + mark)
        properties = ElementTree.SubElement(suite, "properties")
        ElementTree.SubElement(properties, "property", name="simulated", value=str(record.simulated).lower())
        ElementTree.SubElement(properties, "property", name="decision_rule", value=record.start.decision_rule)
        suite.extend([_case(name, check) for check in checks])
    if not_tested := summary.not_tested():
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
        reading = "; ".join(filter(None, (reading, side_words(check))))
        ElementTree.SubElement(case, "system-out").text = printable(reading)
    return case
