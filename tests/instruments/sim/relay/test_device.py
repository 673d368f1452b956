import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hil.bench import TRIP_OUTPUT, Signal
from hil.clock import VirtualClock
from hil.errors import InputError
from instruments.sim.relay import SimulatedRelay
from instruments.sim.relay.rotation import rotation_frequency
from profiles.disturbances import field_case_1, field_case_2, field_case_3
from profiles.program import Program, sampled
from profiles.waveform import Waveform
from tests.instruments.links.kit import STEP, TWO_STAGES, UF1, UF1_PICKUP, UF1_TRIP, relay_of

DESIGNS = ("validated", "averaging", "solid-state")
ROCOF = {"name": "R", "type": "81R", "pickup": "1.2 Hz/s", "delay": "10 ms", "direction": "falling"}


def closing_s(settings, stimulus, seed=0, **options):
    """From the event to the contact, or None if it stays open while the stimulus lasts."""
    waveform = sampled(stimulus)
    relay = SimulatedRelay(settings, VirtualClock(), seed=seed, **options)
    relay.apply(waveform, 0.0)
    time_s = relay.next_closing_s(0.0)
    return time_s - waveform.event_s if time_s is not None and time_s < waveform.duration_s else None


def playing(settings=TWO_STAGES, waveform=STEP, seed=0):
    clock = VirtualClock()
    relay = SimulatedRelay(settings, clock, seed=seed)
    relay.apply(waveform, 0.0)
    return relay, clock


@given(st.floats(25, 88), st.floats(0, 6.3), st.sampled_from([16, 18, 32]))
def test_phasor_rotation_gives_the_frequency_of_a_sine(hz, angle, per_cycle):
    samples = np.sin(2 * np.pi * hz * np.arange(20 * per_cycle) / (60 * per_cycle) + angle).astype(np.float32)
    _, measured_hz = rotation_frequency(samples, per_cycle, 60, 0.07, 1)
    assert len(measured_hz) == 18
    assert measured_hz == pytest.approx(hz, abs=2e-4)


@pytest.mark.parametrize("principle", ["phasor-rotation", "zero-crossings"])
@pytest.mark.parametrize("design", DESIGNS)
def test_the_true_pickup_is_sharp_to_half_a_millihertz(design, principle):
    settings = relay_of(UF1, design=design)
    for seed in range(4):
        true_hz = SimulatedRelay(settings, VirtualClock(), seed=seed).truth.elements[0].pickup_hz
        short, past = (Program.steady(0.5, 59.2, 120).step(0.8, hz=true_hz + by) for by in (0.0008, -0.0005))
        assert closing_s(settings, short, seed, principle=principle) is None
        assert closing_s(settings, past, seed, principle=principle) is not None


def test_calibration_errors_fill_the_spread_and_stay_out_of_the_settings():
    relays = [SimulatedRelay(TWO_STAGES, VirtualClock(), seed=seed) for seed in range(100)]
    errors_hz = np.array([relay.truth.elements[0].pickup_hz - 59.1 for relay in relays])
    assert -0.005 <= errors_hz.min() < -0.004
    assert 0.004 < errors_hz.max() <= 0.005
    assert all(relay.settings == TWO_STAGES for relay in relays)
    assert closing_s(TWO_STAGES, STEP, 7) == closing_s(TWO_STAGES, STEP, 7) != closing_s(TWO_STAGES, STEP, 8)


@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize("nominal_hz", [50, 60])
def test_a_healthy_relay_operates_within_its_tolerance(design, nominal_hz):
    pickup_hz = nominal_hz - 0.9
    settings = relay_of(UF1 | {"pickup": f"{pickup_hz} Hz"}, design=design, nominal_hz=nominal_hz)
    step = Program.steady(0.5, pickup_hz + 0.1, 120).mark().step(0.4, hz=pickup_hz - 0.1).render()
    cycles = [closing_s(settings, step, seed) * pickup_hz for seed in range(25)]
    assert 6 < min(cycles) < max(cycles) - 0.2 < max(cycles) < 11  # the limit is 12.5


@pytest.mark.parametrize(
    ("case", "element"),
    [(field_case_1, UF1), (field_case_2, UF1 | {"pickup": "58.9 Hz"}), (field_case_3, ROCOF)],
)
def test_the_field_cases_trip_the_solid_state_design_and_not_the_validated(case, element):
    waveform = sampled(case())
    for seed in range(15):
        assert closing_s(relay_of(element, design="solid-state"), waveform, seed) is not None
        assert closing_s(relay_of(element), waveform, seed) is None


@pytest.mark.parametrize("slope", [0.1, 1, 10])
def test_the_validated_design_trips_on_true_ramps(slope):
    ramp = Program.steady(0.5, 59.2, 120).mark(0.1 / slope).ramp(0.1 / slope + 0.5, hz=59.1 - 0.5 * slope)
    assert all(0.05 < closing_s(relay_of(UF1), ramp, seed) < 0.3 for seed in range(5))


@pytest.mark.parametrize("design", DESIGNS)
def test_switching_the_voltage_on_trips_nothing(design):
    hasty = UF1 | {"pickup": "59.8 Hz", "delay": "0 s", "block_below": None}
    settings = relay_of(
        hasty, hasty | {"name": "OF", "type": "81O", "pickup": "60.2 Hz"}, ROCOF, design=design
    )
    assert all(closing_s(settings, Program.steady(0.5, 60, 120), seed) is None for seed in range(15))


@given(st.floats(0.3, 0.9))
def test_after_a_cut_nothing_comes_from_the_rest_of_the_waveform(cut_s):
    count = round(cut_s * STEP.rate_hz)
    cut_s = count / STEP.rate_hz
    shorter = Waveform(STEP.rate_hz, {name: samples[:count] for name, samples in STEP.channels.items()})
    (cut, clock), (ended, other_clock) = playing(), playing(waveform=shorter)
    clock.sleep(cut_s)
    before = cut.changes()
    cut.cut(cut_s)
    clock.sleep(9), other_clock.sleep(9)
    assert cut.changes() == ended.changes()
    assert cut.changes()[: len(before)] == before
    assert not any(map(cut.state, (UF1_PICKUP, UF1_TRIP, TRIP_OUTPUT)))


def test_a_waveform_can_be_lengthened_while_it_plays():
    relay, clock = playing(waveform=Program.steady(0.75, 59.0, 120).render())
    clock.sleep(0.6)
    (closed_s,) = relay.closings_s
    relay.apply(Program.steady(5, 59.0, 120).render(), 0.0)
    clock.sleep(4)
    assert relay.closings_s == [closed_s]
    assert relay.contact_closed(clock.now_s())


def test_the_output_outlasts_a_brief_trip_and_the_target_latches():
    relay, clock = playing(
        waveform=Program.steady(0.5, 59.2, 120).step(0.135, hz=59).step(1, hz=59.2).render()
    )
    assert not relay.target(UF1_TRIP)
    clock.sleep(3)
    times_s = {(change.signal, change.asserted): change.time_s for change in relay.changes()}
    assert times_s[UF1_TRIP, False] - times_s[UF1_TRIP, True] < 0.1
    assert times_s[TRIP_OUTPUT, False] - times_s[TRIP_OUTPUT, True] == pytest.approx(9 / 60)
    assert 0.003 <= relay.closings_s[0] - times_s[UF1_TRIP, True] <= 0.005
    scans = np.diff(sorted(times_s.values())) * 240
    assert scans == pytest.approx(np.rint(scans))
    assert relay.target(UF1_TRIP)
    relay.reset_targets()
    assert not relay.target(UF1_TRIP)


def test_an_undervoltage_element_sees_the_dead_bus_between_shots():
    low = Signal("UV", "trip")
    clock = VirtualClock()
    relay = SimulatedRelay(
        relay_of({"name": "UV", "type": "27", "pickup": "0.8 pu", "delay": "2 s"}), clock, seed=0
    )
    clock.sleep(3)
    relay.apply(Program.steady(1, 60, 0, amps=1).step(1, volts=120).render(), 3.0)
    states = []
    for _ in range(5):  # dead, live, and then dead again from 5 s on
        clock.sleep(0.9)
        states.append(relay.state(low))
    assert states == [True, False, False, False, True]
    assert len(relay.closings_s) == 2


def test_the_meter_shows_what_is_at_the_terminals():
    program = Program(Program.steady(2, 59.5, 100, amps=4).segments, rotation="ACB", current_lag_deg=30)
    relay, clock = playing(waveform=program.render())
    clock.sleep(1.9)
    metering = relay.meter()
    assert metering.frequency_hz == pytest.approx(59.5, abs=0.001)
    assert (metering.rms["vb"], metering.rms["ic"]) == pytest.approx((100, 4), rel=0.002)
    assert (metering.angle_deg["vb"], metering.angle_deg["ia"]) == pytest.approx((120, -30), abs=0.2)
    clock.sleep(5)
    assert (relay.meter().frequency_hz, relay.meter().rms["va"]) == (None, 0)


@pytest.mark.parametrize(
    ("options", "message"), [({"defects": ["rusty"]}, "welded-contact"), ({"spread": -1}, "spread")]
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        SimulatedRelay(TWO_STAGES, VirtualClock(), seed=0, **options)
