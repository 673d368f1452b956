import re
import socket
from datetime import timedelta

import pytest

from hil.bench import TRIP_OUTPUT, Identity, Metering
from hil.clock import RealClock, VirtualClock
from hil.errors import BenchError, Refused
from instruments.driver import Context
from instruments.sim.faults import Fault
from instruments.sim.replay import Replay
from instruments.sim.server import LoopbackServer
from instruments.wirelog import Message, read_wire_log
from tests.instruments.links.kit import (
    UF1,
    UF1_PICKUP,
    UF1_TRIP,
    WATCHED,
    assert_events_are_true,
    make_link,
    opened,
    relay_of,
    served,
)

NAMES = "81D1T 81D2T 81D3T 81D4T 81D5T 81D6T 55A TRIP"
ID = '"FID=SEL-751-R200-V0-Z006003-D20170927","08AF"'
HEADING = "# DATE TIME ELEMENT STATE"
OLD_ROW = "2017/09/27  23:00:00.000  Relay Powered Up"


def exchange(command, *lines, prompt="=>"):
    body = "".join(f"{line}\r\n" for line in lines)
    return said(f"{command}\r", f"{command}\r\n\x02\r\n{body}\x03\x02\r\n{prompt}\x03")


def said(sent, received):
    return [Message("relay", "sent", f"{sent}\n".encode()), Message("relay", "received", received.encode())]


def ser(count, time, *rows):
    numbered = [f"{len(rows) - n}  {row}" for n, row in enumerate(rows)]
    return exchange(f"SER {count}", f"FEEDER  Date: 2017/09/27  Time: {time}", HEADING, *numbered)


OPENING = [
    *said("\x18\r", "\r\n\x02\r\n=\x03"),
    *exchange("ID", ID, prompt="=") * 2,
    *said("ACC\r", "ACC\r\nPassword: ? "),
    *said("OTTER\r", "*****\r\n\x02\r\nLevel 1\r\n\x03\x02\r\n=>\x03"),
    *exchange("STA", "Serial Num = 1170001     FID = SEL-751-R200", "  Relay Enabled") * 2,
    *exchange("TAR TRIP", NAMES, "0 0 0 0 0 0 0 0") * 2,
    *said("SHO R\r", "SHO R\r\n\x02\r\nSER1 := TRIP\r\nPress RETURN to continue"),
    *said("\r", "\r\nSER2 := 81D1T\r\n\x03\x02\r\n=>\x03"),
    *exchange("SHO R", "SER1 := TRIP", "SER2 := 81D1T"),
    *ser(1, "23:59:50.000", OLD_ROW) * 2,
]
CLOSING = exchange("QUI", prompt="=")


def replayed(replay, clock):
    table = {
        "driver": "sel-ascii",
        "address": replay.socket_address,
        "model": "751",
        "factory_password": True,
    }
    return make_link(table | {"reset_targets": True}, Context(clock, relay_of(UF1)))


def test_exact_transcript_across_midnight():
    trip = "2017/09/27  23:59:59.750  81D1T  Asserted"
    script = [
        *OPENING,
        *exchange("TAR TRIP 2", NAMES, "1 0 0 0 0 0 0 1", "1 0 0 0 0 0 0 1"),
        *ser(8, "00:00:02.000", OLD_ROW, trip),
        *ser(3, "00:00:02.000", OLD_ROW, trip),
        *exchange("TAR R", "ENABLED TRIP_LED A B C D E F", "1 0 0 0 0 0 0 0"),
        *CLOSING,
    ]
    clock = VirtualClock()
    with Replay(script, "relay") as replay:
        link = replayed(replay, clock)
        assert link.open() == [Identity("relay", "SEL", "SEL-751", "1170001", ID[5:-8])]
        assert link.signals == link.logged == {UF1_TRIP, TRIP_OUTPUT}
        clock.sleep(12)
        assert link.poll([UF1_TRIP, TRIP_OUTPUT]) == {UF1_TRIP: True, TRIP_OUTPUT: True}
        (event,) = link.events()
        assert link.reset_targets()
        link.close()
    assert (event.signal, event.asserted) == (UF1_TRIP, True)
    assert 9.748 < event.earliest_s < 9.75 < event.latest_s < 9.752


@pytest.mark.parametrize("lines", [("1", "0", "0", "0"), ("0", "1", "0", "0"), ("0", "1", "1", "0")])
def test_one_damaged_digit_is_not_a_trip(lines):
    rows = [f"{digit} 0 0 0 0 0 0 0" for digit in lines]
    script = [*OPENING, *exchange("TAR TRIP 2", NAMES, *rows[:2]), *exchange("TAR TRIP 2", NAMES, *rows[2:])]
    with Replay(script + CLOSING, "relay") as replay:
        link = opened(replayed(replay, VirtualClock()))
        assert link.poll([UF1_TRIP]) == {UF1_TRIP: False}
        link.close()


def test_a_damaged_time_in_the_log_is_read_again():
    true, damaged = (f"2017/09/27  23:59:49.{ms}  TRIP  Asserted" for ms in ("750", "751"))
    script = [*OPENING, *ser(8, "23:59:50.000", OLD_ROW, damaged), *ser(3, "23:59:50.000", OLD_ROW, true) * 2]
    with Replay(script + CLOSING, "relay") as replay:
        link = opened(replayed(replay, VirtualClock()))
        assert [event.stamp_s for event in link.events()] == [86_389.75]
        link.close()


@pytest.mark.parametrize("row", ["Relay Settings Changed", "Relay Powered Up", "TRIP  CLOSED"])
def test_a_row_that_voids_the_run_is_an_error(row):
    rows = OLD_ROW, f"2017/09/27  23:59:49.000  {row}"
    script = [*OPENING, *ser(8, "23:59:50.000", *rows), *ser(3, "23:59:50.000", *rows), *CLOSING]
    with Replay(script, "relay") as replay:
        link = opened(replayed(replay, VirtualClock()))
        with pytest.raises(BenchError, match=" ".join(row.split())):
            link.events()
        link.close()


def test_damaged_metering_is_outvoted():
    sound = "A B C\r\nV MAG (KV) 7.200 7.200 7.200\r\nFREQ (Hz) 59.00"
    script = [*OPENING, *exchange("GRO", "Active Group = 2") * 2, *exchange("SHO 2", "PTR := 60") * 2]
    for text in (sound.replace("A B", "@ B").replace("59.", "58."), sound, sound):
        script += exchange("MET", text)
    with Replay(script + CLOSING, "relay") as replay:
        link = opened(replayed(replay, VirtualClock()))
        assert link.meter() == Metering(59.0, {"va": 120, "vb": 120, "vc": 120})
        link.close()


def test_a_late_reply_is_not_taken_for_the_next():
    with served("sel-351") as rig:
        link = opened(rig.connect(timeout="0.2 s"))
        rig.faults.waiting.append(Fault("relay", "late-reply"))
        assert link.poll([UF1_TRIP]) == {UF1_TRIP: False}
        rig.trip()
        assert link.poll([UF1_TRIP]) == {UF1_TRIP: True}


def test_trip_is_the_live_bit_and_not_the_led_of_that_name():
    with served("sel-351") as rig:
        link = opened(rig.connect())
        rig.trip()
        rig.clock.sleep(5)
        assert rig.relay.target(TRIP_OUTPUT)
        assert link.poll([TRIP_OUTPUT]) == {TRIP_OUTPUT: False}


def test_a_751_has_no_pickup_bit_for_frequency():
    with served("sel-751") as rig:
        assert UF1_PICKUP not in rig.connect().signals
        with pytest.raises(BenchError, match="no live Relay Word bit 81D1"):
            rig.connect(bits={"UF1": {"pickup": "81D1", "trip": "81D1T"}}).open()


def test_events_come_once_however_many_and_are_narrow():
    with served("sel-351") as rig:
        link = opened(rig.connect())
        for _ in range(12):
            rig.trip()
            rig.clock.sleep(4)
        events = link.events()
        assert_events_are_true(events, rig, link)
        assert len(events) == 72
        assert events[-1].latest_s - events[-1].earliest_s < 0.008
        assert link.events() == []


@pytest.mark.parametrize("baud", [None, 1200])
def test_events_stay_true_when_the_baud_rate_is_unknown_or_understated(baud):
    with served("sel-351") as rig:
        link = opened(rig.connect(baud=baud))
        rig.trip()
        assert_events_are_true(link.events(), rig, link)


def test_events_are_true_in_real_time():
    with served("sel-751", clock=RealClock()) as rig:
        link = opened(rig.connect())
        rig.trip()
        assert_events_are_true(link.events(), rig, link)


def test_a_header_without_milliseconds_is_still_aligned_closely(monkeypatch):
    with served("sel-751") as rig:
        header = rig.server._reports.header
        monkeypatch.setattr(
            rig.server._reports, "header", lambda: [re.sub(r"\.\d+$", "", h) for h in header()]
        )
        link = opened(rig.connect())
        rig.trip()
        events = link.events()
        assert_events_are_true(events, rig, link)
        assert events[0].latest_s - events[0].earliest_s < 0.05


def test_a_jump_of_the_relays_clock_is_an_error():
    with served("sel-351") as rig:
        link = opened(rig.connect())
        rig.trip()
        rig.server._reports._clock_at_start += timedelta(seconds=0.2)
        with pytest.raises(BenchError, match="clock jumped"):
            link.events()


def test_lost_rows_are_an_error_once():
    with served("sel-351") as rig:
        link = opened(rig.connect())
        rig.trip()
        rig.faults.waiting.append(Fault("relay", "ser-wrap"))
        with pytest.raises(BenchError, match="rows may be lost"):
            link.events()
        rig.clock.sleep(4)
        link.events()
        rig.trip()
        assert [event.asserted for event in link.events()] == [True] * 3


def test_the_password_comes_from_the_environment_and_stays_out_of_the_log(monkeypatch, tmp_path):
    monkeypatch.setenv("BAY_3", "Secr3t!")
    with served("sel-351", log=tmp_path / "wire.jsonl") as rig:
        rig.server.password = "Secr3t!"
        link = opened(rig.connect(factory_password=False, password_variable="BAY_3"))
        rig.faults.waiting.append(Fault("relay", "logged-out"))
        assert not any(link.poll(WATCHED).values())
    assert "Secr3t" not in (tmp_path / "wire.jsonl").read_text()
    assert [message.data for message in read_wire_log(tmp_path / "wire.jsonl")].count(b"********\r\n") == 2


def test_the_password_is_asked_for_at_a_terminal_and_only_if_the_relay_wants_one(monkeypatch):
    monkeypatch.delenv("HIL_RELAY_PASSWORD", raising=False)
    with served("sel-351") as rig:
        with pytest.raises(BenchError, match="HIL_RELAY_PASSWORD"):
            rig.connect(factory_password=False).open()
        rig.server.password = None
        opened(rig.connect(factory_password=False)).close()
        rig.server.password = "typed"
        monkeypatch.setattr("sys.stdin.isatty", lambda: True)
        monkeypatch.setattr("getpass.getpass", lambda prompt: "typed")
        assert rig.connect(factory_password=False).open()
        assert rig.server.wrong_passwords == 0


def test_a_wrong_password_is_sent_once():
    with served("sel-351") as rig:
        rig.server.password = "another"
        link = rig.connect()
        for call in (link.open, link.open, link.meter):
            with pytest.raises(Refused, match="password") as refused:
                call()
            assert "OTTER" not in str(refused.value)
        assert rig.server.wrong_passwords == 1


@pytest.mark.parametrize("fault", ["late-reply", "dropped-link", "garbled-reply"])
@pytest.mark.parametrize("message", [4, 5])  # ACC, and the password
def test_a_fault_in_the_login_never_spends_an_attempt(fault, message):
    with served("sel-351", faults=[Fault("relay", fault, message)]) as rig:
        for _ in range(2):
            try:
                rig.connect(timeout="0.1 s").open()
            except BenchError as error:
                assert "OTTER" not in str(error)
        assert rig.faults.struck
        assert rig.server.wrong_passwords == 0


def test_no_password_goes_to_another_model(tmp_path):
    with served("sel-351", wrong="wrong_model", log=tmp_path / "wire") as rig, pytest.raises(BenchError):
        rig.connect().open()
    sent = {message.data for message in read_wire_log(tmp_path / "wire") if message.direction == "sent"}
    assert sent == {b"\x18\r\n", b"ID\r\n", b"QUI\r\n"}


@pytest.mark.parametrize("noise", [b"\xfe\x81", b"text without end\r\n"])
def test_endless_noise_ends_in_an_error(noise):
    def babble(connection):
        while True:
            connection.sendall(noise * 500)

    server = LoopbackServer(babble)
    table = {"driver": "sel-ascii", "address": f"socket://127.0.0.1:{server.port}", "model": "SEL-351"}
    with pytest.raises(BenchError, match=r"baud rate|without the echo"):
        make_link(table, Context(VirtualClock())).open()
    server.close()


def test_the_simulator_refuses_what_a_relay_would():
    with served("sel-351") as rig, socket.create_connection(("127.0.0.1", rig.server.port), 5) as client:

        def ask(command):
            client.sendall(command + b"\r\n")
            return client.recv(9999)

        assert b"Invalid Access Level" in ask(b"SER")
        assert ask(b"access").endswith(b"Password: ? ")
        assert b"Invalid Password" in ask(b"otter")
        ask(b"ACC")
        assert ask(b"OTTER").endswith(b"\x03\x02\r\n=>\x03")
        assert b"Invalid Access Level" in ask(b"SET")
        assert b"Invalid Command" in ask(b"TAR NOSUCH")
