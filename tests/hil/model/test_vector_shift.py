"""Element 78 in the reference model and in the simulated relay, against closed forms."""

import itertools

import numpy as np
import pytest

from hil.model import expect, predict
from instruments.sim.relay import DEFECTS
from profiles.program import Program
from profiles.waveform import Waveform
from tests.hil.model.build import CYCLE_S, DESIGNS, relay
from tests.instruments.sim.relay.kit import played

SHIFT = {"type": "78", "pickup": "10 deg"}
BLOCKED = SHIFT | {"block_below": "80 %"}
INSTANTS_S = 0.5 + np.arange(6) / 11 * CYCLE_S  # half a cycle of points on wave


def jump(deg, at_s=0.5, *, hz=60, volts=(120, 120), phases="abc", harmonics=0.0, length_s=0.8):
    time_s = np.arange(round(length_s * 3840)) / 3840
    after, channels = time_s >= at_s, {}
    for n, phase in enumerate("abc"):
        angle = 2 * np.pi * (hz * time_s - n / 3) + np.radians(deg) * after * (phase in phases)
        wave = np.sin(angle) + harmonics * (np.sin(3 * angle) + np.sin(5 * angle))
        channels[f"v{phase}"] = np.sqrt(2) * np.where(after, volts[1], volts[0]) * wave
    return Waveform(3840, channels, at_s)


def measured_deg(stimulus, **keys):
    settings = relay(SHIFT, **keys)
    return settings.elements[0].quantity(predict(settings, stimulus).signals)[1].max()


def trips(settings, stimulus, **options):
    """In the reference model, and in the simulated relay, which then loses its voltage."""
    modelled = predict(settings, stimulus).elements["E1"].trip_s is not None
    return modelled, bool(played(settings, stimulus, 0.5, **options).closings_s)


@pytest.mark.parametrize("deg", [2, -6, 10, 30, -30])
@pytest.mark.parametrize(("hz", "harmonics"), [(60, 0), (57, 0), (61.3, 0.05)])
def test_a_jump_reads_as_its_own_size_at_every_point_on_wave(deg, hz, harmonics):
    readings = [measured_deg(jump(deg, at_s, hz=hz, harmonics=harmonics)) for at_s in INSTANTS_S]
    assert readings == pytest.approx([abs(deg)] * 6, abs=0.1)


@pytest.mark.parametrize(("nominal", "hz"), [(50, 49), (50, 51), (60, 58.5), (60, 60.2)])
def test_a_frequency_step_reads_as_the_change_of_period(nominal, hz):
    step = Program.steady(0.5, nominal, 120).step(0.5, hz=hz)
    assert measured_deg(step, nominal_hz=nominal) == pytest.approx(360 * abs(nominal / hz - 1), abs=0.03)


@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize("pickup", [2, 10, 30])
def test_it_trips_just_past_its_pickup_either_way_and_holds_just_short(design, pickup):
    settings = relay(SHIFT | {"pickup": f"{pickup} deg"}, design=design)
    for (seed, at_s), sign in itertools.product(enumerate(INSTANTS_S), (1, -1)):
        assert trips(settings, jump(sign * (pickup + 0.2), at_s, hz=59), seed=seed) == (True, True)
        assert trips(settings, jump(sign * (pickup - 0.2), at_s, hz=59), seed=seed) == (False, False)


@pytest.mark.parametrize("deg", [50, -60, 90, -120, 180])
def test_it_trips_on_a_large_jump(deg):
    assert {trips(relay(BLOCKED), jump(deg, at_s)) for at_s in INSTANTS_S} == {(True, True)}


HARMLESS = {
    **{f"steady {hz} Hz": {"deg": 0, "hz": hz} for hz in (45, 57, 65)},
    **{f"phase {phases} jumps": {"deg": 60, "phases": phases} for phases in ("a", "c", "bc")},
    **{f"step to {volts} V": {"deg": 0, "volts": (120, volts)} for volts in (0, 13, 60, 150)},
    "energising": {"deg": 0, "volts": (0, 120)},
}


@pytest.mark.parametrize("name", HARMLESS)
def test_it_holds_with_no_block_to_help(name):
    settings = relay(SHIFT | {"pickup": "4 deg"})
    assert {trips(settings, jump(at_s=at_s, **HARMLESS[name])) for at_s in INSTANTS_S} == {(False, False)}


@pytest.mark.parametrize(
    ("volts", "expected"), [((98, 98), True), ((94, 94), False), ((120, 94), False), ((60, 120), False)]
)
def test_the_block_is_at_96_v_and_outlasts_a_sag(volts, expected):
    assert {trips(relay(BLOCKED), jump(20, at_s, volts=volts)) for at_s in INSTANTS_S} == {(expected,) * 2}


def test_it_is_ready_after_its_start_up_time():
    settings = relay(BLOCKED)
    for waited_s, expected in ((0.1, False), (settings.elements[0].start_up_s(settings), True)):
        shifted = jump(20, 0.2 + waited_s).channels
        energised = Waveform(
            3840, {name: each * (np.arange(len(each)) > 768) for name, each in shifted.items()}
        )
        assert trips(settings, energised) == (expected, expected)


@pytest.mark.parametrize("delay", ["0 s", "12 cycles", "3 s"])
@pytest.mark.parametrize("habit", ["scatter", "early-edge", "late-edge", "noisy"])
def test_a_sound_relay_closes_once_within_its_limits_and_the_band(delay, habit):
    settings = relay(BLOCKED | {"delay": delay}, nominal_hz=50)
    low_s, high_s = settings.elements[0].operate_limits_s(settings)
    for seed, at_s in enumerate(INSTANTS_S[::2]):
        stimulus = jump(15, at_s, hz=50, length_s=high_s + 1)
        (closed_s,) = played(settings, stimulus, seed=seed, spread=0.5, habits=[habit]).closings_s
        band = expect(settings, stimulus)["E1"]
        assert low_s < closed_s - at_s < high_s
        assert band.earliest_s < closed_s < band.latest_s


def test_with_no_delay_it_operates_within_three_cycles_for_a_tenth_of_a_second():
    ((start_s, end_s),) = predict(relay(SHIFT), jump(15)).elements["E1"].operated
    assert 0.5 + CYCLE_S < start_s < 0.5 + 3 * CYCLE_S
    assert 0.1 < end_s - start_s < 0.1 + 2 * CYCLE_S


def test_a_loss_of_voltage_during_the_delay_cancels_the_trip():
    settings = relay(BLOCKED | {"delay": "0.5 s"})
    assert trips(settings, jump(20, length_s=1.2)) == (True, True)
    lost = {
        name: each * (np.arange(len(each)) < 2600) for name, each in jump(20, length_s=1.2).channels.items()
    }
    assert trips(settings, Waveform(3840, lost)) == (False, False)


@pytest.mark.parametrize(("nominal", "pickup"), [(50, 6), (60, 2), (60, 12), (50, 30)])
def test_it_holds_on_its_largest_step_and_steepest_ramp(nominal, pickup):
    settings = relay(SHIFT | {"pickup": f"{pickup} deg"}, nominal_hz=nominal)
    element = settings.elements[0]
    step_hz, slope = element.largest_step_hz(settings), element.steepest_ramp_hz_per_s(settings)
    assert element.pickup_limits_deg(settings) == (pickup - 1, pickup + 1)
    low, high = nominal - 5, nominal + 5
    for stimulus in (
        Program.steady(0.5, low + step_hz, 120).step(0.5, hz=low),
        Program.steady(0.503, low, 120).step(0.5, hz=low + step_hz),
        Program.steady(0.5, high, 120).ramp(10 / slope, hz=low).hold(0.3),
        Program.steady(0.5, low, 120).ramp(10 / slope, hz=high).hold(0.3),
    ):
        assert expect(settings, stimulus)["E1"].earliest_s is None
        assert not played(settings, stimulus, habits=["early-edge=1"]).closings_s
    past = Program.steady(0.5, nominal, 120).step(0.5, hz=nominal - 1.4 * step_hz)
    assert (
        expect(settings, past)["E1"].earliest_s and played(settings, past, habits=["early-edge=1"]).closings_s
    )


@pytest.mark.parametrize(
    ("defect", "stimulus", "sound"),
    [
        ("insensitive", jump(12), True),
        ("oversensitive", jump(-8), False),
        ("no-block", jump(20, volts=(60, 60)), False),
        ("slow-timer", jump(20, length_s=0.56), True),
    ],
)
def test_the_general_defects_act_on_it(defect, stimulus, sound):
    closings = [bool(played(relay(BLOCKED), stimulus, defects=each).closings_s) for each in ([], [defect])]
    assert closings == [sound, not sound]


def test_it_can_be_switched_off_and_has_no_timer_to_reset():
    assert not played(relay(SHIFT | {"enabled": False}), jump(20)).closings_s
    assert not DEFECTS["timer-no-reset"].applies_to(relay(SHIFT | {"delay": "1 s"}))


@pytest.mark.parametrize(
    ("keys", "measurement", "message"),
    [
        ({"pickup": 10}, {}, "has no unit"),
        ({"pickup": "90 deg"}, {}, "less than or equal to 30"),
        ({"block_below": "80 pu"}, {}, "would block at the nominal"),
        ({}, {"samples_per_cycle": 4}, "raise samples_per_cycle"),
    ],
)
def test_a_setting_that_cannot_work_is_refused(keys, measurement, message):
    with pytest.raises(ValueError, match=message):
        relay(SHIFT | keys, **measurement)


def test_the_simulated_element_does_not_depend_on_how_its_scans_are_batched():
    """A waveform that is filled in as it plays is worked out a few scans at a time."""
    settings, stimulus = relay(BLOCKED | {"delay": "50 ms"}), jump(15)
    piecewise = played(settings)
    piecewise.apply(stimulus, 0.0)
    for until_s in np.arange(0.01, 0.8, 0.007):
        piecewise.grow(until_s)
    whole_s = played(settings, stimulus).contact_edges_s("", 0.79)
    assert len(whole_s) == 2 and piecewise.contact_edges_s("", 0.79) == pytest.approx(whole_s)
