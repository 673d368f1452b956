import numpy as np
import pytest

from hil.clock import VirtualClock
from hil.errors import InputError
from instruments.sim.relay import HABITS, PRINCIPLES, SimulatedRelay, draw_habits
from profiles.program import Program
from tests.instruments.links.kit import STEP, UF1, UF1_PICKUP, UF1_TRIP, relay_of
from tests.instruments.sim.relay.kit import CYCLE_S, HEALTHY, dips, phases, played

STAGE = relay_of(UF1)
ADDED = {"frequency_start_in_delay": False}
# A [tolerance] table, and the times from a step to the contact that it allows a 200 ms stage, in ms.
SHEETS = [
    ({}, 191.6, 308.4),
    ({"timer": "1 % or 10 ms", "frequency_start_min": "60 ms", "frequency_start": "90 ms"} | ADDED, 250, 300),
    ({"timer": "1 % or 30 ms", "frequency_start": "80 ms", "frequency_start_in_delay": True}, 170, 230),
    ({"frequency_start_in_delay": True}, 191.6, 208.4),
    ({"timer": "0.1 % + 0.25 cycles", "frequency_start": "4 cycles"}, 195.6, 271.1),
    ({"frequency_start_min": "140 ms", "frequency_start": "200 ms"} | ADDED, 331.6, 408.4),
]


def step_times_ms(tolerance, habits, seeds=range(12), **options):
    settings, found = relay_of(UF1 | {"delay": "200 ms"}, tolerance=tolerance), []
    for seed in seeds:
        step_s = 1 + seed * 0.00137
        shot = Program.steady(step_s, 59.2, 120).step(0.6, hz=59)
        relay = played(settings, shot, seed=seed, habits=habits, **options)
        found.append(1000 * (relay.operations_s()[-1] - step_s))
    return np.array(found)


@pytest.mark.parametrize(("tolerance", "low_ms", "high_ms"), SHEETS)
@pytest.mark.parametrize(
    "habits", [["random", "start-up-block=0.3", "pulse"], ["scatter=1", "noisy", "delay-is-total"]]
)
def test_no_habit_takes_a_stage_out_of_its_tolerance(habits, tolerance, low_ms, high_ms):
    times_ms = step_times_ms(tolerance, habits, range(25), spread=0.5)
    assert low_ms < times_ms.min() < times_ms.max() < high_ms


@pytest.mark.parametrize("principle", PRINCIPLES)
def test_every_principle_keeps_to_a_delay_that_is_the_total(principle):
    assert step_times_ms({"frequency_start_in_delay": True}, [principle]) == pytest.approx(200, abs=6)


@pytest.mark.parametrize(("tolerance", "low_ms", "high_ms"), SHEETS)
def test_the_edges_lie_just_inside_the_data_sheet(tolerance, low_ms, high_ms):
    early_ms, late_ms = (step_times_ms(tolerance, [edge]) for edge in ("early-edge", "late-edge"))
    near_ms = max(0.15 * (high_ms - low_ms), 5)
    assert high_ms - near_ms < late_ms.max() < high_ms
    assert low_ms < early_ms.min()
    if tolerance.keys() & {"frequency_start_min", "frequency_start_in_delay"}:
        assert early_ms.min() < low_ms + near_ms
    assert step_times_ms(tolerance, ["early-edge"], range(3), defects=["slow-measuring"]).min() > high_ms


@pytest.mark.parametrize(("habit", "hz"), [("early-edge", 59.108), ("late-edge=0.5", 59.095)])
def test_an_edge_moves_the_pickup(habit, hz):
    for by_hz, count in ((0.001, 0), (-0.001, 1)):
        assert len(played(STAGE, HEALTHY.step(1, hz=hz + by_hz), habits=[habit]).closings_s) == count


def test_the_start_up_block_runs_again_after_each_dead_bus_and_only_then():
    low, habits = Program.steady(3, 59, 120), ["start-up-block=2"]
    assert played(STAGE, low, 1, low, habits=habits).closings_s == pytest.approx([2.11, 6.11], abs=0.02)
    live = played(STAGE, Program.steady(3, 60, 120), HEALTHY.step(1, hz=59), habits=habits)
    assert live.closings_s == pytest.approx([3.66], abs=0.02)


def test_a_stage_that_arms_when_healthy_ignores_a_bus_that_comes_back_low():
    low = Program.steady(1, 59, 120)
    assert len(played(STAGE, STEP, 1, low).closings_s) == 2
    assert len(played(STAGE, STEP, 1, low, habits=["arms-when-healthy"]).closings_s) == 1


def test_a_delay_that_is_the_total_leaves_a_short_timer_in_the_log():
    relay = played(STAGE, STEP, habits=["delay-is-total"])
    assert relay.closings_s[0] - 0.5 == pytest.approx(6 / 59, abs=0.4 * CYCLE_S)
    (pickup_s,), (trip_s,) = (relay.bit_edges_s(bit, 2) for bit in (UF1_PICKUP, UF1_TRIP))
    assert trip_s - pickup_s < 4 * CYCLE_S


def test_nominal_cycles_do_not_stretch():
    relay = played(
        relay_of(UF1 | {"delay": "60 cycles"}), Program.steady(2, 55, 120), habits=["nominal-cycles"]
    )
    assert relay.bit_edges_s(UF1_TRIP, 2)[0] - relay.bit_edges_s(UF1_PICKUP, 2)[0] == pytest.approx(1)


def test_any_phase_blocks_only_where_the_file_is_silent():
    sag, habits = phases(120, 120, 60, hz=59), ["any-phase-blocks"]
    assert played(STAGE, sag).closings_s and not played(STAGE, sag, habits=habits).closings_s
    assert played(relay_of(UF1, measurement={"block_voltage": "input"}), sag, habits=habits).closings_s


def test_a_noisy_pickup_wanders_evenly_about_the_true_one():
    def share(hz):
        shots = [HEALTHY.step(0.4, hz=hz), 0.5] * 40
        return len(played(STAGE, *shots, habits=["noisy=0.003"]).closings_s) / 40

    assert (share(59.096), share(59.1), share(59.104)) == (1, pytest.approx(0.5, abs=0.25), 0)


def test_scatter_moves_the_timer_and_the_contact_from_trip_to_trip():
    relay = played(relay_of(UF1 | {"delay": "2 s"}), dips(12, 2.2, 0.3), habits=["scatter=1"])
    pickups_s, trips_s = (np.array(relay.bit_edges_s(bit, 99)[::2]) for bit in (UF1_PICKUP, UF1_TRIP))
    assert np.ptp(trips_s - pickups_s) > 0.008 and trips_s - pickups_s == pytest.approx(2, abs=0.02)
    assert 0.001 < np.ptp(relay.closings_s - trips_s) <= 0.003


def test_the_contact_bounces_both_ways():
    relay = played(STAGE, dips(1, 0.5, 0.5), habits=["bounce=0.004"])
    closing, opening = np.reshape(relay.contact_edges_s(), (2, 5))
    assert 0.002 < np.ptp(closing) <= 0.004 and 0.002 < np.ptp(opening) <= 0.004
    assert relay.operations_s() == [closing[0]]


@pytest.mark.parametrize(("habit", "closed_s"), [("pulse=0.2", 0.2), ("long-hold=20", 20)])
def test_how_long_the_contact_stays_closed(habit, closed_s):
    on_s, off_s = played(STAGE, STEP, habits=[habit]).contact_edges_s()
    assert off_s - on_s == pytest.approx(closed_s)


@pytest.mark.parametrize(("habit", "opens"), [("latched", True), ("lockout", False)])
def test_a_reset_opens_a_latch_once_the_element_has_dropped_out(habit, opens):
    clock = VirtualClock()
    relay = SimulatedRelay(STAGE, clock, seed=0, habits=[habit])
    relay.apply(STEP, 0.0)
    clock.sleep(2)
    relay.reset_targets()
    clock.sleep(100)
    assert relay.contact_closed(clock.now_s())
    relay.reset_targets()
    assert relay.contact_closed(clock.now_s() + 0.01) != opens


def test_a_shared_27_closes_the_contact_above_the_block_and_shows_in_no_setting():
    sag = Program.steady(1, 60, 120).step(1, volts=0.68 * 120).step(1, volts=120)
    relay = played(STAGE, sag, 1, habits=["shared-27=0.5"])
    assert relay.closings_s == pytest.approx([1.515, 3.51], abs=0.012)
    assert relay.settings == STAGE and not relay.target(UF1_TRIP)


def test_a_seed_draws_the_same_habits_and_the_seeds_between_them_draw_all():
    draws = [draw_habits(STAGE, seed) for seed in range(1500)]
    possible = {name for name, each in HABITS.items() if each.chance} - {"restoration-ignores-reset"}
    assert {name for draw in draws for name in draw} == possible
    assert all(len({"pulse", "latched", "lockout", "long-hold"} & set(draw)) <= 1 for draw in draws)
    assert all(tuple(played(STAGE, seed=n, habits=["random"]).habits) == draws[n] for n in range(10))


@pytest.mark.parametrize(
    ("habits", "message"),
    [
        (["rusty"], "no habit 'rusty'; use start-up-block"),
        (["pulse", "latched"], "both pulse and latched"),
        (["early-edge", "late-edge=0.5"], "both early-edge and late-edge=0.5"),
        (["bounce=0.001", "bounce=0.002"], "keep one"),
        (["latched=3"], "has no size"),
        (["random=3"], "has no size"),
        *(([f"bounce={size}"], "at most 0.02") for size in ("3 ms", "3", "nan", "-1", "0", "")),
    ],
)
def test_bad_habits_are_refused(habits, message):
    with pytest.raises(InputError, match=message):
        played(STAGE, habits=habits)
