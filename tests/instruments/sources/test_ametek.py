from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hil.errors import BenchError
from instruments.sources.ametek import AmetekList, list_points
from profiles.program import Program, Segment
from tests.instruments.links.pty_bridge import needs_pty, pty_bridge
from tests.instruments.rigs import make, rigged, rising_crossings_s, shoot, transcript

OK = '0,"No error"\n'
IDENTITY = ("*IDN?\n", "California Instruments,MX45,1234,Rev 4.60\n")
RAMP = Program.steady(1, 60, 120).mark().ramp(4, hz=59)


def test_transcript_of_one_ramp():
    phases = [
        (f"INST:COUP NONE;:INST:NSEL {n};:VOLT:AC 0;:PHAS {degrees};:VOLT:MODE LIST;:VOLT:SLEW:MODE LIST;"
         ":LIST:VOLT 120,120,0;:LIST:VOLT:SLEW MAX,MAX,MAX;:INST:NSEL?;:VOLT:AC?;:PHAS?;:VOLT:MODE?;"
         ":VOLT:SLEW:MODE?;:LIST:VOLT?;:LIST:VOLT:SLEW?;:SYST:ERR?\n",
         f"{n};0.0;{degrees}.0;LIST;LIST;120.0,120.0,0.0;1E9,1E9,1E9;{OK}")
        for n, degrees in ((1, 0), (2, 120), (3, 240))
    ]  # fmt: skip
    with transcript(
        IDENTITY,
        IDENTITY,
        ("*CLS;:OUTP OFF;:ABOR;:OUTP?;:SYST:ERR?\n", f"0;{OK}"),
        ("INST:COUP ALL;:VOLT:AC 0;:VOLT:RANG 150;:CURR 1;:VOLT:AC?;:VOLT:RANG?;:CURR?;:SYST:ERR?\n",
         f"0.0;150.0;1.00;{OK}"),
        ("OUTP OFF;:ABOR;:INST:COUP ALL;:FUNC SIN;:FUNC:MODE FIX;:FREQ 60;:FREQ:MODE LIST;"
         ":FREQ:SLEW:MODE LIST;:LIST:COUN 1;:LIST:STEP AUTO;:LIST:REP 0;"
         ":OUTP?;:FREQ?;:FREQ:MODE?;:FREQ:SLEW:MODE?;:LIST:COUN?;:LIST:STEP?;:SYST:ERR?\n",
         f"0;60.00;LIST;LIST;1;AUTO;{OK}"),
        ("LIST:DWEL 1,4,0.001;:LIST:DWEL?;:SYST:ERR?\n", f"1.000,4.000,0.001;{OK}"),
        ("LIST:FREQ 60,59,59;:LIST:FREQ?;:SYST:ERR?\n", f"60.00,59.00,59.00;{OK}"),
        ("LIST:FREQ:SLEW MAX,0.25,MAX;:LIST:FREQ:SLEW?;:SYST:ERR?\n", f"1E9,0.25,1E9;{OK}"),
        *phases,
        ("TRIG:SOUR BUS;:TRIG:SYNC:SOUR PHAS;:OUTP:TTLT:SOUR BOT;:OUTP:TTLT ON;"
         ":TRIG:SOUR?;:TRIG:SYNC:SOUR?;:OUTP:TTLT:SOUR?;:OUTP:TTLT?;:SYST:ERR?\n", f"BUS;PHAS;BOT;1;{OK}"),
        ("OUTP ON;:INIT;:OUTP?;:SYST:ERR?\n", f"1;{OK}"),
        ("*TRG;:SYST:ERR?\n", OK),
        ("OUTP OFF;:ABOR;:OUTP?;:SYST:ERR?\n", f"0;{OK}"),
    ) as device:  # fmt: skip
        source = make(AmetekList, address=device.visa_address)
        source.open()
        source.load(RAMP)
        source.start()
        source.off()
        source.close()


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
