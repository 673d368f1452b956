"""Each element against its closed form, and its state from one shot to the next."""

import math

import pytest

from hil.bench import Signal
from hil.model.estimators import ESTIMATORS
from profiles.program import Program
from tests.instruments.links.kit import UF1, UF2, relay_of
from tests.instruments.sim.relay.kit import CYCLE_S, HEALTHY, IOC, ROCOF, TOC, TURN, phases, played, sines

SCAN_S = CYCLE_S / 4
LIVE = Program.steady(0.5, 60, 120)


def first_s(relay, kind, name="E"):
    return next(change.time_s for change in relay.changes() if change.signal == Signal(name, kind))


def trips(element, stimulus):
    return bool(played(relay_of(element), stimulus).closings_s)


@pytest.mark.parametrize(
    ("keys", "stimulus", "timer_s"),
    [
        ({"type": "81U", "pickup": "59 Hz", "delay": "60 cycles"}, Program.steady(2, 55, 120), 60 / 55),
        ({"type": "81U", "pickup": "59 Hz", "delay": "1 s"}, Program.steady(2, 55, 120), 1),
        ({"type": "81O", "pickup": "61 Hz", "delay": "60 cycles"}, Program.steady(2, 65, 120), 60 / 65),
        ({"type": "81U", "pickup": "59 Hz", "delay": "25 s"}, Program.steady(26, 58, 120), 25),
        (ROCOF | {"delay": "0.3 s"}, LIVE.ramp(1, hz=58), 0.3),
        (
            {"type": "27", "pickup": "96 V", "delay": "0.4 s", "block_below": "85 V"},
            LIVE.step(1, volts=90),
            0.4,
        ),
        ({"type": "59", "pickup": "132 V", "delay": "0.4 s"}, LIVE.step(1, volts=140), 0.4),
        (IOC | {"delay": "0.25 s"}, LIVE.step(1, amps=20), 0.25),
    ],
)
def test_the_timer_runs_for_its_delay(keys, stimulus, timer_s):
    relay = played(relay_of(keys | {"name": "E"}), stimulus)
    trip_s = first_s(relay, "trip")
    pickups_s = relay.bit_edges_s(Signal("E", "pickup"), trip_s)
    assert trip_s - pickups_s[-1] == pytest.approx(timer_s, abs=0.51 * SCAN_S)


@pytest.mark.parametrize(
    ("keys", "stimulus", "at", "sign"),
    [
        (IOC, lambda amps: sines(ib=amps), 10, 1),
        (IOC | {"type": "50G"}, lambda amps: sines(ia=amps, ib=amps, ic=amps), 10 / 3, 1),
        (IOC | {"type": "50Q"}, lambda amps: sines(ia=amps, ib=amps / TURN, ic=amps * TURN), 10 / 3, 1),
        (IOC | {"type": "50Q"}, lambda amps: sines(ib=amps, ic=-amps), 10 / 3**0.5, 1),
        ({"type": "59", "pickup": "132 V"}, lambda volts: phases(120, 120, volts), 132, 1),
        ({"type": "59", "pickup": "132 V", "phases": "all"}, lambda volts: phases(150, volts, 150), 132, 1),
        ({"type": "27", "pickup": "96 V"}, lambda volts: phases(120, volts, 120), 96, -1),
        ({"type": "27", "pickup": "96 V", "phases": "all"}, lambda volts: phases(volts, 50, 50), 96, -1),
        (
            {"type": "27", "pickup": "180 V", "voltage": "phase-to-phase"},
            lambda volts: phases(volts, volts, volts),
            180 / 3**0.5,
            -1,
        ),
    ],
)
def test_the_pickup_is_right_to_half_a_per_cent(keys, stimulus, at, sign):
    element = keys | {"name": "E", "delay": "0.15 s", "hysteresis": "0 %"}  # a 27 starts out picked up
    assert trips(element, stimulus(at * (1 + sign * 0.005)))
    assert not trips(element, stimulus(at * (1 - sign * 0.005)))


@pytest.mark.parametrize(("direction", "tripping"), [("falling", [-1]), ("rising", [1]), ("either", [-1, 1])])
def test_a_rate_of_change_picks_up_at_its_slope_and_in_its_direction(direction, tripping):
    for slope in (-1.25, -1.15, 1.15, 1.25):
        expected = slope / 1.25 in tripping
        assert trips(ROCOF | {"direction": direction}, LIVE.ramp(1, hz=60 + slope)) == expected


@pytest.mark.parametrize("multiple", [1.5, 2, 5, 10])
@pytest.mark.parametrize(
    ("curve", "dial", "formula"),
    [
        ("IEC-A", 0.1, lambda m: 0.14 / (m**0.02 - 1)),
        ("IEC-B", 0.1, lambda m: 13.5 / (m - 1)),
        ("IEEE-VI", 0.5, lambda m: 19.61 / (m**2 - 1) + 0.491),
    ],
)
def test_inverse_time_follows_the_curve(curve, dial, formula, multiple):
    curve_s = dial * formula(multiple)
    relay = played(
        relay_of(TOC | {"curve": curve, "time_dial": dial}), sines(60, curve_s + 1, ia=5 * multiple)
    )
    assert 0 < first_s(relay, "trip") - curve_s < 1.5 * CYCLE_S  # the filter has to fill


@pytest.mark.parametrize("rest_s", [0.5, 1.5, 4])
def test_a_disk_is_still_part_way_round_in_the_next_shot(rest_s):
    operate_s, reset_s = 3.88 / 3 + 0.0963, 3.88  # U3 at twice pickup
    relay = played(relay_of(TOC), sines(duration_s=1, ia=10), rest_s, sines(duration_s=2, ia=10))
    travel = max(1 / operate_s - rest_s / reset_s, 0)
    assert first_s(relay, "trip") - 1 - rest_s == pytest.approx((1 - travel) * operate_s, abs=2.5 * CYCLE_S)


def test_a_timer_runs_on_into_a_shot_that_follows_without_a_gap():
    settings, low = relay_of(UF1 | {"delay": "1.5 s"}), Program.steady(1, 59, 120)
    assert played(settings, low, low).closings_s == pytest.approx([1.65], abs=0.1)
    assert not played(settings, low, 0.2, low).closings_s


def test_a_stage_stays_tripped_through_a_dead_bus_until_it_is_restored():
    settings = relay_of(UF1 | {"restore": "59.8 Hz", "restore_delay": "2 s"})
    relay = played(settings, HEALTHY.step(0.5, hz=59), 10, Program.steady(3, 60, 120))
    _, opened_s = relay.contact_edges_s()
    assert opened_s == pytest.approx(11 + 2 + 0.15, abs=0.1)  # the first reading takes some nine cycles


def test_each_output_follows_its_own_elements():
    settings = relay_of(UF1 | {"output": "OUT101"}, UF2 | {"output": "OUT102"}, IOC)
    relay = played(settings, HEALTHY.step(1, hz=59).step(1, hz=58.4).step(0.5, amps=20))
    assert [relay.drives(name) for name in ("UF1", "UF2", "E")] == [("OUT101",), ("OUT102",), ("",)]
    for output, name in (("OUT101", "UF1"), ("OUT102", "UF2"), ("", "E")):
        assert relay.operations_s(output) == pytest.approx([first_s(relay, "trip", name) + 0.004], abs=0.001)


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_every_estimator_that_a_file_may_name_reads_a_sine(estimator):
    relay = played(relay_of(IOC, measurement={"estimator": estimator}), sines(ia=7))
    missed_peak = 1 - math.cos(math.pi / 16) if "peak" in estimator else 0
    assert relay.meter().rms["ia"] == pytest.approx(7, rel=0.002 + missed_peak)
