import _thread
import signal
import threading

import pytest

from hil.clock import RealClock
from hil.errors import BenchError
from instruments.sim.rig import Miswiring
from instruments.timers.keysight_53200 import Keysight53200
from profiles.program import Program
from tests.instruments.rigs import make, rigged, shoot, transcript

OK = '+0,"No error"\n'
IDENTITY = ("*IDN?\n", "Agilent Technologies,53230A,MY5000,02.05\n")
ARM = ("*CLS;:ABOR;:SYST:TIM 2.5;:SYST:TIM?;:INP2:LEV?;:INIT;:SYST:ERR?\n", f"+2.5E+000;+2.5E+000;{OK}")
FETCH = "FETC?;:FETC?;:SYST:ERR?\n"
GOOD = "+1.23450000000000E-001"
SHOT = Program.steady(2, 60, 120)


def test_transcript_of_a_trip_and_of_no_trip():
    with transcript(
        IDENTITY,
        IDENTITY,
        ("*RST;*CLS;:CONF:TINT (@1),(@2);"
         ":INP1:COUP DC;:INP1:IMP 1000000;:INP1:RANG 5;:INP1:LEV 1.5;:INP1:SLOP POS;"
         ":INP2:COUP DC;:INP2:IMP 1000000;:INP2:RANG 5;:INP2:LEV 2.5;:INP2:SLOP NEG;"
         ":INP2:FILT ON;:TRIG:SOUR IMM;:TRIG:COUN 1;:SAMP:COUN 1;"
         ":INP1:COUP?;:INP1:IMP?;:INP1:RANG?;:INP1:LEV?;:INP1:SLOP?;"
         ":INP2:COUP?;:INP2:IMP?;:INP2:RANG?;:INP2:LEV?;:INP2:SLOP?;"
         ":INP2:FILT?;:TRIG:SOUR?;:TRIG:COUN?;:SAMP:COUN?;:SYST:ERR?\n",
         f"DC;+1.0E+006;+5.0E+000;+1.5E+000;POS;DC;+1.0E+006;+5.0E+000;+2.5E+000;NEG;1;IMM;+1;+1;{OK}"),
        ARM,
        (FETCH, f"{GOOD};{GOOD};{OK}"),
        ARM,
        (FETCH, f"+9.91000000000000E+037;+9.91000000000000E+037;{OK}"),
    ) as device:  # fmt: skip
        timer = make(Keysight53200, address=device.visa_address, contact="normally-closed")
        timer.open()
        timer.arm(2.5)
        assert timer.read() == 0.12345
        timer.arm(2.5)
        assert timer.read() is None
        timer.close()


@pytest.mark.parametrize(
    "garbled",
    [
        f"+1.33450000000000E-001;{GOOD}",
        "+1.23450000000000E-0;+1.23450000000000E-0",
        "1.2345;1.2345",
        "+3.00000000000000E+000;+3.00000000000000E+000",  # later than the timeout
        GOOD,
    ],
)
def test_a_garbled_reading_is_fetched_again_and_never_used(garbled):
    bad = (FETCH, f"{garbled};{OK}")
    with transcript(ARM, bad, (FETCH, f"{GOOD};{GOOD};{OK}"), bad, bad) as device:
        timer = make(Keysight53200, address=device.visa_address)
        timer.arm(2.5)
        assert timer.read() == 0.12345
        with pytest.raises(BenchError, match="garbled"):
            timer.read()
        timer.close()


@pytest.mark.parametrize("fault", ["start-unplugged", "stop-unplugged", "contact-closed"])
def test_no_edge_is_none_once_the_timeout_has_passed(fault):
    with rigged("keysight", trips_after_s=1.0) as bench:
        bench.strike("timer", fault)
        assert shoot(bench, SHOT) is None
        assert bench.clock.now_s() - bench.relay.start_s == pytest.approx(2.5, abs=0.1)


def test_a_counter_that_was_reset_does_not_report_no_trip():
    with rigged("keysight", trips_after_s=1.0) as bench:
        bench.counter.restore("level", "auto_level")
        with pytest.raises(BenchError, match="it was reset"):
            shoot(bench, SHOT)


@pytest.mark.parametrize("contact", ["normally-open", "normally-closed"])
def test_a_gate_picks_the_edge_for_one_shot_only(contact):
    blip, trip, bounce = [0.03, 0.08], [1.0, 1.5], [1.5004, 1.5007]
    with rigged("keysight", blip + trip + bounce, contact=contact) as bench:
        bench.rig.miswiring = Miswiring(normally_closed=contact == "normally-closed")
        for gate, edge_s in [
            ((0.25,), 1.0),
            (None, 0.03),
            ((0, False), 0.08),
            ((1.1, False), 1.5),
            ((1.1,), 1.5004),
            ((1.6,), None),
            ((9.0,), None),
            (None, 0.03),
        ]:
            if gate:
                bench.timer.gate(*gate)
            assert shoot(bench, SHOT) == pytest.approx(edge_s)


def test_a_contact_that_closes_within_the_hold_off_and_stays_gives_no_edge():
    with rigged("keysight", 0.1) as bench:
        bench.timer.gate(0.25)
        assert shoot(bench, SHOT) is None


def test_transcript_of_a_hold_off_and_of_the_timeout_error():
    gated = (
        "*CLS;:ABOR;:SYST:TIM 2.5;:INP2:SLOP POS;:SENS:GATE:STOP:HOLD:SOUR TIME;"
        ":SENS:GATE:STOP:HOLD:TIME 0.25;:SENS:GATE:STAR:SOUR IMM;:SENS:GATE:STOP:SOUR IMM;"
        ":SENS:TINT:GATE:SOUR ADV;:SYST:TIM?;:INP2:SLOP?;:SENS:GATE:STOP:HOLD:SOUR?;"
        ":SENS:GATE:STOP:HOLD:TIME?;:SENS:GATE:STAR:SOUR?;:SENS:GATE:STOP:SOUR?;:SENS:TINT:GATE:SOUR?;"
        ":INP2:LEV?;:INIT;:SYST:ERR?\n",
        f"+2.5E+000;POS;TIME;+2.5E-001;IMM;IMM;ADV;+2.5E+000;{OK}",
    )
    late, drain = '+321,"Measurement timeout occurred"\n', ("*CLS;:SYST:ERR?\n", OK)
    none, odd = "+9.91000000000000E+037", (FETCH, f"{GOOD};{GOOD};{late}")
    with transcript(gated, (FETCH, f"{none};{none};{late}"), drain, odd, drain, odd, drain) as device:
        timer = make(Keysight53200, address=device.visa_address)
        timer.gate(0.25)
        timer.arm(2.5)
        assert timer.read() is None
        with pytest.raises(BenchError, match="321"):
            timer.read()
        timer.close()


def test_refuses_a_wait_beyond_its_range():
    with pytest.raises(BenchError, match="limit is 2000 s"):
        make(Keysight53200, address="TCPIP0::127.0.0.1::1::SOCKET").arm(2001)


def test_ctrl_c_ends_a_real_wait_and_the_next_shot_works(request):
    before = signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, before))
    with rigged("keysight", clock=RealClock()) as bench:
        bench.source.load(SHOT)
        bench.timer.arm(1000)
        bench.source.start()
        # Like Windows, this wakes no blocking call: the interrupt comes between two of them.
        threading.Timer(0.05, _thread.interrupt_main).start()
        with pytest.raises(KeyboardInterrupt):
            bench.timer.read()
        bench.source.off()
        bench.relay.trips_after_s = 0.2
        assert shoot(bench, SHOT) == pytest.approx(0.2)
        assert bench.relay.cut_s >= bench.relay.start_s + 0.2


def test_a_cut_takes_back_the_closing_that_a_real_wait_expects():
    with rigged("keysight", trips_after_s=0.6, clock=RealClock()) as bench:
        bench.source.load(SHOT)
        bench.timer.arm(0.9)
        bench.source.start()
        cutter = threading.Timer(0.02, bench.source.off)
        cutter.start()
        reading = bench.timer.read()
        cutter.join()
        assert (reading is None) == (bench.relay.cut_s < bench.relay.start_s + 0.6)
