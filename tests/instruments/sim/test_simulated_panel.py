"""Relays that hang on one simulated source, told apart by their delays."""

import tomllib

import pytest

from hil.bench import TRIP_OUTPUT, EdgeTimer
from hil.errors import BenchError, InputError
from instruments.benches import simulated_panel
from instruments.benchfile import make_panel, to_toml
from instruments.driver import Context
from instruments.sim.faults import Fault, Faults
from instruments.sim.panel import SimulatedPanel
from instruments.wirelog import WireLog, read_wire_log
from profiles.program import Program
from tests.instruments.rigs import one_stage

STEP = Program.steady(1, 60, 120).mark().step(1.5, hz=58.5)
MEASURING_S = 0.1  # about, with the contact


def relay(name, delay_s, **keys):
    stage = {"name": "UF1", "type": "81U", "pickup": "59.1 Hz", "delay": f"{delay_s} s"}
    return one_stage(name=name, element=[stage | keys])


DELAYS_S = {"A": 0.2, "B": 0.5, "C": 0.8}
RELAYS = [relay(name, delay_s) for name, delay_s in DELAYS_S.items()]


def shoot(benches):
    """The time from the step to each timed relay's contact."""
    source, clock = next((bench.source, bench.clock) for bench in benches.values())
    timers = {id(bench.timer): bench.timer for bench in benches.values() if bench.timer}
    for device in ({id(source): source} | timers).values():
        device.open()
    source.load(STEP)
    for timer in timers.values():
        timer.arm(STEP.duration_s + 0.5 + 0.06 * len(timers))
    source.start()
    times_s = {}
    for name, bench in benches.items():
        if isinstance(bench.timer, EdgeTimer):
            clock.sleep(0 if times_s else STEP.duration_s)
            times_s[name] = next(iter(bench.timer.edges()[next(iter(bench.inputs))].edges_s), None)
        elif bench.timer:
            times_s[name] = bench.timer.read()
    source.off()
    return {name: time_s and time_s - STEP.event_s for name, time_s in times_s.items()}


def timed(**delays_s):
    return {
        name: delay_s and pytest.approx(delay_s + MEASURING_S, abs=MEASURING_S / 2)
        for name, delay_s in delays_s.items()
    }


@pytest.mark.parametrize("kind", ["sim", "sim:ametek", "sim:omicron"])
def test_each_contact_is_timed_on_one_shot_and_wires_can_be_crossed_or_dead(kind):
    with simulated_panel(kind)(RELAYS) as benches:
        assert len({id(bench.source) for bench in benches.values()}) == 1
        assert shoot(benches) == timed(**DELAYS_S)
    with simulated_panel(kind, crossed=("A", "C"), dead=["B"])(RELAYS) as benches:
        assert shoot(benches) == timed(A=0.8, B=None, C=0.2)


def test_settings_and_defects_are_each_relays_own():
    faulty = simulated_panel(
        "sim:no-link", actual={"B": relay("B", 1.1)}, defects={"C": ["misses-first-trip"]}
    )
    with faulty(RELAYS) as benches:
        assert shoot(benches) == timed(A=0.2, B=1.1, C=None)


def test_inputs_go_to_every_relay_before_any_gets_a_second_and_the_rest_have_their_links():
    stages = [
        {"name": f"UF{n}", "type": "81U", "pickup": "59 Hz", "delay": "1 s", "output": f"OUT{n}"}
        for n in (1, 2)
    ]
    with simulated_panel("sim:omicron")(
        [one_stage(name=f"R{n}", element=stages) for n in range(9)]
    ) as benches:
        assert (benches["R0"].inputs, benches["R8"].inputs) == ({"1": "OUT1", "10": "OUT2"}, {"9": "OUT1"})
    with simulated_panel("sim:megger")(RELAYS) as benches:
        assert [(bench.timer is not None, bench.link is not None) for bench in benches.values()] == [
            (True, True), (False, True), (False, True),
        ]  # fmt: skip
        assert shoot(benches) == timed(A=0.2)


def test_48_relays():
    relays = [relay(f"R{n}", round(0.1 + 0.025 * n, 3)) for n in range(48)]
    with simulated_panel()(relays) as benches:
        times_s = shoot(benches)
        assert times_s == timed(**{f"R{n}": 0.1 + 0.025 * n for n in range(48)})
        assert sorted(times_s, key=times_s.get) == list(benches)
        assert len({bench.link for bench in benches.values()}) == 48


@pytest.mark.parametrize("kind", ["sim:modbus-tcp,no-counter", "sim:omicron,sel-751", "sim:megger"])
def test_links_can_be_followed_one_after_another_through_the_same_stretch_of_time(kind):
    with simulated_panel(kind, unplugged=["B"])(RELAYS) as benches:
        source, clock = benches["A"].source, benches["A"].clock
        with pytest.raises(BenchError):
            benches["B"].link.open()
        for device in (source, benches["A"].link, benches["C"].link):
            device.open()
        for _ in range(2):
            source.load(STEP)
            zero_s = (source.start() or [clock.now_s()])[0]
            began_s, ended_s, seen_s = clock.now_s(), 0.0, {}
            for name in "CA":
                getattr(clock, "clock", clock)._now_s = began_s
                benches[name].link.reset_targets()
                clock.sleep(zero_s + STEP.event_s - clock.now_s())
                while not benches[name].link.poll([TRIP_OUTPUT])[TRIP_OUTPUT] and clock.now_s() < zero_s + 3:
                    clock.sleep(0.005)
                seen_s[name], ended_s = clock.now_s() - zero_s - STEP.event_s, max(ended_s, clock.now_s())
                assert benches[name].link.meter().frequency_hz == pytest.approx(58.5, abs=0.05)
            assert seen_s == pytest.approx({"A": 0.35, "C": 0.95}, abs=0.1)  # a poll takes time too
            clock.sleep(ended_s + 0.5 - clock.now_s())
            source.off()
            clock.sleep(2)


@pytest.mark.parametrize("fault", ["stop-unplugged", "start-unplugged"])
def test_a_fault_that_stays_strikes_one_relays_device(fault):
    with simulated_panel("sim:no-link", faults=Faults(Fault("timer", fault)))(RELAYS) as benches:
        assert shoot(benches) == timed(A=None, B=0.5, C=0.8)


def test_a_dead_link_is_one_relays_and_the_wire_log_says_whose_each_message_is(tmp_path):
    faults, log = Faults(Fault("relay", "dead-link")), WireLog(tmp_path / "log")
    with simulated_panel("sim:modbus-tcp", faults=faults, wire_log=log)(RELAYS) as benches:
        with pytest.raises(BenchError):
            benches["B"].link.open()
        benches["C"].link.open()
    heard = {(message.device, message.direction) for message in read_wire_log(tmp_path / "log")}
    assert heard >= {("relay of B", "sent"), ("relay of C", "sent"), ("relay of C", "received")}


def test_its_tables_are_a_bench_file():
    with SimulatedPanel(RELAYS, source="omicron", link=None) as sim:
        benches = make_panel(tomllib.loads(to_toml(sim.tables)), RELAYS, Context(sim.clock), "file")
        assert shoot(benches) == timed(**DELAYS_S)
        benches["A"].source.close()
        assert not sim.outputs_on


@pytest.mark.parametrize(
    ("kind", "keys", "message"),
    [
        ("sim", {"dead": ["D"]}, "no relay named 'D'"),
        ("sim", {"defects": {"a": ["slow-contact"]}}, "no relay named 'a'"),
        ("sim", {"crossed": ["A"]}, "name two"),
        ("sim:no-counter", {"crossed": ["A", "B"]}, "no wires to cross"),
        ("sim:megger,no-link", {}, "inputs for 1 of the 3 relays"),
    ],
)
def test_what_cannot_be_set_up(kind, keys, message):
    with pytest.raises(InputError, match=message), simulated_panel(kind, **keys)(RELAYS):
        pass
