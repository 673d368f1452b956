"""The simulated operator. What it does is seen through the drivers, as a run would see it."""

import contextlib

import pytest

from hil.bench import HoldingSource, Question
from hil.codes import UNLISTED_27, Action
from hil.errors import InputError
from instruments import benches
from instruments.sim.bench import SimulatedBench, parse_bench_text
from instruments.sim.panel import SimulatedPanel
from profiles.program import Program
from tests.instruments.links.kit import relay_of

UF1 = {"name": "UF1", "type": "81U", "pickup": "59.1 Hz", "delay": "6 cycles", "block_below": "0.67 pu"}
UF2 = UF1 | {"name": "UF2", "pickup": "58.5 Hz"}
ONE, TWO = relay_of(UF1), relay_of(UF1, UF2)
TWO_OUTPUTS = relay_of(UF1, UF2 | {"output": "OUT102"})
RESTORING = relay_of(UF1 | {"restore": "59.95 Hz", "restore_delay": "30 min"})
HEALTHY = Program.steady(1, 60, 120)
PAST_UF1, PAST_BOTH = HEALTHY.step(1, hz=58.8), HEALTHY.step(1, hz=58)
SOURCES = ["sim", "sim:ametek", "sim:omicron", "sim:megger", "sim:digital"]


@contextlib.contextmanager
def opened(relay, kind="sim", **options):
    with SimulatedBench(relay, spread=0, **parse_bench_text(kind), **options) as sim:
        for device in dict.fromkeys(filter(None, (sim.bench.source, sim.bench.timer, sim.bench.link))):
            device.open()
        yield sim


def ask(sim, action, *elements, key="", again=False):
    return sim.bench.technician.answer(Question("relay", action, "", {}, elements, key, again))


def play(sim, program):
    """Whether the timer saw its input close. A source that can keeps the voltage on before and after."""
    source, timer, clock = sim.bench.source, sim.bench.timer, sim.bench.clock

    def hold():
        if isinstance(source, HoldingSource):
            source.hold(Program.steady(10, 60, 120))
            clock.sleep(1)

    hold()
    source.load(program)
    if timer:
        timer.arm(program.duration_s)
    began = source.start()
    end_s = (began[1] if began else clock.now_s()) + program.duration_s
    closed = timer and timer.read() is not None
    clock.sleep(end_s - clock.now_s())
    hold()
    source.off()
    clock.sleep(1)
    return closed


@pytest.mark.parametrize("kind", SOURCES)
def test_a_stage_that_is_switched_off_does_not_trip_until_it_is_put_back(kind):
    with opened(TWO, kind) as sim:
        assert ask(sim, Action.SWITCH_OFF, "UF1") == "done" and sim.relay.switched_off == {"UF1"}
        assert not play(sim, PAST_UF1) and play(sim, PAST_BOTH)
        ask(sim, Action.SWITCH_ON, "UF1")
        assert play(sim, PAST_UF1) and sim.relay.settings == TWO and len(sim.relay.closings_s) == 2


@pytest.mark.parametrize("kind", ["sim", "sim:sel-751", "sim:modbus-tcp"])
@pytest.mark.parametrize("name", ["UF1", "UF2"])
def test_the_link_shows_the_change_and_no_other(kind, name):
    with opened(TWO, kind) as sim:
        before = sim.bench.link.settings()
        ask(sim, Action.SWITCH_OFF, name)
        stages = sim.bench.link.settings().stages
        assert [each for each in before.stages if stages[each] != before.stages[each]] == [name]
        assert not stages[name].enabled and ask(sim, Action.READ_SETTING, name, key="pickup") == "off"
        ask(sim, Action.SWITCH_ON, name)
        assert sim.bench.link.settings() == before


def test_a_stage_that_reaches_two_outputs_is_switched_off_at_both():
    with opened(TWO_OUTPUTS, defects=["closes-both-outputs"]) as sim:
        ask(sim, Action.MOVE_LEAD, key="OUT102")
        assert play(sim, PAST_UF1)
        ask(sim, Action.SWITCH_OFF, "UF1")
        assert not play(sim, PAST_UF1)


def test_switching_a_stage_off_and_on_does_not_cool_the_relay():
    just_past = HEALTHY.step(1, hz=59.09)
    with opened(ONE, defects=["warm-up-drift"]) as sim:
        assert play(sim, just_past)
        play(sim, Program.steady(60, 60, 120))
        ask(sim, Action.SWITCH_OFF, "UF1")
        ask(sim, Action.SWITCH_ON, "UF1")
        assert not play(sim, just_past)


def test_the_unlisted_27_can_be_switched_off_only_where_there_is_one():
    with opened(ONE, habits=["shared-27=0.2"]) as sim:
        assert ask(sim, Action.CHECK_CONTACT) == "closed"
        ask(sim, Action.SWITCH_OFF, UNLISTED_27)
        assert ask(sim, Action.CHECK_CONTACT) == "open"
        ask(sim, Action.SWITCH_ON, UNLISTED_27)
        assert ask(sim, Action.CHECK_CONTACT) == "closed"
    with opened(ONE) as sim:
        assert ask(sim, Action.SWITCH_OFF, UNLISTED_27) == "cannot"


@pytest.mark.parametrize("kind", SOURCES)
def test_the_timer_follows_its_lead(kind):
    with opened(TWO_OUTPUTS, kind) as sim:
        assert play(sim, PAST_UF1)
        ask(sim, Action.MOVE_LEAD, key="OUT102")
        assert not play(sim, PAST_UF1) and play(sim, PAST_BOTH)
        ask(sim, Action.MOVE_LEAD, key="")
        assert play(sim, PAST_UF1)


@pytest.mark.parametrize(
    ("relay", "options", "after"),
    [
        (ONE, {"habits": ["latched"]}, "open"),
        (ONE, {"habits": ["lockout"]}, "open"),
        (RESTORING, {}, "open"),
        (ONE, {"defects": ["welded-contact"]}, "closed"),
        (RESTORING, {"defects": ["no-release"]}, "closed"),
        (ONE, {"habits": ["lockout", "shared-27"]}, "closed"),  # the dead bus still calls for the trip
    ],
)
def test_what_a_reset_by_hand_opens(relay, options, after):
    with opened(relay, "sim:no-counter", **options) as sim:
        for _ in range(2):
            play(sim, PAST_UF1)
            assert ask(sim, Action.CHECK_CONTACT) == "closed"
            ask(sim, Action.RESET)
            assert ask(sim, Action.CHECK_CONTACT) == after


@pytest.mark.parametrize(
    ("relay", "habit", "after"),
    [
        (RESTORING, None, "open"),
        (RESTORING, "restoration-ignores-reset", "closed"),
        (ONE, "lockout", "closed"),
    ],
)
def test_what_a_reset_over_the_link_opens(relay, habit, after):
    with opened(relay, habits=[habit] if habit else []) as sim:
        play(sim, PAST_UF1)
        assert sim.bench.link.reset_targets()
        assert ask(sim, Action.CHECK_CONTACT) == after


@pytest.mark.parametrize("kind", ["sim:no-counter", "sim:omicron", "sim:digital"])
def test_the_meter_shows_the_latest_shot(kind):
    with opened(TWO_OUTPUTS, kind) as sim:
        assert ask(sim, Action.REPORT_CONTACT) == "cannot"
        ask(sim, Action.WATCH_CONTACT, key="OUT102")
        for program, shown in [
            (PAST_BOTH, "closes"),
            (PAST_UF1, "open"),
            (PAST_BOTH.step(1, hz=60), "pulsed"),
            (Program.steady(1.5, 58, 120), "closed"),
        ]:
            play(sim, program)
            assert ask(sim, Action.REPORT_CONTACT, key="OUT102") == shown


@pytest.mark.parametrize(
    ("options", "shown"),
    [
        ({"defects": ["short-pulse"]}, "open"),
        ({"habits": ["pulse"]}, "pulsed"),
        ({"habits": ["bounce"]}, "closes"),
    ],
)
def test_the_meter_misses_what_is_too_brief(options, shown):
    with opened(ONE, "sim:no-counter", **options) as sim:
        play(sim, PAST_UF1)
        assert ask(sim, Action.REPORT_CONTACT) == shown


@pytest.mark.parametrize("kind", SOURCES)
def test_the_display_is_read_at_the_end_of_the_shot(kind):
    with opened(ONE, kind) as sim:
        ask(sim, Action.WATCH_DISPLAY)
        play(sim, HEALTHY.step(2, hz=59.5, volts=100))
        assert ask(sim, Action.REPORT_DISPLAY, key="frequency_hz") == "59.50"
        assert float(ask(sim, Action.REPORT_DISPLAY, key="vb")) == pytest.approx(100, abs=0.5)
        play(sim, PAST_UF1)
        assert ask(sim, Action.REPORT_DISPLAY, key="frequency_hz") == "cannot"  # nobody was watching


def test_the_front_panel_shows_what_was_entered_and_not_what_was_approved():
    actual = relay_of(UF1 | {"name": "LEVEL 1", "pickup": "59.3 Hz"}, UF2)
    with opened(ONE, actual=actual, habits=["delay-is-total"]) as sim:
        keys = ("pickup", "delay", "block_below", "restore", "block_reverse_power", "colour")
        read = [ask(sim, Action.READ_SETTING, "UF1", key=key) for key in keys]
        assert read == ["59.3 Hz", "6 cycles", "0.67 pu", "off", "off", "cannot"]
        assert ask(sim, Action.OTHER_STAGES, "UF1") == ask(sim, Action.DELAY_IS_TOTAL) == "yes"
    with opened(ONE) as sim:
        assert ask(sim, Action.OTHER_STAGES, "UF1") == ask(sim, Action.DELAY_IS_TOTAL) == "no"


@pytest.mark.parametrize("action", Action)
def test_every_step_is_answered_and_takes_time_unless_it_is_refused(action):
    with opened(ONE) as sim:
        began_s = sim.clock.now_s()
        assert ask(sim, action, "UF1", key="pickup") and sim.clock.now_s() - began_s > 1
    with opened(ONE, mistakes=["refuses"]) as sim:
        assert ask(sim, action, "UF1", key="pickup") == "cannot" and not sim.relay.switched_off


@pytest.mark.parametrize(("mistake", "off"), [("forgets", set()), ("wrong-stage", {"UF2"})])
def test_a_slip_with_a_stage_is_mended_when_asked_again(mistake, off):
    with opened(TWO, mistakes=[mistake]) as sim:
        assert ask(sim, Action.SWITCH_OFF, "UF1") == "done" and sim.relay.switched_off == off
        assert ask(sim, Action.SWITCH_OFF, "UF1", again=True) == "done" and sim.relay.switched_off == {"UF1"}
        assert ask(sim, Action.SWITCH_OFF, "UF1", again=True) == "already"


@pytest.mark.parametrize("mistake", ["forgets", "wrong-output"])
def test_a_slip_with_the_lead_is_mended_when_asked_again(mistake):
    with opened(TWO_OUTPUTS, mistakes=[mistake]) as sim:
        assert ask(sim, Action.MOVE_LEAD, key="OUT102") == "done" and sim.operator.lead != "OUT102"
        assert (
            ask(sim, Action.MOVE_LEAD, key="OUT102", again=True) == "done" and sim.operator.lead == "OUT102"
        )
        assert ask(sim, Action.MOVE_LEAD, key="OUT102", again=True) == "already"


def test_only_the_first_setting_is_misread():
    with opened(ONE, mistakes=["misreads"]) as sim:
        assert [ask(sim, Action.READ_SETTING, "UF1", key="pickup") for _ in "12"] == ["59.4 Hz", "59.1 Hz"]


def test_a_stage_that_is_left_off_stays_off():
    with opened(ONE, mistakes=["leaves-off"]) as sim:
        ask(sim, Action.SWITCH_OFF, "UF1")
        assert [ask(sim, Action.SWITCH_ON, "UF1", again=again) for again in (False, True)] == ["done"] * 2
        assert not play(sim, PAST_UF1)


@pytest.mark.parametrize("seed", range(4))
def test_a_mistyped_pickup_is_on_the_link_and_in_the_trips(seed):
    with opened(ONE, mistakes=["mistypes"], seed=seed) as sim:
        ask(sim, Action.SWITCH_OFF, "UF1")
        ask(sim, Action.SWITCH_ON, "UF1")
        assert ask(sim, Action.SWITCH_ON, "UF1", again=True) == "already"
        hz = sim.bench.link.settings().stages["UF1"].pickup_hz
        assert hz in (59.0, 59.2)
        assert play(sim, HEALTHY.step(1, hz=hz - 0.04)) and not play(sim, HEALTHY.step(1, hz=hz + 0.04))


def test_random_slips_come_in_about_one_step_of_twenty():
    with opened(ONE, mistakes=["random"]) as sim:
        readings = [ask(sim, Action.READ_SETTING, "UF1", key="pickup") for _ in range(1000)]
    assert 30 <= 1000 - readings.count("59.1 Hz") <= 70


def test_each_relay_of_a_panel_has_its_own_changes():
    relays = [relay_of(UF1, name=name) for name in "AB"]
    with SimulatedPanel(relays, source="omicron", counter=False, mistakes={"A": ["forgets"]}) as sim:
        for name, bench in sim.benches.items():
            bench.technician.answer(Question(name, Action.SWITCH_OFF, "", {}, ("UF1",)))
        assert {name: each.switched_off for name, each in sim.relays.items()} == {"A": set(), "B": {"UF1"}}


def test_an_unknown_mistake_is_refused():
    with pytest.raises(InputError, match="no mistake 'sleeps'; use forgets"):
        benches.simulated(mistakes=["sleeps"])
