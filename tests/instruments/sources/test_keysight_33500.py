import contextlib
import struct
import time

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hil.clock import RealClock
from hil.errors import BenchError, InputError
from instruments.driver import Context
from instruments.sim.rig import MISWIRINGS
from instruments.sim.server import LoopbackServer
from instruments.sources.keysight_33500 import Keysight33500, quantise
from instruments.visa import VisaLink, VisaOptions
from profiles.program import Program
from profiles.waveform import Waveform
from tests.instruments.rigs import channel, make, rigged, rising_crossings_s, shoot, transcript

OK = '+0,"No error"\n'
IDENTITY = ("*IDN?\n", "Keysight Technologies,33522B,MY1234,4.00-1.19-2.00-58-00\n")
STEP = Program.steady(0.5, 60, 120).mark().step(0.5, hz=59)


def generator(address="TCPIP0::127.0.0.1::1::SOCKET", names=("va", "vb"), **keys):
    channels = {name: channel(1, output) for output, name in enumerate(names, 1)}
    return make(Keysight33500, **{"box": [{"address": address}], "channels": channels} | keys)


def test_transcript_of_one_shot():
    # 90 V and -30 V through a gain of 30 span 4 V about 1 V; 0 V is half-way down the lower half.
    block = struct.pack("<32h", -16384, 32767, -32767, *[-16384] * 29).decode("latin-1")
    with transcript(
        IDENTITY,
        IDENTITY,
        ("*RST;*CLS;:OUTP1 OFF;:FORM:BORD SWAP;:OUTP1:LOAD INF;:OUTP1?;:FORM:BORD?;:OUTP1:LOAD?;:SYST:ERR?\n",
         f"0;SWAP;+9.900000000000000E+37;{OK}"),
        (f"OUTP1 OFF;:FORM:BORD SWAP;:SOUR1:BURS:STAT OFF;:SOUR1:DATA:VOL:CLE;"
         f":SOUR1:DATA:ARB:DAC HIL,#264{block};:SYST:ERR?\n", OK),
        ("SOUR1:DATA:ATTR:POIN? HIL;:SYST:ERR?\n", f"+32;{OK}"),
        ("OUTP1:LOAD INF;:SOUR1:FUNC:ARB HIL;:SOUR1:FUNC ARB;:SOUR1:FUNC:ARB:SRAT 1000;"
         ":SOUR1:FUNC:ARB:FILT NORM;:SOUR1:VOLT:OFFS 0;:SOUR1:VOLT 4;:SOUR1:VOLT:OFFS 1;"
         ":SOUR1:BURS:MODE TRIG;:SOUR1:BURS:NCYC 1;:SOUR1:BURS:PHAS 0;:TRIG1:SOUR BUS;:SOUR1:BURS:STAT ON;"
         ":OUTP:TRIG:SOUR CH1;:OUTP:TRIG ON;"
         ":OUTP1:LOAD?;:SOUR1:FUNC?;:SOUR1:FUNC:ARB:SRAT?;:SOUR1:FUNC:ARB:FILT?;:SOUR1:VOLT?;"
         ":SOUR1:VOLT:OFFS?;:SOUR1:BURS:MODE?;:SOUR1:BURS:NCYC?;:SOUR1:BURS:PHAS?;:TRIG1:SOUR?;"
         ":SOUR1:BURS:STAT?;:OUTP:TRIG:SOUR?;:OUTP:TRIG?;:SYST:ERR?\n",
         f"+9.9E+37;ARB;+1.0E+03;NORM;+4.0E+00;+1.0E+00;TRIG;+1.0E+00;+0.0E+00;BUS;1;CH1;1;{OK}"),
        ("OUTP1 ON;:OUTP1?;:SYST:ERR?\n", f"1;{OK}"),
        ("*TRG;:SYST:ERR?\n", OK),
        ("OUTP1 OFF;:ABOR;:OUTP1?;:SYST:ERR?\n", f"0;{OK}"),
    ) as device:  # fmt: skip
        source = generator(device.visa_address, ["va"])
        [identity] = source.open()
        source.load(Waveform(1000, {"va": np.array([0.0, 90.0, -30.0])}))
        source.start()
        source.off()
        source.close()
    assert (identity.model, identity.serial, identity.simulated) == ("33522B", "MY1234", False)


def test_a_device_of_another_kind_is_only_ever_asked_its_name():
    supply = ("*IDN?\n", "Keysight Technologies,E36313A,MY1,1.0\n")
    with transcript(*[supply] * 6) as device:
        source = generator(device.visa_address)
        for call in (source.open, source.off):
            with pytest.raises(BenchError, match=r"E36313A.*not a Keysight 33500B"):
                call()
        source.close()


@pytest.mark.parametrize("data_span", [False, True])
def test_lopsided_samples_arrive_under_either_reading_of_amplitude(data_span):
    time_s = np.arange(2000) / 4000
    offset_sine = 100 * (np.exp(-time_s / 0.1) - np.cos(2 * np.pi * 60 * time_s))
    with rigged("keysight", data_span=data_span) as bench:
        bench.source.load(Waveform(4000, {"va": offset_sine, "vc": -offset_sine}))
        assert abs(bench.devices[0].idle_v(1)) < 1e-4
        bench.source.start()
        seen = bench.relay.waveform
    step = np.ptp(offset_sine) / 65534
    assert seen.rate_hz == 4000
    assert 0 < np.abs(seen.channels["va"][:2000] - offset_sine).max() < 0.55 * step
    assert np.abs(seen.channels["vc"][:2000] + offset_sine).max() < 0.55 * step
    assert not seen.channels["vb"].any()


@given(st.lists(st.floats(-250, 250), min_size=2, max_size=80), st.sampled_from([30.0, -30.0, 1000.0]))
def test_a_record_holds_its_samples_between_two_zeros(samples, gain):
    record = quantise(np.array(samples), gain)
    volts = record.codes / 65534 * record.span_v + record.offset_v
    wanted = np.zeros(len(volts))
    wanted[1 : len(samples)] = np.array(samples[1:]) / gain
    assert len(volts) > len(samples)
    assert np.abs(volts - wanted).max() <= 0.52 * record.span_v / 65534 + 2e-6
    assert record.span_v == 0.002 or (record.codes.min(), record.codes.max()) == (-32767, 32767)


def test_nine_minutes_fit_at_a_lower_rate():
    with rigged("keysight") as bench:
        shoot(bench, Program.steady(541, 59.987, 120))
        seen = bench.relay.waveform
    crossings_s = rising_crossings_s(seen, "vc")[2:-2]
    assert seen.sample_count <= 1_000_000
    assert (len(crossings_s) - 1) / np.ptp(crossings_s) == pytest.approx(59.987, abs=1e-5)


def test_a_large_shot_follows_one_with_a_large_offset():
    with rigged("keysight") as bench:
        shoot(bench, Waveform(1920, {"va": np.array([0.0, 260.0, 260.0])}))
        shoot(bench, Program.steady(0.1, 60, 185))
        assert bench.relay.waveform.channels["va"].max() == pytest.approx(185 * 2**0.5, rel=1e-3)


@pytest.mark.parametrize(
    ("stimulus", "reason"),
    [
        (STEP, "channel vc"),
        (Waveform(1920, {"va": np.array([0.0, -271.0])}), "9.033 V peak.*ceiling is 9 V"),
        (Waveform(1920, {"va": np.ones(1_000_000)}), "1,000,000 samples do not fit"),
        (Program.steady(1100, 60, 0), "16 samples a cycle"),
    ],
)
def test_refuses_without_touching_the_instrument(stimulus, reason):
    with pytest.raises(BenchError, match=reason):
        generator().load(stimulus)


def test_a_channel_of_zeros_needs_no_wire():
    assert generator().refusal(Waveform(1920, {"va": np.ones(9), "ia": np.zeros(9)})) is None


@pytest.mark.parametrize(
    ("channels", "message"),
    [
        ({"vz": channel(1, 1)}, "unknown channel 'vz'"),
        ({"ia": channel(1, 1)}, "must be in A/V"),
        ({"va": channel(2, 1)}, "on box 2"),
        ({"va": channel(1, 1), "vb": channel(1, 1)}, "same output"),
        ({"va": channel(1, 1, gain="30")}, "no unit"),
        ({"va": channel(1, 1, gain="0 V/V")}, "not a gain"),
        ({"va": channel(1, 1, ceiling="0 V")}, "more than zero"),
    ],
)
def test_impossible_wiring_is_bad_input(channels, message):
    with pytest.raises(InputError, match=message):
        generator(channels=channels)


def test_off_reaches_the_second_box_when_the_first_is_gone():
    with rigged("keysight") as bench:
        bench.source.load(STEP)
        bench.source.start()
        bench.devices[0].close()
        with pytest.raises(BenchError, match=r"not confirmed: the generator 1 .*rests at 0 V"):
            bench.source.off()
        assert not bench.devices[1].outputs_on


def test_a_stalled_upload_of_a_full_memory_gives_up():
    with rigged("keysight", timeout="0.2 s", memory_points=8_000_000) as bench:
        bench.strike("source", "stalled-upload")
        with pytest.raises(BenchError, match="stopped taking data"):  # more than the socket's buffers hold
            bench.source.load(Waveform(1920, {"va": np.ones(7_000_000, np.float32)}))
        bench.source.off()


def test_a_box_off_the_shared_reference_is_found_at_each_load():
    with rigged("keysight") as bench:
        shoot(bench, STEP)
        bench.rig.miswiring = MISWIRINGS["no-reference"]
        with pytest.raises(BenchError, match=r"generator 2 .*10 MHz"):
            bench.source.load(STEP)


def test_boxes_drift_apart_where_the_bench_file_does_without_the_reference():
    with rigged("keysight", shared_reference=False) as bench:
        shoot(bench, Program.steady(100, 60, 120))
        a_s, c_s = (rising_crossings_s(bench.relay.waveform, name) for name in ("va", "vc"))
    assert 360 * 60 * ((a_s[5900] - c_s[5900]) - (a_s[5] - c_s[5])) == pytest.approx(4.3, abs=0.3)


def test_an_upload_that_is_buffered_at_once_and_read_slowly_does_not_time_out():
    def read_slowly(connection):
        time.sleep(0.7)  # 50 kB at 70 kB/s
        while not connection.recv(65_536).endswith(b"\n"):
            pass
        connection.sendall(b"done\n")

    with contextlib.closing(LoopbackServer(read_slowly)) as server:
        options = VisaOptions.model_validate({"timeout": "0.4 s"})
        link = VisaLink(
            "generator", f"TCPIP0::127.0.0.1::{server.port}::SOCKET", options, Context(RealClock())
        )
        with contextlib.closing(link):
            assert link.exchange(b"x" * 50_000 + b"\n") == "done"
