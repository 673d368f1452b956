"""A defect acts only where it breaks an approved setting, and a habit only where the file leaves room."""

import pytest

from instruments.sim.relay import DEFECTS, draw_habits
from profiles.program import Program
from tests.instruments.links.kit import UF1, UF2, relay_of
from tests.instruments.sim.relay.kit import HEALTHY, IOC, TOC, dips, phases, played, sines

SLOW = UF1 | {"delay": "10 s"}
OF1 = {"name": "OF1", "type": "81O", "pickup": "60.5 Hz", "delay": "1 s"}
UV = {"name": "UV", "type": "27", "pickup": "0.8 pu", "delay": "0.1 s"}


@pytest.mark.parametrize(
    ("name", "elements", "affected"),
    [
        ("restores-early", [UF1], ()),
        ("restores-early", [UF1 | {"restore": "59.15 Hz"}], ()),
        ("restores-early", [OF1 | {"restore": "60.05 Hz"}], ("OF1",)),
        ("restores-soon", [UF1 | {"restore": "59.9 Hz"}], ()),
        ("restores-slowly", [UF1 | {"restore": "59.9 Hz", "restore_delay": "6 cycles"}], ()),
        ("low-slope-supervision", [UF1 | {"block_above_rocof": "0.4 Hz/s"}], ()),
        ("no-blocked-by", [UF1 | {"blocked_by": ["UV"]}, UV | {"enabled": False}], ()),
        ("lower-quicker-stage", [UF1], ()),
        ("lower-quicker-stage", [SLOW, UF2 | {"delay": "1 s"}], ("UF2",)),
        ("lower-quicker-stage", [UF1, UF2 | {"delay": "1 s"}], ()),
        ("overfrequency-stage", [OF1 | {"pickup": "60.3 Hz"}], ()),
        ("older-level", [UF1], ()),
        ("older-level", [SLOW, UF2], ("UF1",)),
        ("older-level", [UF1, UF2 | {"delay": "10 s"}], ()),  # UF1 always closes the contact first
        ("closes-both-outputs", [UF1, UF2], ()),
        ("closes-both-outputs", [UF2 | {"output": "B"}, UF1 | {"output": "A"}], ("UF1",)),
        ("pickup-moves-with-voltage", [UF1 | {"block_below": "0.95 pu"}], ()),
        ("wide-hysteresis", [UF1, IOC], ()),
        ("wide-hysteresis", [UF1 | {"hysteresis": "0.02 Hz"}, UV], ("UF1",)),
    ],
)
def test_where_a_defect_makes_the_relay_faulty(name, elements, affected):
    assert DEFECTS[name].affected(relay_of(*elements)) == affected


def test_what_only_a_data_sheet_says_is_changed_and_is_no_fault():
    by_sheet = relay_of(UF1, model="SEL-351")
    by_file = relay_of(UF1, model="SEL-351", measurement={"block_voltage": "lowest"})
    for name in ("wide-hysteresis", "block-on-wrong-phases"):
        assert DEFECTS[name].changed(by_sheet) == ("UF1",)
        assert not DEFECTS[name].applies_to(by_sheet)
    assert DEFECTS["block-on-wrong-phases"].applies_to(by_file)


@pytest.mark.parametrize("name", ["lower-quicker-stage", "overfrequency-stage", "older-level"])
def test_a_link_would_list_an_unapproved_stage(name):
    relay = played(relay_of(SLOW), defects=[name])
    assert [each.name for each in relay.settings.elements] == ["UF1", "SPARE"]


def test_an_overfrequency_stage_is_short_of_the_approved_one():
    relay = played(relay_of(OF1), Program.steady(1, 60.45, 120), defects=["overfrequency-stage"])
    assert len(relay.closings_s) == 1


def test_every_defect_can_be_had_at_once():
    supervised = {"block_below_current": "1 A", "block_above_rocof": "2 Hz/s", "restore": "59.9 Hz"}
    settings = relay_of(SLOW | supervised, UF2 | {"output": "B", "delay": "1 s"}, TOC)
    relay = played(settings, HEALTHY, defects=DEFECTS)
    names = [each.name for each in relay.truth.elements]
    assert len(set(names)) == len(names) > 6


@pytest.mark.parametrize(
    ("name", "element", "stimulus"),
    [
        ("pickup-moves-with-voltage", UF1, HEALTHY.step(1, hz=59.095)),
        ("delay-moves-with-voltage", UF1, HEALTHY.step(1, hz=59)),
        ("warm-up-drift", UF1, Program.steady(18, 60, 120).step(1, hz=59.095)),
        ("curve-leaves-at-high-current", TOC, sines(duration_s=0.5, ia=35)),
    ],
)
def test_a_defect_of_one_condition_leaves_the_usual_test_alone(name, element, stimulus):
    sound, faulty = (played(relay_of(element), stimulus, defects=each).closings_s for each in ([], [name]))
    assert sound and faulty == pytest.approx(sound, abs=0.005)


def test_the_relay_warms_over_several_shots_and_not_between_them():
    warm, probe = Program.steady(15, 60, 120), HEALTHY.step(1, hz=59.08)
    assert played(relay_of(UF1), warm, 100, probe, defects=["warm-up-drift"]).closings_s
    assert not played(relay_of(UF1), warm, 5, warm, 5, warm, 5, probe, defects=["warm-up-drift"]).closings_s


def test_its_own_hysteresis_holds_a_stage_in_only_where_the_file_gives_none():
    def closings(stage):  # between the dips the frequency is 0.07 Hz above the pickup
        return len(played(relay_of(stage), dips(2, 0.4, 0.4), habits=["own-hysteresis=1"]).closings_s)

    assert closings(UF1 | {"pickup": "59.13 Hz"}) == 1
    assert closings(UF1 | {"pickup": "59.13 Hz", "hysteresis": "0.02 Hz"}) == 2


def test_its_own_hysteresis_is_up_to_8_percent_of_a_voltage():
    sizes = [played(relay_of(UV), seed=n, habits=["own-hysteresis"]).truth.elements[0] for n in range(30)]
    assert 0 < min(each.hysteresis_pct for each in sizes) < 1 < 7 < max(e.hysteresis_pct for e in sizes) <= 8


def test_its_own_block_phases_overrule_a_data_sheet_but_not_the_file():
    def trips(settings, **options):
        return bool(played(settings, phases(120, 120, 60, hz=59), **options).closings_s)

    assert not trips(relay_of(UF1, model="SEL-351"))
    assert trips(relay_of(UF1, model="SEL-351"), habits=["own-block-phases"])
    assert not trips(relay_of(UF1, measurement={"block_voltage": "lowest"}), habits=["own-block-phases"])


def test_a_seed_keeps_the_habits_that_the_release_drew():
    new = {"own-hysteresis", "own-block-phases", "restoration-ignores-reset"}
    draws = [set(draw_habits(relay_of(UF1 | {"restore": "59.9 Hz"}), seed)) for seed in range(12)]
    assert [sorted(each - new) for each in draws[:3]] == [
        ["bounce", "noisy", "start-up-block"],
        [],
        ["any-phase-blocks", "bounce", "delay-is-total", "nominal-cycles"],
    ]
    assert new <= set().union(*draws)
