"""SCPI over a VISA link: every message is acknowledged, and every setting is read back."""

import contextlib
import math
import re
from collections.abc import Callable, Iterable, Sequence
from typing import Literal, NamedTuple

from hil.bench import Identity
from hil.errors import BenchError
from instruments.driver import Calibration
from instruments.visa import VisaLink

SIMULATED = "SIMULATED"  # in the serial number of every simulator

_ERROR_REPLY = re.compile(r'(?:(.*);)?([+-]?\d+), ?"([ -~]*)"')
_NUMBER = re.compile(r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[Ee][+-]?\d+)?")
_SWITCH = {"ON": "1", "OFF": "0"}
_INFINITE = 9e37


class Setting(NamedTuple):
    """A value to set and read back. A tuple is a list; `advice` is what to do if it is not taken."""

    header: str
    value: str | float | tuple[str | float, ...]
    tolerance: float = 0.0
    advice: str = "check the value against the instrument's limits"
    share: float = 1e-6  # of the value, allowed as well as `tolerance`

    @property
    def values(self) -> tuple[str | float, ...]:
        return self.value if isinstance(self.value, tuple) else (self.value,)

    @property
    def text(self) -> str:
        return ",".join(value if isinstance(value, str) else f"{value:.10g}" for value in self.values)

    def taken(self, reply: str) -> bool:
        found = reply.split(",")
        return len(found) == len(self.values) and all(map(self._same, self.values, found))

    def _same(self, wanted: str | float, found: str) -> bool:
        found = found.strip().strip('"').upper()
        number = float(found) if _NUMBER.fullmatch(found) else math.nan
        if wanted == "MAX":
            return found == "MAX" or number > 0
        if wanted == "INF":
            return found == "INF" or number > _INFINITE
        if isinstance(wanted, str):
            short = "".join(letter for letter in wanted if not letter.islower())
            return found in (wanted.upper(), short, _SWITCH.get(wanted))
        return math.isclose(number, wanted, rel_tol=self.share, abs_tol=self.tolerance)


def join(commands: Iterable[str]) -> str:
    """One message. Each header starts from the root, whatever came before it."""
    return ";".join(command if command[0] == "*" else f":{command}" for command in commands).removeprefix(":")


class Scpi:
    def __init__(self, link: VisaLink, error_query: str = "SYST:ERR?", *, chains: bool = True) -> None:
        """A device that takes no `chains` gets each command in a message of its own."""
        self.link = link
        self._error_query = f";:{error_query}\n".encode("ascii")
        self._chains = chains

    def identify(
        self,
        role: Literal["source", "timer"],
        dates: Calibration,
        known: Callable[[str, str], bool],
        kind: str,
    ) -> Identity:
        """Ask twice, since an identity has no form that would show one wrong character."""
        reply = self.link.exchange(b"*IDN?\n")
        fields = [field.strip() for field in reply.split(",", 3)]
        if len(fields) != 4 or self.link.exchange(b"*IDN?\n") != reply:
            raise self.link.distrust(reply)
        maker, model, serial, firmware = fields
        if not known(maker.upper(), model.upper()):
            raise self.link.error(f"says it is {f'{maker} {model}'!r}, not {kind}; check the address")
        return Identity(
            role, maker, model, serial, firmware, dates.calibrated, dates.calibration_due, SIMULATED in serial
        )

    def send(
        self,
        *commands: str,
        block: bytes = b"",
        due_s: float | None = None,
        excused: Callable[[int, str], bool] = lambda code, replies: False,
    ) -> list[str]:
        """The replies to the queries among `commands`. A `block` follows the last command.

        An error that is `excused`, by its code and the replies, is cleared and not raised.
        """
        if len(commands) > 1 and not self._chains:
            return [
                reply for command in commands for reply in self.send(command, due_s=due_s, excused=excused)
            ]
        message = join(commands).encode("ascii")
        if block:
            size = str(len(block))
            message += f"#{len(size)}{size}".encode("ascii") + block
        reply = self.link.exchange(message + self._error_query, due_s)
        match = _ERROR_REPLY.fullmatch(reply)
        if not match:
            raise self.link.distrust(reply)
        if int(match[2]):
            with contextlib.suppress(BenchError):  # errors behind it would be blamed on the next message
                self.link.exchange(b"*CLS" + self._error_query)
            if not excused(int(match[2]), match[1] or ""):
                raise self.link.error(f'reported error {match[2]}, "{match[3]}", on {join(commands)[:60]!r}')
        replies = match[1].split(";") if match[1] else []
        if len(replies) != sum("?" in command for command in commands):
            raise self.link.distrust(reply)
        return replies

    def apply(self, *steps: str | Setting) -> None:
        """Send commands and settings in order, then read the settings back.

        A value may be clamped with no error, or moved by a later one, so the queries come last.
        """
        settings = [step for step in steps if isinstance(step, Setting)]
        commands = [step if isinstance(step, str) else f"{step.header} {step.text}" for step in steps]
        queries = [f"{setting.header}?" for setting in settings]
        self.compare(settings, self.send(*commands, *queries))

    def compare(self, settings: Sequence[Setting], replies: Sequence[str]) -> None:
        for setting, reply in zip(settings, replies, strict=True):
            if not setting.taken(reply):
                raise self.link.error(
                    f"holds {setting.header} at {reply[:120]!r}, not {setting.text[:120]}; {setting.advice}"
                )


def confirm_off(attempts: Iterable[Callable[[], None]], consequence: str) -> None:
    """Make every attempt to switch off, twice if need be, whatever became of the others."""
    failures: list[BenchError] = []
    for attempt in attempts:
        try:
            with contextlib.suppress(BenchError):
                attempt()
                continue
            attempt()
        except BenchError as error:
            failures.append(error)
    if failures:
        causes = "; ".join(map(str, failures))
        raise BenchError(f"Outputs off was not confirmed: {causes}. {consequence}")
