"""Opens a relay's devices, opens them again after a fault, and notices if anything has changed."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import UTC, datetime
from typing import Self

from hil.bench import Bench, Device, Identity
from hil.engine.bench.identity import as_identified
from hil.errors import BenchError, InputError, Refused
from hil.record.entries import Connection, Note, Setting
from hil.record.writer import RecordWriter
from hil.relay import Relay

MOST_ATTEMPTS = 3  # at one shot, or at connecting
_BETWEEN_ATTEMPTS_S = 1.0


def _devices(bench: Bench) -> list[Device]:
    """Each once, the source first because opening it switches its outputs off."""
    devices: list[Device | None] = [bench.source, bench.timer, bench.link]
    return list({id(device): device for device in devices if device}.values())


class Connector:
    """A device that several relays share is opened once. All are closed at the end."""

    def __init__(self, writer: RecordWriter) -> None:
        self._writer = writer
        self._open: dict[int, tuple[Device, Sequence[Identity]]] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_error: object) -> None:
        for device, _ in reversed(self._open.values()):
            device.close()

    def connect(
        self, relay: Relay, bench: Bench, checklist: list[Setting], amended: Callable[[Relay], Relay]
    ) -> tuple[Relay, Connection]:
        """The relay comes back with the model that it says it is, and `amended` by the operator."""
        connection = self._connect(relay.name, bench).model_copy(update={"checklist": checklist})
        if before := self._writer.record.relays[relay.name].connection:
            connection = self._as_first_found(connection, before)
        if before and (_relay_of(before), before.as_found) != (_relay_of(connection), connection.as_found):
            raise InputError(
                f"cannot resume {relay.name}: the relay on the bench, or its settings, changed since the "
                "run began. Connect the same relay, or start a new run with another --out"
            )
        named = amended(as_identified(relay, connection.instruments))
        if named is not relay:
            connection = connection.model_copy(update={"settings": named.model_dump(mode="json")})
        self._writer.append(connection)
        said = "" if bench.simulated else getattr(bench.source, "afterwards", "")  # what the tester must undo
        if said and all(note.text != said for note in self._writer.record.notes):
            self._writer.append(Note(text=said, headline=True))
        return named, connection

    def reconnect(self, bench: Bench, before: Connection) -> None:
        for device in reversed(_devices(bench)):
            self._close(device)
        bench.clock.sleep(_BETWEEN_ATTEMPTS_S)
        now = self._as_first_found(self._connect(before.relay, bench), before)
        if now.instruments != before.instruments or now.as_found != before.as_found:
            raise Refused("after reconnecting, an instrument, the relay or its settings were not the same")

    def _as_first_found(self, now: Connection, before: Connection) -> Connection:
        """A stage that the operator has switched off for a test is no change of settings."""
        off = self._writer.record.relays[now.relay].left_off
        if not (off and now.as_found and before.as_found):
            return now
        stages = {**now.as_found.stages, **{x: y for x, y in before.as_found.stages.items() if x in off}}
        return now.model_copy(update={"as_found": replace(now.as_found, stages=stages)})

    def identify(self, device: Device) -> Sequence[Identity]:
        if id(device) not in self._open:
            try:
                self._open[id(device)] = device, device.open()
            except BaseException:
                device.close()
                raise
        return self._open[id(device)][1]

    def _close(self, device: Device) -> None:
        self._open.pop(id(device), None)
        device.close()

    def _connect(self, name: str, bench: Bench) -> Connection:
        attempts_left = MOST_ATTEMPTS
        while True:
            attempts_left -= 1
            try:
                return Connection(
                    relay=name,
                    at=datetime.now(UTC),
                    instruments=[each for device in _devices(bench) for each in self.identify(device)],
                    limits=bench.limits.model_dump(mode="json"),
                    as_found=bench.link.settings() if bench.link else None,
                )
            except BenchError as error:
                if bench.link and bench.link is not _devices(bench)[0]:
                    self._close(bench.link)
                if isinstance(error, Refused) or not attempts_left or not _may_reopen(bench):
                    raise
                bench.clock.sleep(_BETWEEN_ATTEMPTS_S)


def _may_reopen(bench: Bench) -> bool:
    """An outside driver cannot say that its password was refused, so its failure to open is final."""
    return bench.link is None or type(bench.link).__module__.startswith("instruments.")


def _relay_of(connection: Connection) -> list[Identity]:
    return [identity for identity in connection.instruments if identity.role == "relay"]
