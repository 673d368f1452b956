"""Every way out of a run leaves the outputs off and the record readable."""

import contextlib
import dataclasses
import signal

import pytest

from benchmarks import faults as campaign
from benchmarks.ufls import Benches, stage_relay
from hil.acceptance import acceptance_job
from hil.codes import tests
from hil.diagnosis import diagnose
from hil.engine.bench.safety import exclusive
from hil.engine.measurement import holds, trips
from hil.engine.shot import Shot
from hil.errors import BenchError, InputError
from hil.limits import Limits
from hil.record import read_record
from hil.record.writer import open_record
from hil.runner import Job, run
from instruments.sim.faults import Fault, Faults
from instruments.sim.rig import Miswiring
from profiles.program import Program

JOB = acceptance_job([stage_relay()])


class Disturbed(Benches):
    """Calls `disturb` in the third shot, just before the source's `method`."""

    def __init__(self, method, disturb):
        super().__init__()
        self.method, self.disturb, self.was_on = method, disturb, None

    @contextlib.contextmanager
    def __call__(self, relay):
        with super().__call__(relay) as bench:
            device = bench.timer if self.method == "read" else bench.source
            original, calls = getattr(device, self.method), []

            def disturbed():
                calls.append(None)
                if len(calls) == 3:
                    self.was_on = self.made[-1].outputs_on
                    self.disturb()
                return original()

            setattr(device, self.method, disturbed)
            yield bench


@pytest.mark.parametrize("method", ["read", "off"])
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_signal_in_mid_shot_or_while_switching_off(tmp_path, number, method):
    before = signal.getsignal(number)
    benches = Disturbed(method, lambda: signal.raise_signal(number))
    run(JOB, benches, tmp_path)
    record = read_record(tmp_path)
    assert (benches.was_on, benches.left_on) == (True, False)
    assert (record.end.status, record.verdict) == ("aborted", "error")
    assert number.name in record.end.message
    assert record.shot_count >= 2
    assert signal.getsignal(number) is before


def test_exception_in_mid_shot(tmp_path):
    benches = Disturbed("read", lambda: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        run(JOB, benches, tmp_path)
    assert (benches.was_on, benches.left_on) == (True, False)
    assert read_record(tmp_path).end.status == "error"


def test_a_late_shot_over_the_limit_is_refused_before_the_first_is_played(tmp_path):
    def procedure(position):
        for volts in (120, 2000):
            position.shoot(Shot("hold", Program.steady(1, 60, volts)))

    faults = Faults()
    with pytest.raises(InputError, match="2000 V, over the bench's voltage limit"):
        run(Job("run", [stage_relay()], procedure), Benches(faults=faults), tmp_path / "out")
    assert not faults.messages
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("rendered", [False, True])
@pytest.mark.parametrize(
    ("volts", "amps", "seconds", "broken"),
    [(150, 20, 2, None), (151, 0, 1, "voltage"), (100, 21, 0.1, "current"), (100, 20, 2.6, "i2t")],
)
def test_limits(volts, amps, seconds, broken, rendered):
    limits = Limits.model_validate({"voltage": "150 V", "current": "20 A", "i2t_a2s": 1000})
    program = Program.steady(seconds, 60, volts, amps)
    excess = limits.excess(program.render() if rendered else program)
    assert excess is None if broken is None else broken in excess


def only_holds(position):
    position.results.add(
        holds(
            tests.CASE_HOLDS.at(case="holds"),
            [position.shoot(Shot("hold", Program.steady(1, 60, 120), "UF1"))],
        )
    )


@pytest.mark.parametrize(
    ("bench", "verdict"),
    [
        ({"link": None}, "pass"),
        ({"link": None, "miswiring": Miswiring(trip_wire_open=True)}, "inconclusive"),
        ({"link": "modbus-tcp", "miswiring": Miswiring(trip_wire_open=True)}, "error"),
        ({"link": "sel-351", "miswiring": Miswiring(trip_wire_open=True)}, "error"),
        ({"link": "sel-351", "miswiring": Miswiring(gain=0.0)}, "inconclusive"),
    ],
    ids=str,
)
def test_no_trip_counts_only_once_a_trip_has_proved_the_wiring(bench, verdict):
    record = run(Job("run", [stage_relay()], only_holds), Benches(**bench))
    assert record.verdict == verdict
    assert (record.checks[0].verdict == "pass") == (verdict == "pass")


def test_cable_pulled_after_the_first_trip_neither_passes_nor_fails_the_relay():
    faults = Faults(Fault("timer", "stop-unplugged", after_messages=12))
    record = run(JOB, Benches(link=None, faults=faults))
    shots = record.relays["F1"].shots
    assert shots[0].trip
    assert not shots[-1].trip
    assert record.verdict == "inconclusive"  # one edge a shot cannot tell it from a contact that stuck
    assert "the trip wire" in diagnose(record.relays["F1"])[0].advice
    assert "fail" not in {check.verdict for check in record.checks}
    assert "pass" not in {check.verdict for check in record.checks if check.quantity == "trips"}


def test_unreachable_source_is_said_plainly():
    record = run(JOB, Benches(faults=Faults(Fault("source", "dead-link", after_messages=30))))
    assert "MAY STILL BE ON" in record.end.message


@pytest.mark.parametrize("seed", [*range(1, 12), 798])
def test_fault_at_a_random_point(seed):
    assert campaign.trial(seed).problems == []


def test_one_run_to_a_folder(tmp_path):
    with (
        open_record(tmp_path, JOB.start(simulated=True, seed=0), resume=False),
        pytest.raises(InputError, match="another run"),
    ):
        run(JOB, Benches(), tmp_path, resume=True)


def test_one_run_to_a_bench(tmp_path):
    @contextlib.contextmanager
    def bench_for(relay):
        with Benches()(relay) as bench:
            yield dataclasses.replace(bench, addresses=(str(tmp_path),))

    with exclusive([str(tmp_path)]), pytest.raises(BenchError, match="another run is using"):
        run(JOB, bench_for)
    assert run(JOB, bench_for).verdict == "pass"


def test_the_wiring_is_not_proved_with_a_shot_on_the_border():
    lead_in = Program.steady(1.0, 59.2, 120).mark()

    def procedure(position):
        position.shoot(Shot("border", lead_in.step(0.5, hz=59.095), "UF1"))  # within the tolerance
        position.results.add(
            holds(
                tests.CASE_HOLDS.at(case="holds"), [position.shoot(Shot("quiet", lead_in.hold(0.3), "UF1"))]
            )
        )

    record = run(Job("run", [stage_relay()], procedure), Benches(spread=0))
    border, _, proof = record.relays["F1"].shots
    assert (bool(border.trip), border.model.latest_s) == (True, None)
    assert proof.trip.value < proof.model.latest_s
    assert record.verdict == "pass"


def test_a_relay_that_misses_the_proof_on_sound_wiring_fails():
    lead_in = Program.steady(1.0, 60, 120).mark()

    def procedure(position):
        position.shoot(Shot("deep", lead_in.step(1, hz=57), "UF1"))
        position.results.add(
            holds(
                tests.CASE_HOLDS.at(case="holds"), [position.shoot(Shot("quiet", lead_in.hold(0.3), "UF1"))]
            )
        )

    record = run(Job("run", [stage_relay()], procedure), Benches(actual=stage_relay(58.0), link=None))
    assert {check.name: check.verdict for check in record.checks} == {"holds": "pass", "wiring proof": "fail"}


@pytest.mark.parametrize("link", ["sel-351", "modbus-tcp", "modbus-rtu"])
def test_a_late_reply_does_not_cut_a_shot_short_of_its_trip(link):
    def late_trip(position):
        step = Program.steady(1, 60, 120).mark().step(0.8, hz=58.9)
        position.results.add(
            trips(tests.CASE_TRIPS.at(case="trips"), [position.shoot(Shot("step", step, "UF1"))])
        )

    def verdict(faults):
        job = Job("run", [stage_relay(delay="0.5 s")], late_trip)
        return run(job, Benches(link=link, counter=False, faults=faults)).verdict

    verdict(unbroken := Faults())
    last = unbroken.messages["relay"]
    points = range(last - 18, last - 2, 3)
    assert {verdict(Faults(Fault("relay", "late-reply", point))) for point in points} == {"pass"}
