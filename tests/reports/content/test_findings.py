"""The sentences on a report's first screen."""

import pytest

from hil.record import Record
from hil.record.entries import Check, Note
from hil.verdict import Verdict
from reports.content.findings import finding
from reports.content.summary import Summary
from reports.pages.html import to_html
from reports.pages.run_report import run_document
from tests.reports import records


def check(name, quantity, cause, verdict=Verdict.FAIL, element="UF1", **keys):
    return Check(
        relay="F1", name=name, element=element, quantity=quantity, verdict=verdict, cause=cause, **keys
    )


def with_checks(*entries):
    record = records.one_relay()
    for entry in entries:
        record.add(entry)
    return record


@pytest.mark.parametrize(
    ("failed", "said"),
    [
        (
            check(
                "no trip on field case 1", "trips", "It tripped 0.1 s after the event.", measured=1, high=0
            ),
            "It must not trip on field case 1, but tripped 0.1 s after the event.",
        ),
        (
            check("trips on a long dip", "trips", "It did not trip.", measured=0, low=1),
            "It must trip on a long dip, but it did not trip.",
        ),
        (
            check(
                "as the model",
                "operate_s",
                "It differs.",
                measured=0.39,
                uncertainty=0.002,
                low=-0.01,
                high=0.3,
            ),
            "It differs. Measured 390.0 ± 2.0 ms; allowed ≤ 300 ms.",
        ),
        (
            check(
                "step",
                "operate_s",
                "It is late.",
                measured=0.15,
                low=0.1,
                high=0.2,
                repeats=[0.14, 0.15, 0.3],
            ),
            "Step: it is late. Measured 140 to 300 ms; allowed 100 to 200 ms.",
        ),
    ],
)
def test_a_finding_stands_alone(failed, said):
    assert finding(failed) == said


def test_an_exposure_does_not_hide_a_check_that_was_not_run():
    record = with_checks(
        check("no trip on a swing", "trips", "It tripped.", Verdict.EXPOSURE),
        check("no trip on a surge", "trips", "The source plays no samples.", Verdict.NOT_RUN),
    )
    (problem,) = Summary(record).problems()
    assert problem.finding == 'Not run. "must not trip on a surge": the source plays no samples.'
    assert "by-file" in problem.advice


def test_a_slow_contact_comes_before_the_late_times_that_it_explains():
    record = with_checks(
        check("step", "operate_s", "It is late.", measured=0.3, high=0.2),
        check("contact's lag", "lag_s", "The contact is slow.", element=None, measured=0.09, high=0.02),
    )
    contact, timing = Summary(record).problems()
    assert (contact.check.quantity, "slow contact first" in timing.advice) == ("lag_s", True)


def test_sentences_that_differ_only_in_figures_are_shown_once_with_the_worst():
    texts = [
        *(
            f"An error in the delay of {name}: one under {ms} ms could go unnoticed."
            for name, ms in (("A", 9), ("B", 120))
        ),
        "Stage 1 was not shown to trip.",
        "Stage 3 was not shown to trip.",
    ]
    summary = Summary(with_checks(*(Note(relay="F1", text=text, untested=True) for text in texts)))
    assert summary.not_tested()[:4] == texts
    brief = summary.not_tested(briefly=True)
    assert brief[:2] == texts[2:]
    assert brief[-1] == "An error in the delay of A, B: one under 9 to 120 ms could go unnoticed."


def test_the_data_sheet_behind_each_limit_is_shown_as_text():
    limit = {"meaning": "pickup tolerance", "value": "0.01 Hz", "origin": "data sheet", "source": "<p. 19>"}
    start = records.start(["F1"])
    sheet = {"model": "X1", "name": "X", "remark": "", "limits": [limit]}
    start = start.model_copy(update={"relays": [start.relays[0] | {"data_sheet": sheet}]})
    page = to_html(run_document(Record(start, [*records.entries_of("F1"), records.end()])))
    assert "from the X data sheet" in page
    assert page.count("&lt;p. 19&gt;") == 1
