import cmath
import math
import random
from typing import get_args

import pytest

from hil.model import predict
from profiles import disturbances
from profiles.disturbances.network import FaultType
from profiles.recordings import load_stimulus
from tests.hil.model.build import CYCLE_S, balanced, changed, relay, result, states

BASE = disturbances.Base(lead_in_s=0.05)
DIFFERENTIAL = {"type": "87", "pickup": "1.5 A", "slope1": "25 %", "slope2": "60 %", "breakpoint": "15 A"}
PHASE = {"type": "21P", "reach": "6.4 ohm", "angle": "80 deg"}
GROUND = PHASE | {"type": "21G", "k0": 0.667}
QUADRILATERAL = GROUND | {"type": "21X", "resistance": "10 ohm"}


def polar(size, degrees):
    return cmath.rect(size, math.radians(degrees))


@pytest.mark.parametrize(("restraint_a", "boundary_a"), [(2, 1.5), (10, 2.5), (25, 3.75 + 6)])
@pytest.mark.parametrize("share", [0.98, 1.02])
def test_differential_characteristic(restraint_a, boundary_a, share):
    half_a = share * boundary_a / 2
    currents = states((0.1, {"ib": restraint_a + half_a, "ib2": half_a - restraint_a}))
    assert (result(DIFFERENTIAL, currents).trip_s is not None) == (share > 1)


@pytest.mark.parametrize(
    ("second_pct", "keys", "trips"),
    [
        (14, {}, True),
        (16, {}, False),
        (16, {"harmonic_restraint": "off"}, True),
        (16, {"unrestrained": "9 A"}, True),
    ],
)
def test_second_harmonic_restraint(second_pct, keys, trips):
    fundamental, second = states((0.1, {"ia": 10})), states((0.1, {"ia": second_pct / 10}), hz=120)
    currents = changed(fundamental, ia=fundamental.channels["ia"] + second.channels["ia"])
    assert (result(DIFFERENTIAL | keys, currents).trip_s is not None) == trips


@pytest.mark.parametrize(("restraint", "trips"), [("cross", False), ("per-phase", True)])
def test_cross_restraint_holds_the_other_phases(restraint, trips):
    fundamental, second = states((0.1, {"ia": 10, "ib": 10})), states((0.1, {"ia": 5}), hz=120)
    currents = changed(fundamental, ia=fundamental.channels["ia"] + second.channels["ia"])
    assert (result(DIFFERENTIAL | {"harmonic_restraint": restraint}, currents).trip_s is not None) == trips


@pytest.mark.parametrize("inception_deg", [0, 45, 90])
def test_an_offset_internal_fault_trips_within_two_cycles(inception_deg):
    fault = disturbances.through_current(BASE, leaving_pct=-50, x_over_r=20, inception_deg=inception_deg)
    assert 0 < result(DIFFERENTIAL, fault).trip_s - fault.event_s < 2 * CYCLE_S


@pytest.mark.parametrize("polarisation", ["self", "positive-sequence", "memory"])
@pytest.mark.parametrize("degrees", [20, 80, 130])
@pytest.mark.parametrize("share", [0.99, 1.01])
def test_the_steady_mho_is_a_circle_through_the_origin(polarisation, degrees, share):
    chord_ohm = 6.4 * math.cos(math.radians(degrees - 80))
    fault = states((0.1, balanced("i", 5) | balanced("v", 5 * polar(share * chord_ohm, degrees))))
    assert (result(PHASE | {"polarisation": polarisation}, fault).trip_s is not None) == (share < 1)


@pytest.mark.parametrize("rotation", ["ABC", "ACB"])
@pytest.mark.parametrize(
    ("kind", "zone", "loop"),
    [("AG", GROUND, 0), ("CG", QUADRILATERAL, 2), ("BC", PHASE, 1), ("CAG", PHASE, 2), ("ABC", PHASE, 0)],
)
def test_m_is_the_distance_to_a_solved_fault(rotation, kind, zone, loop):
    base = disturbances.Base(lead_in_s=0.05, rotation=rotation)
    prediction = predict(
        relay(zone, rotation=rotation),
        disturbances.fault(base, type=kind, position_pct=60, load_deg=10, after_s=0),
    )
    element = prediction.signals.relay.elements[0]
    assert element.m(prediction.signals)[loop, -1] == pytest.approx(0.6 / 0.8, abs=0.002)
    assert element.impedance_ohm(prediction.signals)[loop, -1] == pytest.approx(polar(4.8, 80), abs=0.02)


@pytest.mark.parametrize(("kind", "zone"), [("BG", GROUND), ("AG", QUADRILATERAL), ("AB", PHASE)])
@pytest.mark.parametrize(
    ("position_pct", "direction", "trips"),
    [
        (76, "forward", True),
        (84, "forward", False),
        (-10, "forward", False),
        (-10, "reverse", True),
        (30, "reverse", False),
    ],
)
def test_reach_and_direction_through_inception_and_clearing(kind, zone, position_pct, direction, trips):
    fault = disturbances.fault(BASE, type=kind, position_pct=position_pct, duration_s=0.1, after_s=0.05)
    assert (result(zone | {"direction": direction}, fault).trip_s is not None) == trips


@pytest.mark.parametrize(
    ("polarisation", "trips"), [("memory", True), ("positive-sequence", False), ("self", False)]
)
def test_only_memory_sees_a_fault_with_no_voltage(polarisation, trips):
    bolted = states((0.1, balanced("v", 120)), (0.2, balanced("i", polar(20, -80))))
    zone = PHASE | {"polarisation": polarisation, "delay": "2 cycles"}
    assert (result(zone, bolted).trip_s is not None) == trips


@pytest.mark.parametrize(
    ("ohms", "trips"),
    [
        (9.9, True),
        (10.1, False),
        (polar(6.3, 80) + 9.9, True),
        (polar(6.5, 80) + 5, False),
        (polar(3, 80) + 10.1, False),
    ],
)
def test_quadrilateral_sides(ohms, trips):
    fault = states((0.1, balanced("v", 120) | {"va": 60, "ia": 60 / ohms / 1.667}))
    assert (result(QUADRILATERAL, fault).trip_s is not None) == trips


FAULT_TYPES = get_args(FaultType)
ZONES = [
    zone | {"direction": way} for way in ("forward", "reverse") for zone in (PHASE, GROUND, QUADRILATERAL)
]


def tripping(zones, fault, **keys):
    return [each.trip_s is not None for each in predict(relay(*zones, **keys), fault).elements.values()]


def selecting(zones):
    return [zone | {"phase_selection": True} for zone in zones]


@pytest.mark.parametrize(("kind", "position_pct"), [("AG", 5), ("BCG", 5), ("BCG", 20), ("BCG", 50)])
def test_only_phase_selection_keeps_a_healthy_loop_out(kind, position_pct):
    fault = disturbances.fault(BASE, type=kind, position_pct=position_pct, load_deg=20, source_ratio=0.2)
    assert tripping([PHASE, GROUND], fault) == [True, True]
    assert tripping(selecting([PHASE, GROUND]), fault) == [kind == "BCG", kind == "AG"]


@pytest.mark.parametrize("kind", FAULT_TYPES)
def test_with_phase_selection_the_faulted_loop_alone_decides(kind):
    """On solved faults with load and resistance. Where that loop is near the reach, either is right."""
    pick = random.Random(kind).choice
    one_phase = kind in ("AG", "BG", "CG")
    row = "ABC".index(kind[0])
    trips = 0
    for _ in range(12):
        rotation = pick(["ABC", "ACB"])
        fault = disturbances.fault(
            disturbances.Base(lead_in_s=0.05, rotation=rotation), type=kind, duration_s=0.15, after_s=0,
            position_pct=pick([-30, -5, 2, 20, 50, 70, 120]), resistance_ohm=pick([0, 1, 3, 10]),
            load_deg=pick([-30, 0, 20]), source_ratio=pick([0.1, 1, 5]), source_deg=pick([75, 88]),
        )  # fmt: skip
        prediction = predict(relay(*ZONES, *selecting(ZONES), rotation=rotation), fault)
        elements = prediction.signals.relay.elements
        for plain, zone in zip(elements[:6], elements[6:], strict=True):
            m = plain.m(prediction.signals)[row, -1] if zone.ground == one_phase else math.inf
            if not 0.9 < m < 1.1:
                assert (math.inf in prediction.elements[zone.name].operated) == (m < 1)
                trips += m < 1
    assert trips >= 3


def test_with_only_zero_sequence_current_the_low_voltage_names_the_phase():
    weak_infeed = (
        balanced("v", 120) | {"vb": polar(20, -120)} | dict.fromkeys(("ia", "ib", "ic"), polar(5, 160))
    )
    prediction = predict(relay(*selecting([GROUND])), states((0.1, weak_infeed)))
    assert (prediction.signals.relay.elements[0].m(prediction.signals)[:, -1] < 1).tolist() == [
        False,
        True,
        False,
    ]


@pytest.mark.parametrize(
    ("record", "currents", "during_s", "phase"),
    [
        ("strathmore-87l-rev2001/test1.cfg", "LINE SUM IL", (0.99, 1.03), "C"),
        ("strathmore-87l-rev2001/test1.cfg", "REM1 SUM IL", (0.99, 1.03), "C"),
        ("ge-c60-breaker-trip/3.cfg", None, (0.49, 0.53), "B"),
    ],
)
def test_it_selects_the_pole_that_a_physical_relay_tripped(shared_data, record, currents, during_s, phase):
    ratios = {"pt_ratio": 1323, "ct_ratio": 200} if "strathmore" in record else {}
    mapping = {f"i{each.lower()}": currents + each for each in "ABC" if currents}
    loaded = load_stimulus(
        shared_data / "comtrade" / record, nominal_hz=50, nominal_v=120, mapping=mapping, **ratios
    )
    wide = {
        "reach": "500 ohm",
        "min_current": "0.05 A",
    }  # the settings are not known; this takes in healthy loops
    prediction = predict(relay(*selecting([GROUND | wide, PHASE | wide]), nominal_hz=50), loaded.stimulus)
    during = slice(*prediction.signals.time_s.searchsorted(during_s))
    ground, between = (
        zone.m(prediction.signals)[:, during] < 1 for zone in prediction.signals.relay.elements
    )
    assert ground.mean(axis=1).tolist() == [each == phase for each in "ABC"]
    assert not between.any()
