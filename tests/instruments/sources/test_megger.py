from dataclasses import replace

import numpy as np
import pytest

from hil.errors import BenchError
from instruments.sources.megger import MeggerSmrt
from profiles.program import Program
from tests.instruments.rigs import make, rigged, rising_crossings_s, shoot, transcript

IDENTITY = (
    "QC;",
    "<G4>,<Model:SMRT46P><VER><12,23,25>,<IO><10,6><SN><2025001>,/<G><1><VER><6.41200>/,<SMRT>;",
)
STEP = Program.steady(1, 60, 69).mark().step(9, hz=59.001)


def status(on, hz, closed=0, timer_s=0.0):
    """In the form that a real SMRT46 answers in, with its residuals and housekeeping."""
    volts = "".join(f"{on},{n + 1}0,{69.0356 * on},-0.7632,{120 * n}.000,{hz:.3f}," for n in range(3))
    amps = "".join(f"0,{n}1,0.0,0.0,0.000,60.000," for n in (1, 2, 3))
    return (
        f"V,{volts}0,40,0.0,0.0,360.000,60.000,I,{amps}BI,000000000{closed},BO,000000,EV,0,"
        f"T,{timer_s:.4f},T01,0.0,T02,0.0,P8000,1145,VDC,NA,BootCnt:51,Tmax,39.50,12,SMRT,SSF:NA,43.38,;"
    )


def state(hz):
    outputs = "".join(f"v{n + 1},a69.0000,d0,p{120 * n}.000,f{hz},on," for n in range(3))
    return f"{outputs}TR,TSOSTA;QHS,", "ACK;"


SET_UP = "T01AD,t01m,t01sto,t01cal,TR,QHS,"


def polls(*replies):
    return [("QRYALL,", reply) for reply in replies]


def test_transcript_of_one_step():
    off = [("XU;", "DONE;"), ("V0C0,a0;QHS,", "ACK;"), ("C0,off,V0,off;QHS,", "ACK;")]
    with transcript(
        IDENTITY,
        IDENTITY,
        *off,
        *polls(status(0, 60)),
        (SET_UP, ":::ACK;"),
        state("60.000"),
        *polls(*[status(1, 60, 0, 0.05).replace("69.0356", "0.016")] * 2),  # the old amplitudes
        *polls(status(1, 60, 0, 0.21), "\r\n" + status(1, 60, 0, 0.3), status(1, 60, 0, 0.32)),
        *polls(status(1, 60, 0, 0.35)),  # only now are the amplitudes sure to be the new ones
        state("59.001"),
        *polls(*[status(1, 59.001, 0, 0.04)] * 2, *[status(1, 59.001, 1, 0.1325)] * 3),
        *off,
        *polls(status(1, 60), status(0, 60)),
    ) as device:
        megger = make(MeggerSmrt, address=device.visa_address)
        [identity] = megger.open()
        megger.load(Program.steady(0.33, 60, 69).mark().step(1, hz=59.001))
        megger.arm(2)
        megger.start()
        assert megger.read() == pytest.approx(0.4625)
        megger.off()
        megger.close()
    assert (identity.model, identity.serial, identity.firmware) == ("SMRT46P", "2025001", "6.41200")


@pytest.mark.parametrize(
    ("replies", "reading_s"),
    [
        ([(1, 0.1925), (1, 0.1825), (0, 0.1825), (1, 0.1825)], 0.1825),  # the first and third are garbled
        ([(1, 0.0001)] * 3, 0.0),  # a real set's answer to a contact that is closed already
    ],
)
def test_a_wrong_digit_or_a_closed_contact_is_neither_a_trip_time_nor_a_no_trip(replies, reading_s):
    running = [status(1, 60, 0, 0.04)] * 2
    with transcript(
        (SET_UP, "ACK;"), state("60.000"), *polls(*running, *(status(1, 60, *reply) for reply in replies))
    ) as device:
        megger = make(MeggerSmrt, address=device.visa_address)
        megger.load(Program.steady(1, 60, 69))
        megger.arm(2)
        megger.start()
        assert megger.read() == reading_s
        megger.close()


def test_the_step_is_timed_by_the_set_and_keeps_its_phase():
    with rigged("megger", trips_after_s=8.5) as bench:
        bench.source.load(STEP)
        bench.source.arm(11)
        earliest_s, latest_s = bench.source.start()
        reading_s = bench.source.read()
        seen, began_s = bench.relay.waveform, bench.relay.start_s
    assert latest_s - earliest_s < 0.01
    assert earliest_s - 1e-4 <= began_s + 8.5 - reading_s <= latest_s + 1e-4
    periods_s = np.diff(rising_crossings_s(seen, "vb"))
    assert 1 / 60 - 1e-5 < periods_s.min() < periods_s.max() < 1 / 59.001 + 1e-5
    assert 1 / periods_s[-300:].mean() == pytest.approx(59.001, abs=1e-4)


def test_a_trip_in_the_lead_in_is_before_the_event():
    with rigged("megger", trips_after_s=0.4) as bench:
        assert shoot(bench, STEP) == pytest.approx(0.4, abs=0.08)


def test_a_trip_pulse_between_two_polls_is_not_missed():
    with rigged("megger", trips_after_s=[3.0, 3.01]) as bench:
        assert shoot(bench, STEP) == pytest.approx(3.0, abs=0.08)


def test_the_shot_ends_itself_when_nothing_trips():
    with rigged("megger") as bench:
        bench.source.load(STEP)
        bench.source.arm(60)
        bench.source.start()
        assert bench.source.read() is None
        assert not bench.devices[0].outputs_on
        assert bench.relay.off_s - bench.relay.start_s == pytest.approx(10.1, abs=0.15)


def test_a_stuck_contact_reads_zero():
    with rigged("megger") as bench:
        bench.strike("timer", "contact-closed")
        assert shoot(bench, STEP) == 0


@pytest.mark.parametrize(("edges_s", "trip_s"), [([0, 0.08, 1.3], 1.3), ([0, 0.08, 0.7, 0.75], 0.7)])
def test_a_contact_that_is_held_at_switch_on_is_not_the_trip(edges_s, trip_s):
    with rigged("megger", edges_s) as bench:
        assert shoot(bench, STEP) == pytest.approx(trip_s, abs=0.1)


@pytest.mark.parametrize("operate_s", [0.005, 0.03, 0.13])
def test_time_zero_is_bounded_for_a_fast_trip_too(operate_s):
    with rigged("megger", operate_s) as bench:
        bench.source.load(Program.steady(1, 60, 69))
        bench.source.arm(2)
        earliest_s, latest_s = bench.source.start()
        assert bench.source.read() == pytest.approx(operate_s, abs=1e-4)
    assert earliest_s <= bench.relay.start_s <= latest_s


def test_a_quick_trip_does_not_hide_a_wrong_amplitude():
    with rigged("megger", trips_after_s=0.02) as bench:
        bench.strike("source", "clamped-value")
        with pytest.raises(BenchError, match=r"shows v1 at 62\.1"):
            shoot(bench, Program.steady(1, 60, 69))


def test_an_alarm_stops_the_shot_but_not_the_switching_off():
    with rigged("megger") as bench:
        bench.source.load(STEP)
        bench.source.arm(11)
        bench.source.start()
        bench.strike("source", "scpi-error")
        with pytest.raises(BenchError, match="Open circuit alarm"):
            bench.source.read()
        bench.strike("source", "scpi-error")
        bench.source.off()
        assert not bench.devices[0].outputs_on


def test_an_untimed_shot_is_read_back_too():
    with rigged("megger") as bench:
        bench.source.load(Program.steady(1, 60, 69))
        bench.strike("source", "clamped-value")
        with pytest.raises(BenchError, match=r"shows v1 at 62\.1"):
            bench.source.start()


def test_currents_lag_as_asked_once_they_are_allowed():
    program = replace(Program.steady(0.5, 60, 69, 5), current_lag_deg=75, rotation="ACB")
    with rigged("megger", allow_currents=True) as bench:
        shoot(bench, program)
        seen = bench.relay.waveform.channels
    for name, wanted in program.render().channels.items():
        assert seen[name][: len(wanted)] == pytest.approx(wanted, abs=1e-3)


@pytest.mark.parametrize(
    ("stimulus", "reason"),
    [
        (STEP.render(), "sampled waveforms"),
        (STEP.ramp(1, hz=58), "ramps"),
        (STEP.step(1, hz=60), "one step at most"),
        (Program.steady(0.1, 60, 69), "less than 0.2 s"),
        (Program.steady(1, 60, 69, 1), "allow_currents"),
        (Program.steady(1, 60, 301), "300 V"),
        (replace(STEP, auxiliary=True), "vx"),
    ],
)
def test_refusals(stimulus, reason):
    assert reason in make(MeggerSmrt, address="TCPIP0::127.0.0.1::1::SOCKET").refusal(stimulus)
