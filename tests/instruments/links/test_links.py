"""What holds for every kind of link."""

import pytest

from hil.bench import TRIP_OUTPUT, FoundStage, Signal
from hil.errors import BenchError, InputError
from instruments.sim.faults import FAULTS, Fault
from instruments.sim.links import LINK_KINDS
from tests.instruments.links.kit import (
    UF1,
    UF1_TRIP,
    UF2,
    UF2_TRIP,
    WATCHED,
    assert_events_are_true,
    opened,
    relay_of,
    served,
)
from tests.instruments.links.pty_bridge import needs_pty, pty_bridge

TRIPPED = {UF1_TRIP: True, UF2_TRIP: False, TRIP_OUTPUT: True}
every_kind = pytest.mark.parametrize("kind", LINK_KINDS)
SEL_ONLY = {"logged-out", "unprompted-message", "xon-xoff", "ser-wrap", "midnight"}
CANNOT_HAVE = {
    "sel-351": {"modbus-exception", "bad-crc"},
    "modbus-tcp": SEL_ONLY | {"bad-crc"},
    "modbus-rtu": SEL_ONLY,
}


def day_in_the_life(rig, link):
    """Every call that a run makes, each held against the simulator's truth."""
    (identity,) = link.open()
    assert identity.simulated
    stage = link.settings().stages["UF2"]
    assert (stage.enabled, stage.pickup_hz, stage.delay.seconds(60)) == (True, 58.5, pytest.approx(0.3))
    assert not any(link.poll(WATCHED).values())
    rig.trip()
    assert link.poll(WATCHED) == TRIPPED
    metering = link.meter()
    assert metering.frequency_hz == pytest.approx(59.0, abs=0.002)
    assert [metering.rms[name] for name in ("va", "vb", "vc")] == pytest.approx([120] * 3, rel=0.005)
    assert [metering.angle_deg[name] for name in ("vb", "vc")] == pytest.approx([-120, 120], abs=0.5)
    rig.relay.cut(rig.clock.now_s())
    rig.clock.sleep(1)
    if link.logged:
        assert_events_are_true(link.events(), rig, link)
    assert rig.relay.target(TRIP_OUTPUT)
    assert link.reset_targets()
    assert not rig.relay.target(TRIP_OUTPUT)
    assert not link.events()


@every_kind
def test_a_link_tells_the_truth(kind):
    with served(kind) as rig:
        day_in_the_life(rig, rig.connect())


@needs_pty
@pytest.mark.parametrize("kind", ["sel-351", "modbus-rtu"])
def test_serial_links_work_on_a_serial_device(kind):
    with served(kind) as rig, pty_bridge(rig.server.bench_table()["address"]) as device:
        link = rig.connect(address=device)
        day_in_the_life(rig, link)
        with pytest.raises(BenchError, match="no other program holds it"):
            rig.connect(address=device).open()
        link.close()


@pytest.mark.parametrize(
    ("kind", "fault"),
    [
        (kind, fault)
        for kind, others in CANNOT_HAVE.items()
        for fault in FAULTS["relay"]
        if fault not in others
    ],
)
def test_a_fault_at_any_point_gives_the_truth_or_a_bench_error(kind, fault):
    with served(kind) as rig:
        day_in_the_life(rig, rig.connect())
        messages = rig.faults.messages["relay"]
    stride = {"dead-link": messages // 2, "late-reply": 5, "bad-crc": 4, "garbled-reply": 2}.get(fault, 3)
    points = range(1, messages, stride)
    survived = struck = 0
    for point in points:
        with served(kind, faults=[Fault("relay", fault, point)]) as rig:
            try:
                day_in_the_life(rig, rig.connect(timeout="0.1 s"))
                survived += 1
            except BenchError:
                pass
            struck += len(rig.faults.struck)
    assert struck > len(points) / 3
    # What cannot be survived: a link that stays dead, lost rows, and a fault in a login or a reset.
    least = {"dead-link": 0, "ser-wrap": 1}.get(fault, 0.7 * len(points))
    assert least <= survived
    assert fault not in ("dead-link", "ser-wrap") or survived < len(points)


@every_kind
def test_another_model_is_named(kind):
    with (
        served(kind, wrong="wrong_model") as rig,
        pytest.raises(BenchError, match=r"(SEL-421|850).*right relay"),
    ):
        rig.connect().open()


@pytest.mark.parametrize("kind", ["sel-351", "modbus-rtu"])
def test_a_wrong_baud_rate_is_named(kind):
    with served(kind, wrong="wrong_baud") as rig, pytest.raises(BenchError, match="wrong baud rate"):
        rig.connect(timeout="0.1 s").open()


@every_kind
def test_nobody_at_the_address_is_a_bench_error(kind):
    with served(kind) as rig:
        link = rig.connect()
        link.close()
        rig.server.close()
        with pytest.raises(BenchError, match="cannot open"):
            link.open()
        with pytest.raises(BenchError, match="not open"):
            link.poll(WATCHED)


@every_kind
def test_targets_stay_unless_the_bench_file_allows_a_reset(kind):
    with served(kind) as rig:
        link = opened(rig.connect(reset_targets=False))
        before = rig.faults.messages["relay"]
        assert not link.reset_targets()
        assert rig.faults.messages["relay"] == before


@every_kind
def test_the_settings_found_are_the_relays_own(kind):
    actual = relay_of(UF1 | {"pickup": "59.13 Hz", "delay": "6 s"})
    with served(kind, actual=actual) as rig:
        stages = opened(rig.connect()).settings().stages
    assert (stages["UF1"].pickup_hz, stages["UF1"].delay.seconds(60)) == (59.13, 6)
    assert stages["UF2"] == FoundStage(enabled=False)


@every_kind
def test_what_the_relay_cannot_hold_is_not_a_difference(kind):
    with served(kind, relay_of(UF1 | {"pickup": "59.105 Hz", "delay": "0.1004 s"})) as rig:
        stage = opened(rig.connect()).settings().stages["UF1"]
    assert (stage.enabled, stage.pickup_hz, stage.delay) == (True, None, None)


@pytest.mark.parametrize("kind", ["sel-351", "modbus-tcp"])
def test_elements_beyond_the_real_relays_have_bits(kind):
    stages = [UF2 | {"name": f"S{n}", "pickup": f"{58 - n / 10} Hz"} for n in range(14)]
    approved = relay_of(*stages, {"name": "VHZ", "type": "24", "pickup": "1.2 pu", "delay": "1 s"}, UF1)
    with served(kind, approved) as rig:
        link = opened(rig.connect())
        assert len(link.signals) == 2 * 16 + 1
        assert link.logged in (link.signals, frozenset())
        assert len(link.settings().stages) == 6
        rig.trip()
        states = link.poll(list(link.signals))
    assert {signal for signal in states if states[signal]} == {Signal("UF1", "pickup"), UF1_TRIP, TRIP_OUTPUT}


@pytest.mark.parametrize(
    ("kind", "keys", "message"),
    [
        ("sel-351", {"model": "SEL-411L"}, "not of the SEL-351 or SEL-751 family"),
        ("sel-351", {"trip_bit": "R"}, "not the name of a Relay Word bit"),
        ("sel-351", {"bits": {"UF1": {"trip": "81D1T\rOPE"}}}, "not the name of a Relay Word bit"),
        ("sel-351", {"bits": {"UF9": {"trip": "81D1T"}}}, "elements are UF1, UF2"),
        ("sel-351", {"password": "OTTER"}, "HIL_RELAY_PASSWORD"),
        ("sel-351", {"timeout": 3}, "no unit"),
        ("sel-351", {"lag": "-1 s"}, "lag"),
        ("sel-351", {"address": "ssh://relay"}, "not an address"),
        ("modbus-tcp", {"address": "telnet://relay"}, "tcp://relay:502"),
        ("modbus-tcp", {"address": "127.0.0.1"}, "tcp://127.0.0.1:502"),
        ("modbus-tcp", {"map": "ge-urr"}, "ge-750, ge-ur, sel-751a"),
        ("modbus-tcp", {"trip_bit": "flexstate 257"}, "flexstate 1 to 256"),
        ("modbus-tcp", {"levels": {"UF1": 7}}, "from 1 to 6"),
        ("modbus-tcp", {"unit": 0}, "unit"),
        ("modbus-tcp", {"map": "sel-751a", "bits": {}, "trip_bit": None}, "remove reset_targets"),
    ],
)
def test_a_bad_bench_table_is_refused_with_nothing_sent(kind, keys, message):
    with served(kind) as rig:
        with pytest.raises(InputError, match=message) as refused:
            rig.connect(**keys)
        assert "OTTER" not in str(refused.value)
        assert not rig.faults.messages
