"""Acceptance tests a stage's restoration and its supervision, on both sides of each setting."""

import json

import pytest

from hil.acceptance import acceptance_job
from hil.by_file import export_shots
from hil.diagnosis import diagnose
from hil.relay import Relay
from hil.runner import DryRun, run
from hil.runner.together import PanelDryRun
from instruments.benches import simulated, simulated_panel
from reports import write_results

STAGE = {"name": "UF1", "type": "81U", "pickup": "59.1 Hz", "delay": "6 cycles"}
RESTORES = {"restore": "59.95 Hz", "restore_delay": "2 s"}
HALF_AN_HOUR = {"restore": "59.95 Hz", "restore_delay": "30 min", "block_below": "0.67 pu"}
LOW_VOLTAGE = {"name": "UV", "type": "27", "pickup": "0.85 pu", "delay": "5 s"}
RESTORATION = {"not-restored", "restore-level", "restore-time"}


def relay(*others, name="F1", **keys):
    return Relay.model_validate({"name": name, "nominal_hz": 60, "element": [STAGE | keys, *others]})


def accepted(approved, bench="sim", *, actual=None, defects=(), habits=(), **options):
    benches = simulated(bench, actual=actual and {"F1": actual}, defects=defects, habits=habits)
    return run(acceptance_job([approved], **{"procedure": "maintenance"} | options), benches)


def made(record, verdict):
    return {each.test for each in record.checks if each.verdict == verdict}


def delays_s(record):
    return {each.element: each.measured for each in record.checks if each.test == "restore-time"}


def bench_time_s(record):
    return sum(shot.bench_time_s for each in record.relays.values() for shot in each.shots)


def states(record, folder):
    write_results(record, folder)
    settings = json.loads((folder / "results.json").read_text(encoding="utf-8"))["settings"]
    return {each["key"]: each["state"] for each in settings if each["element"] == "UF1"}


def test_a_relay_that_restores_early_and_has_no_current_supervision_fails_for_both():
    approved = relay(pickup="58.7 Hz", restore="59.95 Hz", restore_delay="10 s", block_below_current="0.5 A")
    actual = relay(pickup="58.7 Hz", restore="59.0 Hz", restore_delay="1 s")
    record = accepted(approved, "sim:omicron", actual=actual, procedure="full", repeats=1)
    assert made(record, "fail") == {"not-restored", "restore-time", "blocked-on-low-load"}
    assert {each.cause for each in diagnose(record.relays["F1"], record.start)} == {
        "restoration",
        "supervision",
    }
    assert delays_s(record)["UF1"] == pytest.approx(1.1, abs=0.1)


def test_a_stage_that_restores_above_nominal_passes_with_no_link(tmp_path):
    approved = relay(restore="60.5 Hz", restore_delay="5 s", block_below="0.67 pu")
    record = accepted(approved, "sim:omicron,no-link", procedure="full", repeats=1)
    assert record.verdict == "pass"
    assert set(states(record, tmp_path).values()) == {"tested"}
    assert not any(each.void for each in record.relays["F1"].shots)


@pytest.mark.parametrize(("bench", "guided"), [("sim", False), ("sim:no-link", True)])
def test_half_an_hour_of_restoration_is_timed_once_as_the_dry_run_forecasts(bench, guided):
    dry_run = DryRun(acceptance_job([relay(**HALF_AN_HOUR)], guided=guided), simulated(bench))
    record = dry_run.run()
    assert record.verdict == "pass"
    assert delays_s(record)["UF1"] == pytest.approx(1800, rel=0.01)
    assert 30 * 60 < bench_time_s(record) < 45 * 60
    assert bench_time_s(dry_run.record) == pytest.approx(bench_time_s(record), rel=0.15)


@pytest.mark.parametrize(("bench", "habits"), [("sim:no-link", []), ("sim", ["restoration-ignores-reset"])])
def test_with_no_way_to_reset_it_a_long_restoration_gets_one_trip_and_one_wait(bench, habits, tmp_path):
    approved = relay(restore="59.95 Hz", restore_delay="6 min")
    record = accepted(approved, bench, habits=habits, procedure="full")
    found = states(record, tmp_path)
    assert (record.verdict, found["delay"], found["restore_delay"]) == ("inconclusive", "tested", "tested")
    assert bench_time_s(record) < 2 * 6 * 60
    assert any(each.gap == "needs-operator" for each in record.relays["F1"].notes)


def test_a_forgotten_reset_does_not_fail_the_relay():
    job = acceptance_job([relay(restore="59.95 Hz", restore_delay="70 s")], guided=True, repeats=2)
    assert run(job, simulated("sim:no-link", mistakes=["forgets"])).verdict == "pass"


def test_one_long_shot_shows_a_timer_that_started_short_of_the_frequency():
    record = accepted(relay(restore="59.95 Hz", restore_delay="2 min"), defects=["restores-early"])
    assert made(record, "fail") == {"not-restored"}
    assert sum(each.name == "restoration" for each in record.relays["F1"].shots) == 1


@pytest.mark.parametrize(
    ("bench", "restore", "delay_s"),
    [
        ("sim:digital", "60.9 Hz", 0.25),
        ("sim:modbus-rtu,no-counter", "60.7 Hz", 2.0),
        ("sim:megger", "59.95 Hz", 2.0),
        ("sim:ametek", "59.95 Hz", 0.0),
    ],
)
def test_each_kind_of_bench_times_a_restoration(bench, restore, delay_s):
    record = accepted(relay(restore=restore, restore_delay=f"{delay_s} s"), bench)
    assert made(record, "pass") >= RESTORATION
    assert delay_s <= delays_s(record)["UF1"] <= delay_s + 0.15


@pytest.mark.parametrize(
    ("defect", "bench", "test"),
    [
        ("restores-early", "sim:no-counter", "not-restored"),
        ("restores-late", "sim:no-link", "restore-level"),
        ("restores-soon", "sim:omicron,no-link", "restore-time"),
        ("restores-slowly", "sim", "restore-time"),
    ],
)
def test_a_wrong_restoration_fails_its_own_check(defect, bench, test):
    assert made(accepted(relay(**RESTORES), bench, defects=[defect]), "fail") == {test}


def test_a_relay_with_no_restoration_at_all_fails():
    assert "not-restored" in made(accepted(relay(**RESTORES), actual=relay()), "fail")


@pytest.mark.parametrize(
    ("habit", "bench"),
    [
        ("pulse", "sim"),
        ("latched", "sim"),
        ("long-hold=8", "sim:no-link"),
        ("long-hold=20", "sim:no-counter"),
    ],
)
def test_an_output_with_a_time_of_its_own_does_not_hide_the_restoration(habit, bench):
    record = accepted(relay(**RESTORES), bench, habits=[habit])
    assert record.verdict == "pass"
    assert delays_s(record)["UF1"] == pytest.approx(2.05, abs=0.06)


@pytest.mark.parametrize("habit", ["pulse", "pulse=1.5"])
def test_a_pulse_with_no_link_leaves_the_restoration_untested(habit, tmp_path):
    record = accepted(relay(**RESTORES), "sim:no-link", habits=[habit])
    assert (record.verdict, states(record, tmp_path)["restore"]) == ("inconclusive", "untested")


def test_a_restoration_that_ignores_the_reset_is_waited_out():
    record = accepted(relay(restore="60.5 Hz", restore_delay="15 s"), habits=["restoration-ignores-reset"])
    assert record.verdict == "pass"


def test_two_stages_on_one_contact_are_each_timed_on_it():
    lower = STAGE | {"name": "UF2", "pickup": "58.7 Hz", "restore": "60.9 Hz", "restore_delay": "0.25 s"}
    record = accepted(relay(lower, restore="60.7 Hz", restore_delay="2 s"))
    assert delays_s(record) == pytest.approx({"UF1": 2.05, "UF2": 0.3}, abs=0.06)
    assert not any(each.gap == "restoration" for each in record.relays["F1"].notes)


def test_a_panel_shares_one_long_wait():
    relays = [
        relay(name=name, pickup=pickup, restore="59.95 Hz", restore_delay="70 s")
        for name, pickup in (("F1", "59.1 Hz"), ("F2", "58.7 Hz"))
    ]
    panel = simulated_panel(defects={"F2": ["restores-soon"]})
    record = PanelDryRun(acceptance_job(relays, procedure="maintenance"), panel).run()
    assert {name: each.verdict for name, each in record.relays.items()} == {"F1": "pass", "F2": "fail"}
    shots = (shot for each in record.relays.values() for shot in each.shots)
    assert len({each.shared_as for each in shots if each.name == "restoration"}) == 1


def test_a_waived_delay_is_not_waited_for():
    waivers = {"UF1.restore_delay": "timed last year", "UF1.restore": "timed last year"}
    record = accepted(relay(**HALF_AN_HOUR), waivers=waivers)
    assert (record.verdict, bench_time_s(record) < 120) == ("pass", True)


@pytest.mark.parametrize(
    ("keys", "defect", "bench", "test"),
    [
        ({"block_below_current": "0.5 A"}, "no-current-supervision", "sim", "blocked-on-low-load"),
        ({"block_reverse_power": True}, "no-power-supervision", "sim:omicron", "blocked-on-reverse-power"),
        ({"block_above_rocof": "2 Hz/s"}, "low-slope-supervision", "sim:omicron", "unblocked-by-slope"),
        (
            {"block_above_rocof": "2 Hz/s", "delay": "6 s"},
            "no-slope-supervision",
            "sim:no-link",
            "blocked-by-slope",
        ),
        ({"voting": "both"}, "no-voting", "sim:omicron,no-link", "voting"),
        ({"voting": "either"}, "no-voting", "sim", "voting"),
        ({"blocked_by": ["UV"]}, "no-blocked-by", "sim", "blocked-by-element"),
    ],
    ids=str,
)
def test_supervision_passes_when_sound_and_fails_when_not(keys, defect, bench, test, tmp_path):
    approved = relay(*[LOW_VOLTAGE] * ("blocked_by" in keys), **keys)
    sound = accepted(approved, bench)
    assert (sound.verdict, set(states(sound, tmp_path).values())) == ("pass", {"tested"})
    assert made(accepted(approved, bench, defects=[defect]), "fail") == {test}


@pytest.mark.parametrize(
    "keys", [{"block_above_rocof": "0.15 Hz/s"}, {"blocked_by": ["UV"], "block_below": "0.67 pu"}], ids=str
)
def test_supervision_does_not_fail_a_sound_stage_in_its_other_tests(keys):
    assert not made(accepted(relay(LOW_VOLTAGE, **keys), procedure="full", repeats=1), "fail")


def test_current_supervision_that_is_a_fifth_too_high_fails():
    record = accepted(relay(block_below_current="0.5 A"), actual=relay(block_below_current="0.6 A"))
    assert made(record, "fail") == {"unblocked-on-load"}


def test_a_source_with_no_currents_leaves_the_power_supervision_to_the_operator(tmp_path):
    record = accepted(relay(block_reverse_power=True), "sim:ametek", guided=True)
    assert (record.verdict, states(record, tmp_path)["block_reverse_power"]) == ("pass", "confirmed")


def test_an_export_tests_the_supervision_and_lists_the_restoration(tmp_path):
    job = acceptance_job([relay(**RESTORES, block_below_current="0.5 A")], procedure="maintenance")
    planned = states(export_shots(job, tmp_path / "shots"), tmp_path)
    assert (planned["block_below_current"], planned["restore"]) == ("tested", "untested")
