"""What every element type declares, and what defining a new one does."""

import itertools
import subprocess
import sys
from typing import ClassVar, Literal

import pytest

from hil.codes import tests
from hil.errors import InputError
from hil.model import expect
from hil.model.elements import TYPES, Element, OperatingQuantity, VoltageStage
from hil.model.elements.base import PickupVoltage, compared, scaled
from hil.model.elements.coverage import by
from hil.record.checklist import checklist
from hil.relay import Relay
from hil.units import Percent
from instruments.sim.relay import DEFECTS, PRINCIPLES
from instruments.sim.relay.elements import BEHAVIOURS, Behaviour
from profiles.program import Program
from tests.hil.model.build import DESIGNS, STAGE, balanced, relay, states
from tests.instruments.sim.relay.kit import ROCOF, played

RESIDUAL = {"type": "59N", "pickup": "30 V"}
LOST_PHASE = states((0.3, balanced("v", 120)), (0.3, balanced("v", 120) | {"va": 0}))


@pytest.fixture
def residual():
    """A type from outside the package, with no timer. It is defined after a relay has been read."""
    relay(STAGE)

    class Residual(Element):
        type: Literal["59N"]
        pickup: PickupVoltage
        covered_by: ClassVar = {"pickup": by(tests.PICKUP)}

        def operating_quantity(self, relay):
            return OperatingQuantity("residual-voltage", "V", self.pickup.secondary(relay.nominal_v))

        def channels(self, relay):
            return ("va", "vb", "vc")

        def picks_up(self, signals):
            volts = self.operating_quantity(signals.relay).pickup
            return compared(signals.time_s, 3 * abs(signals.sequence("v", 0)), volts, volts, over=True)

        def operates(self, signals, picked_up):
            return picked_up

        def level_changes(self, relay, fraction):
            return {"pickup": scaled(self.pickup, fraction)}

        def time_changes(self, relay, fraction):
            return {}

    yield Residual
    del TYPES["59N"]
    BEHAVIOURS.pop("59N", None)


def test_a_class_from_outside_is_read_stored_and_modelled(residual):
    settings = relay(STAGE, RESIDUAL)
    assert isinstance(settings.elements[1], residual)
    assert Relay.model_validate_json(settings.model_dump_json()) == settings
    assert settings.as_written()["element"][1] == {"name": "E2"} | RESIDUAL
    assert 0.3 <= expect(settings, LOST_PHASE)["E2"].latest_s < 0.36


def test_a_type_that_is_not_simulated_is_refused_by_name_unless_it_is_switched_off(residual):
    with pytest.raises(InputError, match="no element of type 59N, which 'E1' needs"):
        played(relay(RESIDUAL))
    assert not played(relay(STAGE, RESIDUAL | {"enabled": False}), LOST_PHASE).closings_s


def test_the_least_behaviour_takes_every_habit_and_the_defects_of_a_contact(residual):
    class Simulated(Behaviour):
        types = ("59N",)

        def picked_up(self, element, seen, memory):
            return 3 * abs(seen.sequence(("va", "vb", "vc"), 0)) > element.pickup.value

    settings = relay(RESIDUAL)
    for seed in range(8):
        assert (
            0.3 < played(settings, LOST_PHASE, seed=seed, spread=0.5, habits=["random"]).closings_s[0] < 0.35
        )
    applying = [name for name, each in DEFECTS.items() if each.applies_to(settings)]
    assert "slow-contact" in applying and not {"insensitive", "slow-timer", "no-block"} & set(applying)
    assert played(settings, LOST_PHASE, defects=["slow-contact", "slow-timer"]).closings_s[0] > 0.38


def test_a_key_with_no_coverage_is_refused():
    with pytest.raises(TypeError, match="does not say which tests cover 'ratio'"):

        class Wider(VoltageStage):
            ratio: Percent = 5.0


def test_a_type_cannot_be_taken_twice(residual):
    with pytest.raises(TypeError, match="cannot have the type 27"):

        class Second(residual):
            type: Literal["27"]


def test_every_type_is_simulated_and_names_only_real_defects():
    assert set(BEHAVIOURS) == set(TYPES)
    assert {name for each in BEHAVIOURS.values() for name in each.defects} <= set(DEFECTS)
    assert all(each.types for each in DEFECTS.values())


def test_the_first_relay_of_a_process_can_be_stored():
    """Each class builds its serialiser on first use, and other tests have used them all."""
    code = (
        "from hil.relay import load_relay; print(load_relay('examples/relays/feeder.toml').model_dump_json())"
    )
    assert (
        '"type":"51P"' in subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout
    )


@pytest.mark.parametrize(
    ("table", "expected"),
    [
        (STAGE, ("frequency", "Hz", 59.1)),
        (ROCOF, ("rate-of-change", "Hz/s", 1.2)),
        ({"type": "27", "pickup": "0.5 pu", "delay": "1 s"}, ("phase-voltage", "V", 60)),
        (
            {"type": "59", "pickup": "250 V", "delay": "1 s", "voltage": "phase-to-phase"},
            ("phase-to-phase-voltage", "V", 250),
        ),
        ({"type": "50G", "pickup": "2 pu", "delay": "0 s"}, ("residual-current", "A", 10)),
        ({"type": "21P", "reach": "4 ohm", "angle": "80 deg"}, ("impedance", "ohm", 4)),
    ],
)
def test_the_operating_quantity_is_in_secondary_units(table, expected):
    settings = relay(table)
    assert settings.elements[0].operating_quantity(settings) == expected


def test_a_data_sheet_approves_nothing():
    written = Relay.model_validate({"nominal_hz": 60, "model": "GE F60", "element": [STAGE | {"name": "E"}]})
    assert written.elements[0].hysteresis_hz != relay(STAGE).elements[0].hysteresis_hz
    for settings in (written, Relay.model_validate(written.as_written())):
        assert {each.key for each in checklist(settings, {"E"})} == {"pickup", "delay", "block_below"}


def test_a_stage_limits_neither_steps_nor_ramps():
    settings = relay(STAGE)
    stage = settings.elements[0]
    assert stage.largest_step_hz(settings) == stage.steepest_ramp_hz_per_s(settings) == float("inf")


def operates(settings, stimulus):
    """Whether a sound relay can: by the reference model's band, and as simulated at its sensitive edge."""
    simulated = (
        played(settings, stimulus, seed=seed, habits=["early-edge=1", principle]).closings_s
        for seed, principle in enumerate(list(PRINCIPLES)[:2])
    )
    return expect(settings, stimulus)["E"].earliest_s is not None, any(simulated)


@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize("delay", ["0 s", "6 cycles", "0.5 s"])
@pytest.mark.parametrize("pickup", [0.5, 2.5])
def test_an_81r_holds_on_its_largest_step_and_steepest_ramp(design, delay, pickup):
    settings = relay(
        ROCOF | {"pickup": f"{pickup} Hz/s", "delay": delay, "direction": "either"}, design=design
    )
    step_hz, slope = (
        limit(settings)
        for limit in (settings.elements[0].largest_step_hz, settings.elements[0].steepest_ramp_hz_per_s)
    )
    for lead_s, sign in itertools.product((0.5, 0.504, 0.511), (-1, 1)):
        steady = Program.steady(lead_s, 60 + 3 * (sign > 0), 120)
        assert operates(settings, steady.step(0.8, hz=steady.segments[0].end_hz + sign * step_hz)) == (
            False,
            False,
        )
        assert operates(settings, steady.ramp(1, hz=steady.segments[0].end_hz + sign * slope).hold(0.2)) == (
            False,
            False,
        )
    assert operates(settings, Program.steady(0.5, 60, 120).ramp(1, hz=60 - 1.5 * slope)) == (True, True)


def test_an_81r_trips_on_twice_its_largest_step():
    settings = relay(ROCOF | {"delay": "0 s"}, design="averaging")
    step_hz = settings.elements[0].largest_step_hz(settings)
    assert operates(settings, Program.steady(0.5, 60, 120).step(0.5, hz=60 - 2 * step_hz)) == (True, True)
