"""The links against replies in the layouts of real relays, and against awkward ports."""

import csv
from itertools import pairwise
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from hil.acceptance.as_found import unapproved_stages
from hil.bench import TRIP_OUTPUT, FoundStage
from hil.clock import VirtualClock
from hil.engine.measurement import judge
from hil.errors import BenchError, Refused
from hil.relay import load_relay
from hil.units import Duration
from hil.verdict import Verdict
from instruments.driver import Context
from instruments.links.sel import replies
from instruments.links.telnet import Telnet
from instruments.sim.faults import Fault
from instruments.sim.links import LINK_KINDS, serve_link
from instruments.sim.relay import SimulatedRelay
from instruments.sim.server import LoopbackServer
from tests.instruments.links.kit import (
    UF1,
    UF1_TRIP,
    UF2,
    WATCHED,
    assert_events_are_true,
    make_link,
    opened,
    relay_of,
    served,
)
from tests.instruments.links.test_links import TRIPPED, day_in_the_life
from tests.instruments.links.test_modbus import other_server

REPLIES = Path(__file__).with_name("replies")
APPROVED = load_relay(REPLIES / "approved.toml")


def text(name):
    return (REPLIES / f"{name}.txt").read_text()


def identity(model):
    line = f'"FID={model}-R100-V0-Z100100-D20300101",'
    return f'{line}"{replies.checksum(line)}"'


@pytest.fixture
def canned():
    """Makes an open link to a relay, at level 1 already, that answers from a table."""
    closing = []

    def connect(changes, model="SEL-751", relay=APPROVED, **keys):
        table = {"ID": text("id-751"), "STA": text("sta-751"), "MET": text("met-751")}
        table |= {"GRO": "Active Group = 1", "SHO 1": text("sho-751-ored81t"), "SHO L 1": "OUT103 := TRIP"}
        table |= {"SHO G": "FNOM := 60", "SHO R": "SER1 := NA"}
        table["TAR"] = "TRIP TRIP3P 81D1 81D1T 81Y1T SV01T * *\n0 0 0 0 0 0 0 0"
        table |= changes

        def serve(connection):
            for line in connection.makefile("rb"):
                command = line.strip(b"\x18\r\n").decode()
                body = table.get(command) or table.get(command[:3], "Invalid Command")
                frame = f"\x02\n{body}\n\x03" if command else ""
                connection.sendall(f"{command}\n{frame}\x02\n=>\x03".replace("\n", "\r\n").encode())

        server = LoopbackServer(serve)
        address = f"socket://127.0.0.1:{server.port}"
        link = make_link(
            {"driver": "sel-ascii", "address": address, "model": model} | keys, Context(VirtualClock(), relay)
        )
        closing.extend((link, server))
        (link.identity,) = link.open()
        return link

    yield connect
    for each in closing:
        each.close()


def registers(name, changes=()):
    with (REPLIES / f"registers-{name}.csv").open() as file:
        held = {int(row["address"], 16): int(row["value"]) for row in csv.DictReader(file)}
    zeros = [*range(0x60), *range(0x300, 0x320), 0x614, 0x615, *range(0x17A0, 0x17B0)]
    return dict.fromkeys(zeros, 0) | {0x40: 0x4636, 0x41: 0x302D} | held | dict(changes)


def test_a_751_gives_its_serial_number_in_its_status_and_meters_in_primary_volts(canned):
    link = canned({})
    assert (link.identity.model, link.identity.serial, link.identity.simulated) == (
        "SEL-751",
        "1234500007",
        False,
    )
    metering = link.meter()
    assert metering.frequency_hz == 59.97
    assert metering.rms == pytest.approx(
        {"va": 66.36, "vb": 66.45, "vc": 66.55, "ia": 2.01, "ib": 2.02, "ic": 2.03}, abs=0.005
    )
    assert metering.angle_deg == {"va": 0, "vb": -120, "vc": 120, "ia": -20, "ib": -140, "ic": 100}
    assert canned({"STA": "Serial Num =    FID = SEL-751"}).identity.serial == ""


def test_the_factory_trip_equation_takes_every_level(canned):
    stage = canned({}).settings().stages["UF1"]
    assert (stage.reaches_trip, stage.outputs, stage.delay) == (True, ("OUT103",), Duration(0.2))
    found = canned({"SHO 1": text("sho-751-ored81t-extra-level")}).settings()
    assert [judge(check).verdict for check in unapproved_stages(APPROVED, found)] == [Verdict.FAIL]


def test_torque_control_switches_a_level_off(canned):
    stage = canned({"SHO 1": text("sho-751-torque-control-off")}).settings().stages["UF1"]
    assert (stage.enabled, stage.reaches_trip, stage.unfollowed_logic) == (False, False, "81D1TC := 0")


@pytest.mark.parametrize(
    ("trip", "logic", "output", "right"),
    [
        ("SV01T", "SV01 := 81D1T", None, (Duration(3.2), 3, True, ("OUT103",), None)),
        (
            "SV01T",
            "SV01 := 81D1T AND\n   IN101",
            None,
            (Duration(3.2), 3, None, (), "SV01 := 81D1T AND IN101"),
        ),
        (
            "SV01T OR 81D1T AND LT01",
            "SV01 := 81D1T",
            None,
            (None, 0, None, (), "TR := SV01T OR 81D1T AND LT01"),
        ),
        ("OC", "SV01 := 81D1T", None, (Duration(0.2), 0, False, (), None)),
        ("OC", "OUT102 := 81D1T", None, (Duration(0.2), 0, None, ("OUT102",), None)),
        ("81D1T", "SV01 := 81D1T\nOUT102 := SV01T", "out102", (Duration(3.2), 3, True, ("OUT102",), None)),
        ("81D1T", "OUT102 := 0", "OUT102", (Duration(0.2), 0, False, ("OUT103",), None)),
    ],
)
def test_the_live_equations_are_followed(trip, logic, output, right, canned):
    shown = {"SHO 1": f"81D1TP := 58.90  81D1TD := 0.20\nTR := {trip}"}
    shown["SHO L 1"] = f"SV01PU := 3.00  SV01DO := 0.00\n{logic}\nOUT103 := TRIP"
    stage = canned(shown, relay=relay_of(UF1 | {"output": output})).settings().stages["UF1"]
    assert (
        stage.delay,
        stage.logic_delay_s,
        stage.reaches_trip,
        stage.outputs,
        stage.unfollowed_logic,
    ) == right


def test_no_logic_delay_is_left_after_a_timers_own_bit(canned):
    shown = {"ID": identity("SEL-651R-2"), "SHO L 1": "SV01PU := 30.00\nSV01 :=81D1T\nRCTR1 :=TRIP3P"}
    shown["SHO 1"] = "E81 := E1\n81D1P := 58.90  81D1E := 0.20\nTR3P :=SV01T"
    link = canned(shown, "651R", bits={"UF1": {"pickup": "81D1", "trip": "SV01T"}})
    stage = link.settings().stages["UF1"]
    assert (stage.delay, stage.logic_delay_s, stage.outputs) == (Duration(0.7), 0, ("RCTR1",))


def test_a_651r_and_a_700g_are_metered_on_the_side_that_measures_frequency(canned):
    meter = "  VAY  VBY  VAZ  VBZ\nV MAG (kV)  7.1  7.2  6.0  6.6\nV ANG (deg)  0  1  2  3\nFREQ  (Hz)  60.01"
    shown = {"ID": identity("SEL-651RA"), "MET": meter, "SHO G": "FSELECT := VZ"}
    metering = canned(shown | {"SHO 1": "PTRY := 50  PTRZ := 60"}, "SEL-651RA").meter()
    assert (metering.frequency_hz, metering.rms) == (60.01, {"va": 100, "vb": 110})
    meter = "  IAX\nMag (A pri.) 9\n  IAY\nMag (A pri.) 80\n"
    meter += "  FREQX  FREQY  FREQS\nFrequency (Hz) 60.00 58.40 60.00"
    group = "CTRX := 9  CTRY := 40\nE81X := N\nE81Y := 2\n81Y1TP := 58.50  81Y1TD := 1.00\n"
    group += "81Y2TP := 57.00  81Y2TD := 1.00\nTRY := 81YT"
    shown = {"ID": identity("SEL-700G"), "MET": meter, "SHO 1": group, "SHO L 1": "OUT101 := TRIPY"}
    link = canned(shown, "SEL-700GT", relay_of(UF1 | {"name": "81Y1"}))
    assert (link.meter().frequency_hz, link.meter().rms) == (58.4, {"ia": 2})
    assert {name: each.reaches_trip for name, each in link.settings().stages.items()} == {
        "81Y1": True, "level Y2": True,
    }  # fmt: skip


@pytest.mark.parametrize("kind", ["sel-351", "sel-751"])
def test_the_simulated_relay_prints_equations_that_are_true_of_it(kind):
    slow = UF1 | {"delay": "1.5 s", "logic_delay": "1 s"}
    with served(kind, relay_of(slow, UF2 | {"output": "OUT101"})) as rig:
        first, second = opened(rig.connect()).settings().stages.values()
    assert (first.delay.seconds(60), first.logic_delay_s, first.outputs) == (1.5, 1, ("OUT102",))
    assert (first.reaches_trip, second.reaches_trip, second.outputs) == (True, True, ("OUT101",))


@pytest.mark.parametrize("wording", ["Invalid Target", "Relay Word bit not found", ""])
def test_a_missing_bit_is_named_whatever_the_relay_says(wording):
    with served("sel-351") as rig:
        rig.server.unknown_bit = wording
        with pytest.raises(Refused, match="no live Relay Word bit 81D9T"):
            rig.connect(bits={"UF1": {"trip": "81D9T"}}).open()


def test_a_351s_with_its_own_leds_and_600_new_rows():
    clock, approved = VirtualClock(), relay_of(UF1)
    relay = SimulatedRelay(approved, clock, seed=1)
    server = serve_link("sel-351", relay, approved, clock)
    reports = server._reports
    reports.word.rows[0] = tuple(f"TLED{n}" for n in range(11, 19))
    link = opened(make_link(server.bench_table(), Context(clock, approved)))
    for n in range(600):
        reports._record(clock.now_s(), "TRIP", n % 2 == 0)
    assert [event.signal for event in link.events()] == [TRIP_OUTPUT] * 600
    link.close()
    server.close()


def test_strict_telnet():
    with served("sel-751") as rig:
        rig.server.telnet = True
        link = rig.connect()
        day_in_the_life(rig, link)
        link.close()
        assert rig.connect(address=f"socket://127.0.0.1:{rig.server.port}").open()
        assert rig.connect(address="telnet://relay")._config.address == "telnet://relay:23"


@given(st.lists(st.integers(0, 40)))
def test_telnet_commands_are_taken_out_wherever_the_stream_is_cut(cuts):
    stream = b"a\xff\xfb\x01b\r\0\xff\xfd\x18\xff\xfa\x18\xff\xff\x01\xff\xf0"
    stream += b"c\xff\xff\xff\xf1\xff\xfb\x01\xff\xfb\x22d"
    edges, telnet = [0, *sorted(cuts), 99], Telnet()
    parts = [telnet.receive(stream[start:end]) for start, end in pairwise(edges)]
    assert [b"".join(each) for each in zip(*parts, strict=True)] == [
        b"ab\rc\xffd", b"\xff\xfd\x01\xff\xfc\x18\xff\xfe\x22",
    ]  # fmt: skip


@pytest.mark.parametrize("kind", LINK_KINDS)
def test_a_link_opens_again_after_it_was_closed_or_dropped(kind):
    with served(kind) as rig:
        link = rig.connect(timeout="0.1 s")
        first = link.open()
        link.close()
        assert link.open() == first
        rig.faults.waiting += [Fault("relay", "dropped-link")] * 3
        with pytest.raises(BenchError) as lost:
            link.poll([UF1_TRIP])
        assert not isinstance(lost.value, Refused)
        link.close()
        assert link.open() == first
        rig.trip()
        assert link.poll(WATCHED) == TRIPPED
        if link.logged:
            assert_events_are_true(link.events(), rig, link)


def test_a_password_that_worked_survives_a_lost_login_but_not_a_refusal():
    with served("sel-351") as rig:
        link = opened(rig.connect(timeout="0.1 s"))
        link.close()
        rig.faults.waiting.append(Fault("relay", "dropped-link", rig.faults.messages["relay"] + 5))
        with pytest.raises(BenchError, match="lost the link"):
            link.open()
        opened(link).close()
        rig.server.password = "changed"
        with pytest.raises(Refused):
            link.open()
        messages = rig.faults.messages["relay"]
        with pytest.raises(Refused):
            link.open()
        assert (rig.server.wrong_passwords, rig.faults.messages["relay"]) == (1, messages)


def test_a_urs_voltages():
    with other_server(registers("ge-ur"), map="ge-ur", unit=1, pt_ratio=110) as link:
        metering = opened(link).meter()
    assert metering.rms == pytest.approx({"va": 66.36, "vb": 66.45, "vc": 66.55}, abs=0.005)
    assert (metering.frequency_hz, metering.angle_deg) == (59.97, {"va": 0, "vb": -120, "vc": 120})


@pytest.mark.parametrize(("firmware", "pickup_hz"), [(790, 58.5), (800, 58.5), (803, 58.5), (810, None)])
def test_a_urs_stages_move_with_its_firmware(firmware, pickup_hz):
    with served("modbus-tcp") as rig:
        rig.server._registers.firmware = firmware
        found = opened(rig.connect()).settings()
    assert (found and found.stages["UF2"].pickup_hz) == pickup_hz


@pytest.mark.parametrize(
    ("changes", "output", "reaches", "outputs"),
    [
        ({}, None, False, ()),
        ({0x17A0: 2}, None, True, None),
        ({0x17A0: 4, 0x17A1: 0x48}, None, None, ("AUX4", "AUX7")),
        ({0x17A0: 5, 0x17A1: 0x04}, "AUX3", True, ("AUX3",)),
    ],
)
def test_a_750s_function_says_what_a_stage_works(changes, output, reaches, outputs):
    held = registers("ge-750", changes | {0x17A8: 4, 0x17A9: 0x10, 0x17AA: 5700, 0x0306: 731})
    with other_server(held, map="ge-750", pt_ratio=100, relay=relay_of(UF1 | {"output": output})) as link:
        metering, stages = opened(link).meter(), link.settings().stages
    assert (metering.frequency_hz, metering.rms["vb"]) == (59.97, 73.1)
    assert (stages["UF1"].reaches_trip, stages["UF1"].outputs) == (reaches, outputs)
    assert stages["level 2"] == FoundStage(True, 57, reaches_trip=True, outputs=("AUX5",))
