"""Between the drivers and whatever puts their frames on the wire: the sender, or the simulator.

A request is a line of JSON, then as many bytes of frames as it says. A reply is one line.
"""

import json
import zlib
from typing import Any

Fields = dict[str, Any]

BLOCKS_A_SECOND = 10  # lateness is kept as the worst in each block
LOST_US = 10**9  # the lateness of a frame that could not be sent


def request_line(action: str, byte_count: int = 0, **fields: Any) -> bytes:
    return json.dumps({"action": action, "bytes": byte_count, **fields}).encode() + b"\n"


def reply_line(fields: Fields) -> bytes:
    text = json.dumps(fields).encode()
    return b"%08x%s\n" % (zlib.crc32(text), text)


def read_reply(line: bytes) -> Fields:
    if not line.endswith(b"\n"):
        raise ConnectionError("it hung up")
    if line[:8] != b"%08x" % zlib.crc32(line[8:-1]):
        raise ConnectionError("its reply was garbled")
    return dict(json.loads(line[8:]))


def due_s(frame_number: int, rate_hz: int, asdus: int) -> float:
    """A frame is due at the time of its last sample. Frames and samples count from time zero."""
    return ((frame_number + 1) * asdus - 1) / rate_hz
