"""All traffic with the instruments, in a form that a driver test can replay."""

import copy
import json
import threading
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, Self

MASK = b"********"


@dataclass(frozen=True)
class Message:
    device: str
    direction: Literal["sent", "received"]
    data: bytes


class WireLog:
    """One JSON object to a line, with bytes as Latin-1 text. With no path it keeps nothing."""

    def __init__(self, path: Path | None = None) -> None:
        self._path = path
        self._secrets: set[bytes] = set()
        self._lock = threading.Lock()
        self._suffix = ""

    def of(self, relay: str) -> Self:
        """The same log, for the devices of one relay of a panel."""
        view = copy.copy(self)
        view._suffix = f" of {relay}"
        return view

    def hide(self, secret: bytes) -> None:
        """Mask `secret` in every later message. Log a reply whole, so that no echo of it is split."""
        if secret:
            self._secrets.add(secret)

    def add(self, device: str, direction: Literal["sent", "received"], data: bytes) -> None:
        if self._path is None:
            return
        for secret in self._secrets:
            data = data.replace(secret, MASK)
        device += self._suffix
        line = json.dumps({"device": device, "direction": direction, "data": data.decode("latin-1")})
        try:
            with self._lock, self._path.open("a", encoding="ascii") as file:
                file.write(line + "\n")
        except OSError:
            # A full disk must not stand between a driver and its "outputs off".
            self._path = None


def read_wire_log(path: Path) -> list[Message]:
    rows = map(json.loads, path.read_text(encoding="ascii").splitlines())
    return [Message(row["device"], row["direction"], row["data"].encode("latin-1")) for row in rows]
