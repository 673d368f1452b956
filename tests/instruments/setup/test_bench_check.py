from datetime import date

import pytest

from hil.clock import VirtualClock
from instruments.benchfile import make_bench
from instruments.driver import Context
from instruments.setup.check import check_bench, check_panel
from instruments.sim.bench import SimulatedBench, parse_bench_text
from instruments.sim.panel import SimulatedPanel
from instruments.sim.rig import MISWIRINGS, Miswiring, Wire
from tests.instruments.rigs import one_stage

OVERCURRENT = one_stage(element=[{"name": "IOC", "type": "50P", "pickup": "12 A", "delay": "0 s"}])


def problems(kind, miswiring=None, relay=None, **keywords):
    relay = relay or one_stage()
    with SimulatedBench(relay, miswiring=miswiring, **parse_bench_text(f"sim:{kind}"), **keywords) as sim:
        findings = check_bench(sim.bench, relay, lambda: True)
        assert not sim.outputs_on
    found = [finding.text for finding in findings if finding.status == "problem"]
    assert found or (findings[-1].subject[:12], findings[-1].status) == ("trip circuit", "ok")
    return found


@pytest.mark.parametrize(
    "kind", ["", "ametek,modbus-tcp", "megger,sel-751", "omicron", "modbus-rtu,no-counter", "no-link"]
)
def test_a_sound_bench_has_no_problem(kind):
    assert problems(kind) == []


@pytest.mark.parametrize("relay", [one_stage(rotation="ACB"), OVERCURRENT])
def test_other_relays_on_a_sound_bench(relay):
    assert problems("", relay=relay) == []


@pytest.mark.parametrize(
    ("kind", "mistake", "words"),
    [
        ("", "swapped-phases", "Phases are swapped: vb reaches vc, vc reaches vb"),
        ("ametek", "swapped-phases", "Phases are swapped"),
        ("modbus-tcp", "swapped-phases", "Phases are swapped"),
        ("", "reversed-lead", "polarity of vb is reversed"),
        ("", "open-lead", "Nothing reaches vc"),
        ("", "double-gain", "off by two (too high)"),
        ("megger,modbus-rtu", "double-gain", "off by two"),
        ("", "open-trip-wire", "trip wire is open: the relay tripped"),
        ("megger", "open-trip-wire", "trip wire is open: the relay tripped"),
        ("no-link", "open-trip-wire", "trip wire is open"),
        ("", "contact-polarity", "contact polarity is wrong"),
        ("megger", "contact-polarity", "polarity"),
        ("omicron", "swapped-phases", "vb reaches vc, vc reaches vb"),
        ("omicron", "open-trip-wire", "trip wire is open: the relay tripped"),
        ("omicron", "contact-polarity", "polarity"),
        ("", "no-reference", "10 MHz"),
        ("", "wrong-model", "SEL-421"),
        ("modbus-tcp", "wrong-model", "map"),
        ("", "wrong-baud", "baud"),
        ("modbus-rtu", "wrong-baud", "baud"),
        ("", "no-reply", "cable"),
    ],
)
def test_a_mistake_is_named(kind, mistake, words):
    [problem] = problems(kind, MISWIRINGS[mistake])
    assert words in problem


@pytest.mark.parametrize(
    ("miswiring", "words"),
    [
        (Miswiring(swapped=("ia", "ic")), "ia reaches ic"),
        (Miswiring(reversed="ia"), "polarity of ia"),
        (Miswiring(reversed="va"), "polarity of va"),
        (Miswiring(gain=0.5), "off by two (too low)"),
        (Miswiring(gain=1.1), "1.1 times"),
    ],
)
def test_mistakes_on_a_bench_with_currents(miswiring, words):
    assert words in problems("", miswiring, OVERCURRENT)[0]


def test_a_relay_that_holds_is_not_blamed_on_the_wire():
    lower = one_stage(element=[{"name": "UF1", "type": "81U", "pickup": "55 Hz", "delay": "6 cycles"}])
    [problem] = problems("", actual=lower)
    assert "relay did not trip" in problem


def test_late_metering_is_not_taken_for_a_dead_lead():
    with SimulatedBench(one_stage()) as sim:
        meter = sim.bench.link.meter
        sim.bench.link.meter = lambda: sim.clock.sleep(20) or meter()
        assert "after the test signal had ended" in check_bench(sim.bench, one_stage(), lambda: True)[-1].text


def test_without_consent_nothing_is_played_and_an_old_calibration_is_noted():
    relay, clock = one_stage(), VirtualClock()
    with SimulatedBench(relay, clock=clock) as sim:
        sim.relay.apply = pytest.fail
        sim.tables["timer"]["calibration_due"] = date(2001, 1, 1)
        findings = check_bench(make_bench(sim.tables, Context(clock, relay), "test"), relay, lambda: False)
    assert [finding.status for finding in findings] == ["ok", "ok", "ok", "warning", "ok", "skipped"]


@pytest.mark.parametrize("kind", ["no-link", "megger", "omicron,no-link"])
def test_a_start_up_block_and_a_contact_that_the_dead_bus_closes_are_no_problem(kind):
    for seed in range(3):
        assert problems(kind, habits=["start-up-block", "shared-27", "bounce"], seed=seed) == []


TWO_OUTPUTS = one_stage(
    element=[
        {"name": "UF1", "type": "81U", "pickup": "59.1 Hz", "delay": "6 cycles", "output": "OUT101"},
        {"name": "OF1", "type": "81O", "pickup": "60.5 Hz", "delay": "6 cycles", "output": "OUT102"},
    ]
)


@pytest.mark.parametrize(
    ("wires", "statuses", "words"),
    [
        ({1: "OUT101", 2: "OUT102"}, ["ok", "ok"], "after a step to 61.5 Hz"),
        ({1: "OUT101"}, ["ok", "problem"], "trip wire is open"),
        ({1: "OUT102", 2: "OUT101"}, ["problem", "problem"], "Input 1 closed: are the wires crossed?"),
    ],
)
def test_each_input_is_proved(wires, statuses, words):
    with SimulatedBench(TWO_OUTPUTS, source="omicron") as sim:
        sim._rig.inputs = {number: Wire(output) for number, output in wires.items()}
        findings = check_bench(sim.bench, TWO_OUTPUTS, lambda: True)[-2:]
    assert [each.subject for each in findings] == ["trip circuit, input 1", "trip circuit, input 2"]
    assert [each.status for each in findings] == statuses
    assert words in findings[-1].text


def test_an_output_that_no_input_watches_is_named():
    with SimulatedBench(TWO_OUTPUTS) as sim:
        unwatched, watched = check_bench(sim.bench, TWO_OUTPUTS, lambda: True)[-2:]
    assert (unwatched.status, watched.status) == ("warning", "ok")
    assert "No timer input watches OUT102, for OF1" in unwatched.text


@pytest.mark.parametrize(("keywords", "subjects"), [({}, []), ({"dead": ["B"]}, ["B: relay"])])
def test_a_panel_is_checked_relay_by_relay_after_one_question(keywords, subjects):
    relays, asked = [one_stage(name=name) for name in "ABC"], []
    with SimulatedPanel(relays, source="omicron", link="modbus-tcp", **keywords) as sim:
        findings = check_panel(sim.benches, relays, lambda: not asked.append(1))
        assert not sim.outputs_on
    assert [each.subject for each in findings if each.status == "problem"] == subjects
    assert [each.subject for each in findings[:4]] == ["source", "A: relay", "B: relay", "C: relay"]
    assert (len(asked), findings[-1].subject) == ((0, "C: relay") if subjects else (1, "C: trip circuit"))
