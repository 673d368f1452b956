"""The bench check: who is there, with outputs off; then gain, phase order and the trip circuit."""

import contextlib
from collections.abc import Callable, Iterable, Iterator
from datetime import date

from hil.bench import Bench, Device, Identity
from hil.errors import BenchError
from hil.relay import Relay
from hil.runner.safety import exclusive, stop_on_signals
from instruments.setup.check.finding import Finding
from instruments.setup.check.levels import check_levels
from instruments.setup.check.trip_circuit import check_trip_circuit

__all__ = ["Finding", "check_bench"]


def check_bench(
    bench: Bench,
    relay: Relay,
    may_energise: Callable[[], bool],
    report: Callable[[Finding], None] | None = None,
) -> list[Finding]:
    """Each stage runs only if those before it found no problem. `report` hears each finding at once."""
    findings: list[Finding] = []

    def passes(stage: Iterable[Finding]) -> bool:
        for finding in stage:
            findings.append(finding)
            if report:
                report(finding)
        return not any(finding.status == "problem" for finding in findings)

    with stop_on_signals(), exclusive(bench.addresses), contextlib.ExitStack() as cleanup:
        if passes(_identify(bench, cleanup)):
            if not may_energise():
                passes([Finding("wiring", "skipped", "Nothing was energised, so the wiring is unproved.")])
            elif passes(_guarded("levels", check_levels(bench, relay))):
                passes(_guarded("trip circuit", check_trip_circuit(bench, relay)))
    return findings


def _guarded(subject: str, stage: Iterator[Finding]) -> Iterator[Finding]:
    try:
        yield from stage
    except BenchError as error:
        yield Finding(subject, "problem", _sentence(error))


def _sentence(error: BenchError) -> str:
    text = str(error).rstrip(".")
    return f"{text[:1].upper()}{text[1:]}."


def _identify(bench: Bench, cleanup: contextlib.ExitStack) -> Iterator[Finding]:
    timer = None if id(bench.timer) == id(bench.source) else bench.timer
    devices: dict[str, Device | None] = {"source": bench.source, "timer": timer, "relay": bench.link}
    for role, device in devices.items():
        if device is not None:
            cleanup.callback(device.close)
            yield from _guarded(role, _introduce(role, device))


def _introduce(role: str, device: Device) -> Iterator[Finding]:
    for identity in device.open():
        yield Finding(role, "ok", _describe(identity))
        if identity.calibration_due and identity.calibration_due < date.today():
            yield Finding(role, "warning", f"Its calibration was due on {identity.calibration_due}.")


def _describe(identity: Identity) -> str:
    details = (("serial", identity.serial), ("firmware", identity.firmware))
    parts = [f"{identity.maker} {identity.model}", *(f"{name} {value}" for name, value in details if value)]
    return ", ".join(parts) + (" (simulated)." if identity.simulated else ".")
