"""The kinds of run. Each declares its options once, and the command and the console are built from that."""

from hil.runs.kind import RunKind
from hil.runs.option import Option

__all__ = ["Option", "RunKind"]
