"""The simulated ASCII port: echo, frames, access levels and commands."""

import random
import re
import socket
import threading

from instruments.sim.levels import Levels
from instruments.sim.relay_port import RelayPort, flip_a_bit
from instruments.sim.sel.reports import Reports, with_checksum
from instruments.sim.server import HOST, LoopbackServer

_READING_S, _COMPOSING_S = 0.001, 0.001  # assumed
_LEVEL_1 = ("TAR", "SER", "SHO", "GRO", "MET", "STA")
_LEVEL_2 = ("SET", "COP", "PAS", "CON", "OPE", "CLO", "PUL")
_MOST_LINE_BYTES = 1024
_TELNET_OFFERS = (
    b"\xff\xfb\x01\xff\xfb\x03\xff\xfd\x18"  # will echo, will not say "go ahead", do name yourself
)
_TELNET_ANSWER = re.compile(rb"\xff[\xfb-\xfe].", re.DOTALL)
_TELNET_NO_OPERATION = b"\xff\xf1"


def _frame(lines: list[str]) -> bytes:
    return "".join(["\x02\r\n", *(f"{line}\r\n" for line in lines), "\x03"]).encode("latin-1")


def _garble(reply: bytes, rng: random.Random) -> bytes:
    """Mostly the worst kind of damage: a digit that turns into another digit."""
    digits = [match.start() for match in re.finditer(rb"\d", reply)]
    if digits and rng.random() < 0.75:
        return flip_a_bit(reply, rng.choice(digits), 0)
    return flip_a_bit(reply, rng.randrange(len(reply)), rng.randrange(8))


class SelServer:
    """Like a serial port behind a device server, it keeps its access level when a client leaves.

    `model` is the relay that answers; `expected` is the one that the bench table names. With `telnet` it is
    as strict as Telnet allows: it waits for answers to its options, and takes no CR alone.
    """

    def __init__(self, levels: Levels, port: RelayPort, expected: str, model: str) -> None:
        self.password: str | None = "OTTER"
        self.wrong_passwords = 0
        self.telnet = False
        self.unknown_bit = "Invalid Command"  # no source gives the real wording
        self._expected = expected
        self._levels = levels
        self._port = port
        self._reports = Reports(expected, levels, port)
        self._reports.fid = self._reports.fid.replace(expected, model)
        self._level = 0
        self._asking_password = False
        self._lock = threading.Lock()
        self._server = LoopbackServer(self._serve)
        self.port = self._server.port

    def bench_table(self) -> dict[str, object]:
        bits = {name: pair.model_dump() for name, pair in self._reports.word.chosen.items()}
        return {
            "driver": "sel-ascii",
            "address": f"{'telnet' if self.telnet else 'socket'}://{HOST}:{self.port}",
            "model": self._expected,
            "factory_password": True,
            **self._port.bench_keys(),
            **({"bits": bits} if bits else {}),
        }

    def close(self) -> None:
        self._server.close()

    def _serve(self, connection: socket.socket) -> None:
        pending, unanswered = b"", 3 if self.telnet else 0
        if self.telnet:
            connection.sendall(_TELNET_OFFERS)
        while chunk := connection.recv(4096):
            if self.telnet:
                chunk, answers = _TELNET_ANSWER.subn(b"", chunk)
                unanswered -= answers
            pending += chunk.translate(None, b"\x11\x13" if self.telnet else b"\n\x11\x13")
            if unanswered > 0:
                continue
            with self._lock:
                if b"\x18" in pending:
                    self._asking_password = False
                    pending = pending.rpartition(b"\x18")[2]
                *lines, pending = re.split(rb"\r[\n\0]" if self.telnet else rb"\r", pending)
                pending = pending[-_MOST_LINE_BYTES:]
                for line in lines:
                    if self._port.hears(connection, line + b"\r"):
                        self._answer(connection, line.decode("latin-1"))

    def _answer(self, connection: socket.socket, line: str) -> None:
        self._port.spend(len(line) + 1, _READING_S)
        if self._level and self._port.strikes("logged-out"):
            self._level = 0
        echo = ("*" * len(line) if self._asking_password else line).encode("latin-1") + b"\r\n"
        reply = self._check_password(line) if self._asking_password else self._run(line.upper().split())
        if not self._asking_password:
            reply += b"\x02\r\n=>\x03" if self._level else b"\x02\r\n=\x03"
        self._port.spend(len(reply), _COMPOSING_S)  # the echo went out while the command came in
        if self._port.strikes("unprompted-message"):
            message = _frame([*self._reports.header(), "Event: TRIP   Frequency: 59.05", "Targets: 81"])
            echo = message + echo if self._port.faults.messages["relay"] % 2 else echo + message
        reply = echo + reply
        if self._port.strikes("xon-xoff"):
            reply = reply[:2] + b"\x13" + reply[2:-1] + b"\x11" + reply[-1:]
        if self.telnet:
            reply = reply[:-2] + _TELNET_NO_OPERATION + reply[-2:]
        self._port.answer(connection, reply, _garble)

    def _check_password(self, password: str) -> bytes:
        self._asking_password = False
        if password == self.password:
            return self._enter_level_1()
        self.wrong_passwords += 1
        return _frame(["Invalid Password"])

    def _enter_level_1(self) -> bytes:
        self._level = 1
        return _frame([*self._reports.header(), "Level 1"])

    def _run(self, words: list[str]) -> bytes:
        if not words:
            return b""
        command = words[0][:3]
        if command == "ACC":
            if self._level or self.password is None:
                return self._enter_level_1()
            self._asking_password = True
            return b"\r\nPassword: ? "
        if command == "QUI":
            self._level = 0
            return _frame(self._reports.header())
        if command == "ID":
            return _frame(self._reports.identity())
        if command in _LEVEL_2 or (command in (*_LEVEL_1, "DNA") and not self._level):
            return _frame(["Invalid Access Level"])
        return _frame(self._report(command, words[1:]) or ["Invalid Command"])

    def _report(self, command: str, arguments: list[str]) -> list[str] | None:
        match command, arguments:
            case "DNA", []:
                return [with_checksum(*row) for row in self._reports.word.rows]
            case "TAR", ["R"]:
                self._levels.view.reset_targets()
                return self._reports.targets(0, 1)
            case "TAR", [selector, *repeats] if re.fullmatch(r"|[1-9]\d{0,3}", " ".join(repeats)):
                row = self._reports.word.find(selector)
                return (
                    [self.unknown_bit]
                    if row is None
                    else self._reports.targets(row, int("".join(repeats) or 1))
                )
            case "SER", _ if re.fullmatch(r"|[1-9]\d{0,3}", " ".join(arguments)):
                return self._reports.events(int(arguments[0]) if arguments else None)
            case "GRO", []:
                return ["Active Group = 1"]
            case "STA", []:
                return self._reports.status()
            case "MET", []:
                return self._reports.meter()
            case "SHO", _ if shown := re.fullmatch(r"1?|(G|R|L)|(L) 1", " ".join(arguments)):
                return self._reports.listings.settings(shown[1] or shown[2] or "")
        return None
