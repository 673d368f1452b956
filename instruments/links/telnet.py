"""The least of Telnet (RFC 854): its commands are taken out of the stream, and its options answered."""

import re

_IAC, _WILL, _WONT, _DO, _DONT = b"\xff", b"\xfb", b"\xfc", b"\xfd", b"\xfe"
OPENINGS = (_IAC + _WILL, _IAC + _DO)  # how a Telnet server starts
_WELCOME = (b"\x00", b"\x01", b"\x03")  # binary, echo, and no "go ahead"
_MOST_UNFINISHED = 1024
_COMMAND = re.compile(
    rb"\xff(?:(?P<verb>[\xfb-\xfe])(?P<option>.)|\xfa(?:[^\xff]|\xff[^\xf0])*+\xff\xf0|(?P<other>[^\xfa-\xfe]))"
    rb"|(?P<unfinished>\xff.*)",
    re.DOTALL,
)


class Telnet:
    """For one connection. What is sent must be ASCII, so it needs no escapes."""

    def __init__(self) -> None:
        self._unfinished = b""
        self._answered: set[bytes] = set()

    def receive(self, chunk: bytes) -> tuple[bytes, bytes]:
        """The text in what has arrived, and the answers to send."""
        data, self._unfinished = self._unfinished + chunk, b""
        answers = []

        def take_out(command: re.Match[bytes]) -> bytes:
            self._unfinished = (command["unfinished"] or b"")[:_MOST_UNFINISHED]
            # An option is answered once, or the two ends could go on for ever.
            if command["verb"] in (_WILL, _DO) and command[0] not in self._answered:
                self._answered.add(command[0])
                answer = _WONT if command["verb"] == _DO else _DO if command["option"] in _WELCOME else _DONT
                answers.append(_IAC + answer + command["option"])
            return _IAC if command["other"] == _IAC else b""

        return _COMMAND.sub(take_out, data).replace(b"\0", b""), b"".join(answers)
