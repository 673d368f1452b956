"""The short procedure on the simulated bench."""

from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import pytest

from benchmarks.ufls import Benches, stage_relay
from benchmarks.verdicts import BENCHES
from hil.acceptance import acceptance_job
from hil.codes import Action, Answer
from hil.demo import example_program
from hil.relay import Asset, Relay, load_relay
from hil.runner import DryRun, Operator
from hil.runner.together import PanelDryRun
from hil.tomlfile import validate
from instruments.benches import simulated, simulated_panel
from instruments.setup.kinds import parse_kind
from instruments.sim.rig import MISWIRINGS, Miswiring


def job(*relays, **options):
    return acceptance_job(relays or [stage_relay()], procedure="maintenance", **options)


def maintain(relay=None, bench="keysight", *, guided=False, seed=1, **flaws):
    benches = Benches(seed=seed, **parse_kind(bench), **flaws)
    return DryRun(job(relay or stage_relay(), guided=guided), benches, seed).run().relays["F1"]


def with_verdict(run, verdict):
    return {each.test for each in run.checks if each.verdict == verdict}


def gaps(run):
    return {each.gap for each in run.notes}


class Typist:
    """The simulated operator, except for the answers given here, by action and key."""

    name = "typist"

    def __init__(self, answers, **options):
        self._answers, self._benches = answers, Benches(**options)

    def answer(self, question):
        own = self._answers.get((question.action, question.key))
        return own.pop(0) if own else self._usual.answer(question)

    def run(self, *relays):
        return DryRun(job(*relays, guided=True), self._bench_for).run()

    @contextmanager
    def _bench_for(self, relay):
        with self._benches(relay) as bench:
            self._usual = bench.technician
            yield replace(bench, technician=self)


def test_the_eight_example_stages_take_at_most_330_s():
    record = DryRun(job(*example_program()), simulated("sim", seed=2), 2).run()
    assert record.verdict == "pass"
    assert 227 < record.bench_time_s <= 330


@pytest.mark.parametrize("bench", BENCHES)
def test_a_sound_relay_passes_on_each_bench_with_its_metering_and_contact_in_the_record(bench):
    run = maintain(bench=bench, guided=True, habits=["start-up-block", "bounce", "noisy"])
    passed = with_verdict(run, "pass")
    assert run.verdict == "pass"
    assert {"pickup", "step-time", "blocked", "unblocked"} <= passed
    assert ({"contact-by-meter"} if "no-counter" in bench else {"reaches-contact", "contact-opens"}) <= passed
    assert {"frequency", "VA", "VB", "VC"} <= {x.point["what"] for x in run.checks if x.test == "metering"}
    assert [each.gap for each in run.notes].count("short-procedure") == 1


@pytest.mark.parametrize(
    ("defect", "bench", "test"),
    [
        ("insensitive", "no-link", "pickup"),
        ("oversensitive", "omicron", "pickup"),
        ("slow-timer", "no-link", "step-time"),
        ("long-delay", "keysight", "logged-timer"),
        ("slow-first-trip", "omicron", "step-time"),
        ("misses-first-trip", "no-link", "step-time"),
        ("no-block", "sel-751", "blocked"),
        ("hidden-slow-stage", "keysight", "set-stage-off"),
    ],
)
def test_a_defect_fails(defect, bench, test):
    assert test in with_verdict(maintain(bench=bench, defects=[defect]), "fail")


@pytest.mark.parametrize(
    ("bench", "delay"), [("keysight", "15 s"), ("no-link", "6 cycles"), ("omicron", "15 s")]
)
def test_a_welded_contact_does_not_pass(bench, delay):
    run = maintain(stage_relay(delay=delay), bench, defects=["welded-contact"])
    assert run.verdict != "pass"
    assert "contact-opens" not in with_verdict(run, "pass")


@pytest.mark.parametrize(("defects", "passes"), [([], True), (["welded-contact"], False)])
def test_each_output_is_shown_to_open_when_the_lead_has_to_move(defects, passes):
    stages = [
        {"name": f"UF{n}", "type": "81U", "pickup": f"{hz} Hz", "delay": "6 cycles", "output": f"OUT10{n}"}
        for n, hz in ((1, 59.3), (2, 58.9))
    ]
    relay = validate(Relay, {"name": "F1", "nominal_hz": 60, "element": stages}, "test relay")
    run = maintain(relay, "megger", guided=True, defects=defects)
    opened = {each.element for each in run.checks if (each.test, each.verdict) == ("contact-opens", "pass")}
    assert (run.verdict == "pass", opened) == (passes, {"UF1", "UF2"} if passes else set())


def test_a_first_shot_that_a_start_up_block_made_void_is_said_to_hide_the_first_operation():
    run = maintain(guided=True, habits=["start-up-block=3"])
    assert (run.shots[0].element, bool(run.shots[0].void), "first-operation" in gaps(run)) == (
        "UF1",
        True,
        True,
    )


def test_undervoltage_stages_get_the_same_record():
    relay = load_relay(Path(__file__).parents[3] / "examples" / "relays" / "uvls.toml")
    run = maintain(relay.model_copy(update={"name": "F1"}), "omicron", guided=True)
    assert run.verdict == "pass"
    assert {"metering", "pickup", "step-time", "reaches-contact", "contact-opens"} <= with_verdict(
        run, "pass"
    )


def test_a_slow_stage_whose_contact_follows_another_level_fails():
    run = maintain(stage_relay(delay="15 s"), "digital", defects=["older-level"])
    assert "contact-follows" in with_verdict(run, "fail")


@pytest.mark.parametrize(
    "miswiring",
    [Miswiring(gain=1.08), *(MISWIRINGS[name] for name in ("swapped-phases", "open-lead", "reversed-lead"))],
    ids=["ratio", "swapped", "dead", "reversed"],
)
@pytest.mark.parametrize("bench", ["keysight", "modbus-tcp"])
def test_a_faulty_voltage_input_fails_by_the_link(bench, miswiring):
    assert "metering" in with_verdict(maintain(bench=bench, miswiring=miswiring), "fail")


def test_swapped_inputs_fail_by_the_display_and_are_said_to_be_untested_without_it():
    assert "metering" in with_verdict(
        maintain(None, "no-link", guided=True, miswiring=MISWIRINGS["swapped-phases"]), "fail"
    )
    assert "metering" in gaps(maintain(None, "no-link"))


def test_the_currents_are_metered_where_an_element_uses_them():
    stage = {"name": "UF1", "type": "81U", "pickup": "59.1 Hz", "delay": "6 cycles"}
    elements = [stage, {"name": "IOC", "type": "50P", "pickup": "20 A", "delay": "0 s"}]
    relay = validate(Relay, {"name": "F1", "nominal_hz": 60, "element": elements}, "test relay")
    run = maintain(relay, "omicron", defects=["dead-input"])
    assert [each.point["what"] for each in run.checks if each.verdict == "fail"] == ["IC"]


@pytest.mark.parametrize(
    ("typed", "verdict", "metered"),
    [
        (["59,95 Hz"], "pass", True),
        (["fine", "59.95 V", "59.95"], "pass", True),
        (["95.59", "59.95"], "pass", True),  # a slip, put right at the second reading
        (["60.00", "60.00"], "fail", True),  # as a relay shows that measures no frequency
        (["60"], "pass", False),  # too few digits to tell
        ([Answer.CANNOT], "pass", False),
    ],
    ids=str,
)
def test_what_the_operator_types_for_the_frequency(typed, verdict, metered):
    run = Typist({(Action.REPORT_DISPLAY, "frequency_hz"): list(typed)}, link=None).run().relays["F1"]
    assert run.verdict == verdict
    assert any(each.quantity == "metered_hz" for each in run.checks) == metered
    assert ("metering" in gaps(run)) != metered


def test_with_no_link_the_operator_reads_the_settings():
    """Two cycles are lost in the measuring time of one timed step."""
    run = maintain(None, "no-link", guided=True, actual=stage_relay(delay="7 cycles"))
    assert [(x.test, x.point) for x in run.checks if x.verdict == "fail"] == [
        ("set-on-panel", {"key": "delay"})
    ]
    run = maintain(None, "no-link", guided=True, defects=["hidden-slow-stage"])
    assert "no-other-stage" in with_verdict(run, "fail")


def test_one_ramp_is_uncertain_by_as_much_as_the_pickup_wanders():
    ramps = []
    for seed in range(8):
        benches = Benches(seed=seed, habits=["noisy=0.003"], link=None)
        run = DryRun(job(stage_relay(block_below=None)), benches, seed).run().relays["F1"]
        pickup = next(each for each in run.checks if each.test == "pickup")
        assert abs(pickup.measured - benches.made[-1].relay.truth.elements[0].pickup_hz) <= pickup.uncertainty
        ramps.append(len(pickup.repeats))
    assert min(ramps) == 1


def asset_of(run):
    (known,) = (each.data["asset"] for each in run.notes if "asset" in each.data)
    return {key: (each["value"], each["source"]) for key, each in known.items()}


def test_the_asset_comes_from_the_settings_the_link_or_the_operator():
    first = stage_relay().model_copy(update={"asset": Asset(number="R-17")})
    second = stage_relay(name="F2").model_copy(update={"asset": Asset(substation="Mill Lane")})
    answers = {"substation": ["North Road"], "work_order": ["WO 4411"], "number": [Answer.CANNOT]}
    record = Typist({(Action.NAME_ASSET, key): each for key, each in answers.items()}).run(first, second)
    shared = {"serial": ("SIMULATED", "link"), "work_order": ("WO 4411", "operator")}
    assert [asset_of(each) for each in record.relays.values()] == [
        shared | {"substation": ("North Road", "operator"), "number": ("R-17", "settings")},
        shared | {"substation": ("Mill Lane", "settings")},
    ]
    assert [each.key for each in record.relays["F2"].steps if each.action == Action.NAME_ASSET] == ["number"]


@pytest.mark.parametrize(
    ("serial", "bench", "warned"),
    [("1130240017", "keysight", True), ("simulated", "keysight", False), ("1130240017", "digital", False)],
)
def test_a_serial_number_that_the_relay_contradicts_is_a_headline(serial, bench, warned):
    run = maintain(stage_relay().model_copy(update={"asset": Asset(serial=serial)}), bench)
    assert asset_of(run) == {"serial": (serial, "settings")}
    assert any(each.headline and serial in each.text for each in run.notes) == warned


def test_a_panel_shares_its_shots():
    relays = example_program()[:3]
    record = PanelDryRun(job(*relays), simulated_panel("sim", seed=1), 1).run()
    assert record.verdict == "pass"
    metering = {x.shared_as for run in record.relays.values() for x in run.shots if x.observation.metering}
    assert len(metering) == 1


class StopsAfter(Operator):
    def __init__(self, count):
        self._count = count

    def played(self, shot):
        if shot.number == self._count:
            raise KeyboardInterrupt


@pytest.mark.parametrize(
    ("bench", "count"), [("keysight", 1), ("keysight", 4), ("no-link", 1), ("no-link", 3)]
)
def test_a_stopped_run_resumes_without_asking_again(tmp_path, bench, count):
    def run(**options):
        return DryRun(job(guided=True), Benches(**parse_kind(bench))).run(tmp_path, **options)

    assert run(operator=StopsAfter(count)).verdict == "error"
    resumed = run(resume=True)
    asked = [(x.action, x.key) for x in resumed.relays["F1"].steps if x.action != Action.WATCH_DISPLAY]
    assert (resumed.verdict, len(asked)) == ("pass", len(set(asked)))
    assert asset_of(resumed.relays["F1"]).keys() == {"substation", "number", "serial", "work_order"}
