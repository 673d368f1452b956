"""A further check that the bench could not make is listed, and withholds no pass."""

from xml.etree import ElementTree

import pytest

from hil.codes import tests
from hil.verdict import Verdict
from reports.exports.checks import junit_xml
from reports.exports.results import results_of
from reports.pages.html import to_html
from reports.pages.run_report import run_document
from tests.reports.content.test_findings import check, printed, with_checks


def skipped(test, element, *, required):
    return with_checks(
        check(
            test, "trips", Verdict.NOT_RUN, element, required=required, reason="source-cannot-play",
            cause="The source cannot ramp.",
        )
    )  # fmt: skip


@pytest.mark.parametrize("element", ["UF1", None])
@pytest.mark.parametrize("test", [tests.RAMP_TIME, tests.CONTACT_CHATTER, tests.NORMAL_FREQUENCY])
def test_only_a_required_check_withholds_the_pass(test, element):
    record = skipped(test, element, required=False)
    results, page = results_of(record), to_html(run_document(record))
    assert (results.verdict, results.proved_load_pct, results.findings) == ("pass", 5, [])
    assert [(each.element, each.verdict) for each in results.relays[0].stages] == [("UF1", "pass")]
    assert "The source cannot ramp." in results.not_tested[-1]
    assert "Further checks that were not made" in printed(record)
    assert "The source cannot ramp." in page
    assert ">INCONCLUSIVE<" not in page
    junit = ElementTree.fromstring(junit_xml(record))
    assert (junit.get("errors"), len(junit[0].findall(".//skipped"))) == ("0", 1)

    record = skipped(test, element, required=True)
    results = results_of(record)
    assert (results.verdict, results.proved_load_pct) == ("inconclusive", 0)
    assert ElementTree.fromstring(junit_xml(record)).get("errors") == "1"
