"""The SCPI grammar that the simulators share: long and short forms, chains, blocks and the error queue."""

import functools
import io
import math
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

from instruments.sim.device import SimulatedDevice, StalledError
from instruments.sim.rig import Rig

INFINITY = 9.9e37

_BYTES_PER_S = 1e6
_LONGEST_BYTES = 40_000_000
_HEAD_BYTES = 256
_QUEUE_DEPTH = 20
_BLOCK = re.compile(rb"#([1-9])")
_SUFFIX = re.compile(r"(?<=[A-Z])\d+")
_NUMBER = re.compile(r"[+-]?(?:\d+\.?\d*|\.\d+)(?:E[+-]?\d+)?")


class ScpiError(Exception):
    def __init__(self, code: int, text: str) -> None:
        self.code, self.text = code, text


class Call(NamedTuple):
    channel: int
    text: str  # the arguments, in upper case
    block: bytes | None


def _short(word: str) -> str:
    return "".join(letter for letter in word if not letter.islower())


def number(text: str) -> float:
    if not _NUMBER.fullmatch(text.strip()):
        raise ScpiError(*((-104, "Data type error") if text.strip() else (-109, "Missing parameter")))
    return float(text)


@dataclass(frozen=True)
class Choice:
    """The first option is the value after a reset."""

    options: str

    @property
    def default(self) -> str:
        return _short(self.options.split("|")[0])

    def parse(self, text: str) -> str:
        for option in self.options.split("|"):
            if text in (option.upper(), _short(option)):
                return _short(option)
        raise ScpiError(-224, "Illegal parameter value")


@dataclass(frozen=True)
class Switch:
    default: bool = False

    def parse(self, text: str) -> bool:
        return Choice("ON|OFF|1|0").parse(text) in ("ON", "1")


@dataclass(frozen=True)
class Number:
    default: float
    low: float
    high: float
    infinite: bool = False

    def parse(self, text: str) -> float:
        if self.infinite and text in ("INF", "INFINITY"):
            return INFINITY
        named = {"MIN": self.low, "MINIMUM": self.low, "MAX": self.high, "MAXIMUM": self.high}
        return named[text] if text in named else number(text)


@dataclass(frozen=True)
class ListOf:
    item: Number | Choice | Switch
    default: tuple[()] = ()


Kind = Choice | Switch | Number | ListOf


@functools.cache
def _pattern(spelling: str) -> re.Pattern[str]:
    """From a manual's "[SOURce#:]VOLTage", where # stands for a channel number."""
    words = re.sub(
        r"\*?[A-Za-z]+", lambda word: f"(?:{word[0].upper()}|{_short(word[0])})", spelling.rstrip("?")
    )
    text = words.replace("*", r"\*").replace("[", "(?:").replace("]", ")?").replace("#", r"\d*")
    return re.compile(text + r"\?" * spelling.endswith("?"))


@functools.lru_cache(maxsize=4096)
def _look_up(device: "type[ScpiDevice]", header: str) -> tuple[str, int]:
    """The name of the method or setting that a header means, and its channel."""
    suffix = _SUFFIX.search(header)
    for spelling, method in (ScpiDevice.COMMANDS | device.COMMANDS).items():
        if _pattern(spelling).fullmatch(header):
            return method, int(suffix[0]) if suffix else 1
    for name, (spelling, _) in device.SETTINGS.items():
        if _pattern(spelling).fullmatch(header.removesuffix("?")):
            return name, int(suffix[0]) if suffix else 1
    raise ScpiError(-113, "Undefined header")


def _block_span(message: bytes | bytearray, start: int) -> tuple[int, int, int] | None:
    """Where the next definite-length block's header starts, and its data starts and ends."""
    match = _BLOCK.search(message, start)
    size = message[match.end() : match.end() + int(match[1])] if match else b""
    if not match or not size.isdigit():
        return None
    return match.start(), match.end() + len(size), match.end() + len(size) + int(size)


def _units(message: bytes) -> Iterator[tuple[str, bytes | None]]:
    start = 0
    while span := _block_span(message, start):
        *before, last = message[start : span[0]].decode("latin-1").split(";")
        yield from ((text, None) for text in before)
        yield last, message[span[1] : span[2]]
        start = span[2]
    yield from ((text, None) for text in message[start:].decode("latin-1").split(";"))


class ScpiDevice(SimulatedDevice):
    """`SETTINGS` are kept in `state` by name and channel. `COMMANDS` name the methods that do the rest."""

    SETTINGS: ClassVar[Mapping[str, tuple[str, Kind]]] = {}
    COMMANDS: ClassVar[dict[str, str]] = {
        "*IDN?": "_identify",
        "*RST": "reset",
        "*CLS": "_clear",
        "*WAI": "finish",
        "*OPC?": "_complete",
        "SYSTem:ERRor[:NEXT]?": "_next_error",
    }
    CLAMPABLE: ClassVar[tuple[str, ...]] = ()  # the settings that the fault "clamped-value" can change
    error_form = '{:+d},"{}"'
    channel_count = 2
    command_s = 0.001

    def __init__(self, rig: Rig, identity: str) -> None:
        self.identity = identity
        self.state: dict[tuple[str, int], Any] = {}
        self._errors: list[str] = []
        self.restore(*self.SETTINGS)
        super().__init__(rig)

    def restore(self, *names: str) -> None:
        for name in names:
            for channel in range(1, self.channel_count + 1):
                self.state[name, channel] = self.SETTINGS[name][1].default

    def reset(self, call: Call) -> None:
        self.restore(*self.SETTINGS)

    def finish(self, call: Call) -> None:
        """Wait for whatever is under way."""

    def store(self, name: str, channel: int, value: Any) -> None:
        self.state[name, channel] = value

    def recall(self, name: str, channel: int) -> Any:
        return self.state[name, channel]

    def show(self, value: Any) -> str:
        if isinstance(value, tuple):
            return ",".join(map(self.show, value))
        if isinstance(value, bool):
            return str(int(value))
        return value if isinstance(value, str) else f"{value:+.15E}"

    def report(self, error: ScpiError) -> None:
        if len(self._errors) < _QUEUE_DEPTH:
            self._errors.append(self.error_form.format(error.code, error.text))

    def receive(self, stream: io.BufferedReader) -> bytes:
        if _BLOCK.search(stream.peek()[:_HEAD_BYTES]) and self.strikes("stalled-upload"):
            raise StalledError
        message = bytearray(stream.readline(_LONGEST_BYTES))
        end = 0
        while span := _block_span(message, end):  # a block is read by length: it may hold LF
            end = span[2]
            if end > _LONGEST_BYTES:
                return b""
            if len(message) <= end:
                message += stream.read(end - len(message)) + stream.readline(_LONGEST_BYTES)
        return bytes(message) if len(message) > end and message.endswith(b"\n") else b""

    def execute(self, message: bytes, errors: list[str]) -> tuple[bytes, float]:
        replies, path, count = [], "", 0
        for text, block in _units(message):
            if not text.strip():
                continue
            header, *arguments = text.upper().split(maxsplit=1)
            if not header.startswith("*"):  # with no colon first, a header goes on from the one before
                header = header[1:] if header.startswith(":") else path + header
                path = header[: header.rfind(":") + 1]
            count += 1
            self._errors = errors  # another client may have run while this one waited
            try:
                reply = self._dispatch(header, "".join(arguments).strip(), block)
            except ScpiError as error:
                self._errors = errors
                self.report(error)
            else:
                replies += [] if reply is None else [reply]
        answer = (";".join(replies) + "\n").encode("ascii", "replace") if replies else b""
        return answer, count * self.command_s + len(message) / _BYTES_PER_S

    def _dispatch(self, header: str, text: str, block: bytes | None) -> str | None:
        name, channel = _look_up(type(self), header)
        if not 1 <= channel <= self.channel_count:
            raise ScpiError(-114, "Header suffix out of range")
        if not header.endswith("?") and name not in ("reset", "_clear") and self.strikes("scpi-error"):
            raise ScpiError(-200, "Execution error")
        if name not in self.SETTINGS:
            method: Callable[[Call], str | None] = getattr(self, name)
            return method(Call(channel, text, block))
        if header.endswith("?"):
            return self.show(self.recall(name, channel))
        self.store(name, channel, self._parse(name, self.SETTINGS[name][1], text))
        return None

    def _parse(self, name: str, kind: Kind, text: str) -> Any:
        if isinstance(kind, ListOf):
            return tuple(self._parse(name, kind.item, item.strip()) for item in text.split(","))
        if not isinstance(kind, Number):
            return kind.parse(text)
        value = kind.parse(text)
        if name in self.CLAMPABLE and value and self.strikes("clamped-value"):
            return value * 0.9
        if not (kind.low <= value <= kind.high or (kind.infinite and math.isclose(value, INFINITY))):
            self.report(ScpiError(-222, "Data out of range"))
            return min(max(value, kind.low), kind.high)  # and it is applied all the same
        return value

    def _identify(self, call: Call) -> str:
        return self.identity

    def _clear(self, call: Call) -> None:
        self._errors.clear()

    def _complete(self, call: Call) -> str:
        self.finish(call)
        return "1"

    def _next_error(self, call: Call) -> str:
        return self._errors.pop(0) if self._errors else self.error_form.format(0, "No error")
