from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hil.clock import RealClock
from hil.errors import BenchError
from instruments.sim.ametek import SimulatedAmetek
from instruments.sources.ametek import AmetekList, list_points
from profiles.program import Program, Segment
from tests.instruments.links.pty_bridge import needs_pty, pty_bridge
from tests.instruments.rigs import make, rigged, rising_crossings_s, shoot, transcript

OK = '0,"No error"\n'
IDENTITY = ("*IDN?\n", "California Instruments,MX45,1234,Rev 4.60\n")
RAMP = Program.steady(1, 60, 120).mark().ramp(4, hz=59)


def said(*lines):
    """Each line is a command, or a query and its reply."""
    pairs = (line.partition("? ") for line in lines)
    return [
        (f"{head}{mark.strip()};:SYSTem:ERRor?\n", f"{reply};{OK}" if mark else OK)
        for head, mark, reply in pairs
    ]


def test_transcript_of_one_ramp():
    off = ("ABORt", "OUTPut:STATe OFF", "OUTPut:STATe? 0", "OUTPut:STATe? 0")
    phases = [
        line
        for n, degrees in ((1, 0), (2, 240), (3, 120))  # the manual: a positive angle leads
        for line in (
            f"INSTrument:NSELect {n}", "SOURce:VOLTage 0", f"SOURce:PHASe {degrees}", "VOLTage:MODE LIST",
            "SOURce:VOLTage:SLEW:MODE LIST", "SOURce:LIST:VOLTage 120,120,0",
            "SOURce:LIST:VOLTage:SLEW MAX,MAX,MAX", f"INSTrument:NSELect? {n}", "SOURce:VOLTage? 0.0",
            f"SOURce:PHASe? {degrees}.0", "VOLTage:MODE? LIST", "SOURce:VOLTage:SLEW:MODE? LIST",
            "SOURce:LIST:VOLTage? 120.0,120.0,0.0", "SOURce:LIST:VOLTage:SLEW? 1E9,1E9,1E9",
        )
    ]  # fmt: skip
    lines = said(
        "*CLS", *off, "INSTrument:COUPle ALL", "SOURce:MODE AC", "SOURce:FUNCtion:SHAPe SINusoid",
        "SOURce:VOLTage 0", "SOURce:VOLTage? 0.0", "SOURce:VOLTage:RANGe? 150.0",
        "SOURce:CURRent 1", "SOURce:CURRent? 1.00",
        *off, "INSTrument:COUPle ALL", "FUNCtion:MODE FIXed", "SOURce:FREQuency 60",
        "SOURce:FREQuency:MODE LIST", "SOURce:FREQuency:SLEW:MODE LIST", "SOURce:LIST:COUNt 1",
        "SOURce:LIST:STEP AUTO", "SOURce:LIST:REPeat 0,0,0", "SOURce:LIST:DWELl 1,4,0.001",
        "SOURce:LIST:FREQuency 60,59,59", "SOURce:LIST:FREQuency:SLEW MAX,0.25,MAX",
        "SOURce:FREQuency? 60.00", "SOURce:FREQuency:MODE? LIST", "SOURce:FREQuency:SLEW:MODE? LIST",
        "SOURce:LIST:COUNt? 1", "SOURce:LIST:STEP? AUTO", "SOURce:LIST:DWELl? 1.0002,4.000,0.001",
        "SOURce:LIST:FREQuency? 60.00,59.00,59.00", "SOURce:LIST:FREQuency:SLEW? 1E9,0.25,1E9",
        "INSTrument:COUPle NONE", *phases, "INSTrument:COUPle ALL",
        "TRIGger:SOURce BUS", "TRIGger:SYNChronize:SOURce PHASe", "TRIGger:SYNChronize:PHASe 0",
        "OUTPut:TTLTrg:MODE TRIG", "OUTPut:TTLTrg:SOURce BOT", "OUTPut:TTLTrg ON",
        "TRIGger:SOURce? BUS", "TRIGger:SYNChronize:SOURce? PHAS", "OUTPut:TTLTrg:SOURce? BOT",
        "OUTPut:TTLTrg? 1", "OUTPut:STATe ON", "OUTPut:STATe? 0", "OUTPut:STATe? 1",
        "INITiate:IMMediate", "TRIGger:STATe? IDLE", "TRIGger:STATe? ARM", "*TRG",
        "ABORt", "OUTPut:STATe OFF", "OUTPut:STATe? 1", "OUTPut:STATe? 0", "OUTPut:STATe? 0",
    )  # fmt: skip
    with transcript(IDENTITY, IDENTITY, *lines) as device:
        source = make(AmetekList, address=device.visa_address)
        source.open()
        source.load(RAMP)
        source.start()
        source.off()
        source.close()


@pytest.mark.parametrize(
    ("ranges_v", "wanted", "chosen_v", "changes"),
    [((150, 300), "150 V", 150, 0), ((150, 300), "300 V", 300, 1), ((333, 166), "150 V", 166, 1)],
)
def test_the_range_is_changed_only_if_need_be(ranges_v, wanted, chosen_v, changes):
    with rigged("ametek", device=partial(SimulatedAmetek, ranges_v=ranges_v), voltage_range=wanted) as bench:
        assert bench.devices[0].state["range", 1] == chosen_v
        assert bench.clock.now_s() == pytest.approx(17 + 6 * changes, abs=1)


def test_a_range_that_it_lacks_names_the_key():
    with pytest.raises(BenchError, match="set voltage_range"), rigged("ametek", voltage_range="200 V"):
        pass


def test_a_source_that_falls_silent_for_longer_than_the_timeout_is_waited_for():
    def slow(rig):
        device = SimulatedAmetek(rig)
        device.silent_s, device.command_s = {"range": 1.0}, 0.0
        return device

    with rigged("ametek", device=slow, clock=RealClock(), voltage_range="300 V", timeout="0.6 s") as bench:
        assert bench.devices[0].state["range", 1] == 300


def test_a_list_that_another_program_left_playing_is_stopped_on_opening():
    with rigged("ametek") as bench:
        bench.source.load(Program.steady(900, 60, 120))
        bench.source.start()
        bench.source.close()
        bench.source.open()
        assert bench.relay.off_s < bench.relay.start_s + 1
        assert not bench.devices[0].outputs_on


@pytest.mark.parametrize("rotation", ["ABC", "ACB"])
def test_a_list_gives_the_samples_of_its_program(rotation):
    jump_then_ramp = Program((Segment(0.5, 60, 60, 120, 120), Segment(1, 59.5, 59, 100, 110)))
    program = replace(jump_then_ramp.step(0.25, volts=50).ramp(1, hz=60, volts=120), rotation=rotation)
    with rigged("ametek") as bench:
        shoot(bench, program)
        seen = bench.relay.waveform.channels
    for name, wanted in program.render().channels.items():
        # The sample on each step may fall on either side of it.
        assert np.sort(np.abs(seen[name][: len(wanted)] - wanted))[-4] < 0.4
        assert seen[name][-1] == pytest.approx(0)


def test_a_ramp_of_one_millihertz_a_second():
    with rigged("ametek", frequency_resolution="1 mHz") as bench:
        shoot(bench, Program.steady(1, 59.11, 120).ramp(20, hz=59.09))
        crossings_s = rising_crossings_s(bench.relay.waveform, "va")[70:-2]
    turns = np.polynomial.Polynomial.fit(crossings_s, np.arange(len(crossings_s)), 2)
    assert turns.deriv()(11.0) == pytest.approx(59.1, abs=1e-5)
    assert turns.deriv(2)(11.0) == pytest.approx(-0.001, rel=1e-3)


@needs_pty
def test_a_shot_over_a_serial_port():
    with rigged("ametek", trips_after_s=2.5) as bench:
        _, host, port, _ = bench.devices[0].address.split("::")
        with pty_bridge(f"socket://{host}:{port}") as device:
            bench.source.close()
            bench.devices[0].serial = True
            bench.source = make(AmetekList, bench.clock, address=f"ASRL{device}::INSTR")
            bench.source.open()
            assert shoot(bench, RAMP) == pytest.approx(2.5)
            bench.source.close()


def test_a_resolution_finer_than_the_source_has_is_found_out():
    with rigged("ametek", frequency_resolution="0.1 mHz") as bench:
        with pytest.raises(BenchError, match="raise frequency_resolution"):
            bench.source.load(RAMP.step(1, hz=59.0004))
        assert not bench.devices[0].outputs_on


@given(st.lists(st.tuples(st.floats(0.003, 9), st.floats(45, 65)), min_size=1, max_size=12))
def test_rounding_never_adds_up(ramps):
    program = Program.steady(0.1, 60, 120)
    for duration_s, hz in ramps:
        program = program.ramp(duration_s, hz=hz)
    *points, last = list_points(program, 0.01)
    assert sum(point.dwell_s for point in points) == pytest.approx(program.duration_s, abs=0.00051)
    assert (last.hz, last.volts) == (pytest.approx(ramps[-1][1], abs=0.0051), 0)


@pytest.mark.parametrize(
    ("stimulus", "reason"),
    [
        (RAMP.render(), "sampled waveforms"),
        (RAMP.step(1, amps=1), "channel ia"),
        (replace(RAMP, auxiliary=True), "channel vx"),
        (RAMP.staircase(30, 0.1, step_hz=-0.01), "33 list points"),
        (RAMP.step(0.0002, hz=58), "from 1 ms"),
        (RAMP.step(1, volts=151), "150 V range"),
        (RAMP.ramp(1, hz=10), "frequency range"),
    ],
)
def test_refusals(stimulus, reason):
    assert reason in make(AmetekList, address="TCPIP0::127.0.0.1::1::SOCKET").refusal(stimulus)
