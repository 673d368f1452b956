"""Exports of the short procedure, of other elements, and with a decision rule or a waiver."""

from collections import Counter

import pytest

from benchmarks.ufls import stage_relay
from hil.acceptance import acceptance_job
from hil.by_file import export_shots, judge_results
from hil.demo import example_program
from hil.errors import InputError
from hil.record import read_record
from hil.relay import Relay
from hil.tomlfile import validate
from tests.hil.playback import fill, load, play, read_independently, sheet_rows

STAGE_FILE = """
nominal_hz = 60
[asset]
substation = "North Road"
[[element]]
name = "UF1"
type = "81U"
pickup = "59.1 Hz"
delay = "6 cycles"
restore = "59.9 Hz"
"""


def relay_with(**element):
    return validate(Relay, {"name": "F1", "nominal_hz": 60, "element": [element]}, "test relay")


def undervoltage(**changes):
    settings = {"name": "UV", "type": "27", "pickup": "0.8 pu", "delay": "1 s", "block_below": "0.3 pu"}
    return relay_with(**settings | changes)


def overvoltage(**changes):
    settings = {"name": "OV", "type": "59", "pickup": "1.15 pu", "delay": "0.5 s", "voltage": "phase"}
    return relay_with(**settings | changes)


class Exported:
    def __init__(self, folder, relay, procedure="maintenance", **options):
        export_shots(acceptance_job([relay], procedure=procedure, **options), folder)
        self.folder, self.shots = folder, list(load(folder, read_independently))

    def times(self, actual):
        return play(self.shots, {"F1": actual})

    def judged(self, times):
        return judge_results(self.folder, sheet=fill(self.folder / "r.csv", times))

    def failures(self, actual):
        return {each.test for each in self.judged(self.times(actual)).checks if each.verdict == "fail"}


@pytest.fixture(scope="module")
def stage(tmp_path_factory):
    return Exported(tmp_path_factory.mktemp("export"), stage_relay())


def test_each_example_stage_takes_at_most_eight_files(tmp_path, monkeypatch):
    monkeypatch.setattr("hil.by_file.export.write_comtrade", lambda *_arguments, **_keywords: None)
    export_shots(acceptance_job(example_program(), procedure="maintenance"), tmp_path)
    counts = Counter(row["relay"] for row in sheet_rows(tmp_path))
    assert (len(counts), max(counts.values())) == (8, 8)


def test_a_sound_relay_gets_a_maintenance_record(stage):
    record = stage.judged(stage.times(stage_relay()))
    assert (record.verdict, record.start.is_maintenance) == ("pass", True)
    assert {each.test for each in record.checks} == {
        "pickup", "step-time", "blocked", "unblocked", "reaches-contact", "contact-opens",
    }  # fmt: skip
    assert {"short-procedure", "metering"} <= {each.gap for each in record.relays["F1"].notes}


@pytest.mark.parametrize(
    ("changes", "test"),
    [
        ({"pickup_hz": 59.13}, "pickup"),
        ({"pickup_hz": 59.07}, "pickup"),
        ({"delay": "20 cycles"}, "step-time"),
        ({"delay": "6 s"}, "step-time"),
        ({"block_below": None}, "blocked"),
        ({"block_below": "0.8 pu"}, "unblocked"),
    ],
    ids=str,
)
def test_a_faulty_stage_fails_for_its_fault(stage, changes, test):
    assert stage.failures(stage_relay(**changes)) == {test}


def test_a_contact_that_closes_only_once_does_not_pass(stage):
    times = stage.times(stage_relay())
    record = stage.judged(dict.fromkeys(times) | {1: times[1]})
    assert [each.verdict for each in record.checks if each.test == "contact-opens"] == ["inconclusive"]
    assert record.verdict != "pass"


def test_no_file_can_be_left_blank(stage):
    times = stage.times(stage_relay())
    verdicts = {stage.judged({n: t for n, t in times.items() if n != blank}).verdict for blank in times}
    assert verdicts == {"inconclusive"}


SUPERVISED = {"block_below_current": "0.5 A", "block_reverse_power": True, "block_above_rocof": "2 Hz/s"}


@pytest.mark.parametrize(
    ("settings", "lost", "test"),
    [
        ({"block_below_current": "0.5 A"}, {"block_below_current": None}, "blocked-on-low-load"),
        (SUPERVISED, {"block_above_rocof": None}, "blocked-by-slope"),
    ],
    ids=["by current", "by current, power and slope"],
)
def test_supervision_fits_in_the_eight_files(tmp_path, settings, lost, test):
    export = Exported(tmp_path, stage_relay(**settings))
    assert len(export.shots) <= 8
    record = export.judged(export.times(stage_relay(**settings)))
    assert record.verdict == "pass"
    assert next(x.uncertainty for x in record.checks if x.test == "pickup") > 0.003, (
        "the most that it wanders"
    )
    assert export.failures(stage_relay(**settings | lost)) == {test}
    assert export.failures(stage_relay(delay="20 cycles", **settings)) >= {"step-time"}
    assert export.failures(stage_relay(59.13, **settings)) == {"pickup"}


@pytest.mark.parametrize(
    ("procedure", "relay", "faults"),
    [
        ("maintenance", undervoltage, {"pickup": "0.74 pu", "delay": "1.3 s", "block_below": "0.1 pu"}),
        ("full", overvoltage, {"pickup": "1.08 pu", "delay": "0.7 s", "voltage": "phase-to-phase"}),
    ],
)
def test_voltage_stages_are_judged(tmp_path, procedure, relay, faults):
    export = Exported(tmp_path, relay(), procedure, repeats=1)
    assert export.judged(export.times(relay())).verdict == "pass"
    for key, value in faults.items():
        assert export.judged(export.times(relay(**{key: value}))).verdict == "fail", key


def test_a_pickup_that_needs_a_search_is_said_not_to_be_tested(tmp_path):
    relay = relay_with(name="VS", type="78", pickup="10 deg")
    dry_run = export_shots(acceptance_job([relay], procedure="maintenance"), tmp_path)
    assert "left-out" in [each.gap for each in dry_run.relays["F1"].notes]
    record = judge_results(tmp_path, sheet=fill(tmp_path / "r.csv", play(load(tmp_path), {"F1": relay})))
    assert record.verdict == "inconclusive"
    assert [each.verdict for each in record.checks if each.test == "pickup"] == ["not-run"]


@pytest.mark.parametrize(("rule", "verdict"), [("guarded", "inconclusive"), ("simple", "pass")])
def test_the_stored_decision_rule_is_applied(stage, tmp_path, rule, verdict):
    times = stage.times(stage_relay())
    limit_s = next(each.high for each in stage.judged(times).checks if each.test == "step-time")
    event_s = stage.judged(times).relays["F1"].shots[0].event_s
    near_limit = times | {1: event_s + limit_s - 0.0003}  # the timer is good to 0.5 ms
    assert Exported(tmp_path, stage_relay(), decision_rule=rule).judged(near_limit).verdict == verdict


@pytest.mark.parametrize(("waiver", "status"), [((), 4), (("--waive", "UF1.restore=timed by hand"), 0)])
def test_the_commands_keep_a_waiver_and_the_asset(tmp_path, hil, waiver, status):
    (tmp_path / "F1.toml").write_text(STAGE_FILE, encoding="utf-8")
    folder = tmp_path / "export"
    assert hil("export", tmp_path / "F1.toml", "--procedure", "maintenance", *waiver, "--out", folder)[0] == 0
    name, relay = sheet_rows(folder)[0]["relay"], stage_relay(block_below=None, restore="59.9 Hz")
    fill(folder / "results.csv", play(load(folder), {name: relay}))
    assert hil("judge", folder, "--out", tmp_path / "run")[0] == status
    assert "North Road" in (tmp_path / "run" / "report.html").read_text(encoding="utf-8")
    waived = [each.waived for each in read_record(tmp_path / "run").relays[name].connection.checklist]
    assert ("timed by hand" in waived) == bool(waiver)


def test_an_export_cannot_be_guided(tmp_path, hil):
    with pytest.raises(SystemExit, match="2"):
        hil("export", "relay.toml", "--guided", "--out", tmp_path)
    with pytest.raises(InputError, match="cannot be guided"):
        export_shots(acceptance_job([stage_relay()], guided=True), tmp_path)
