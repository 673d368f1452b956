"""What Sampled Values and GOOSE frames share: the Ethernet header, and BER's tag, length and value."""

import re
import struct
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

SAMPLED_VALUES, GOOSE = 0x88BA, 0x88B8
VLAN_TAG = 0x8100
MOST_FRAME_BYTES = 1518  # with a VLAN tag, without the check sequence

_SIMULATION_BIT = 0x8000
_SKIPPED_BYTES = {VLAN_TAG: 4, 0x88A8: 4, 0x892F: 6}  # VLAN, provider VLAN and HSR tags
_LEAST_FRAME_BYTES = 60


class FrameError(ValueError):
    """The bytes are not the frame that their EtherType promises."""


class Field(NamedTuple):
    """A BER value, and where its contents lie in the frame."""

    tag: int
    start: int
    end: int


@dataclass(frozen=True)
class Header:
    destination: bytes
    source: bytes
    app_id: int
    simulation: bool = False
    vlan: tuple[int, int] | None = None  # identifier and priority

    def frame(self, ether_type: int, pdu: bytes) -> bytes:
        tag = struct.pack(">HH", VLAN_TAG, self.vlan[1] << 13 | self.vlan[0]) if self.vlan else b""
        words = struct.pack(
            ">5H", ether_type, self.app_id, 8 + len(pdu), _SIMULATION_BIT * self.simulation, 0
        )
        return (self.destination + self.source + tag + words + pdu).ljust(_LEAST_FRAME_BYTES, b"\0")


def ether_type_of(frame: bytes) -> tuple[int, int]:
    """The EtherType behind any tags, and its offset."""
    at = 12
    while (found := int.from_bytes(frame[at : at + 2])) in _SKIPPED_BYTES and at < 30:
        at += _SKIPPED_BYTES[found]
    return found, at


def read_header(frame: bytes, ether_type: int, pdu_tag: int) -> tuple[Header, Field]:
    """The header, and the PDU. Padding, a check sequence or a PRP trailer may follow it."""
    found, at = ether_type_of(frame)
    if found != ether_type or len(frame) < at + 10:
        raise FrameError("its header is cut short, or of another protocol")
    app_id, length, reserved = struct.unpack_from(">3H", frame, at + 2)
    if at + 2 + length > len(frame):
        raise FrameError("it is shorter than its header says")
    pdu = next(fields(frame, Field(0, at + 10, at + 2 + length)), None)
    if pdu is None or pdu.tag != pdu_tag:
        raise FrameError("it holds no PDU of its protocol")
    outer, control = struct.unpack_from(">HH", frame, 12)
    vlan = (control & 0xFFF, control >> 13) if outer == VLAN_TAG else None
    return Header(frame[:6], frame[6:12], app_id, bool(reserved & _SIMULATION_BIT), vlan), pdu


def fields(frame: bytes, within: Field) -> Iterator[Field]:
    at = within.start
    while at < within.end:
        if at + 2 > within.end:
            raise FrameError("a field is cut short")
        tag, length, at = frame[at], frame[at + 1], at + 2
        if length & 0x80:
            width = length & 0x7F
            if not 0 < width <= 4:
                raise FrameError("a field has an impossible length")
            length, at = int.from_bytes(frame[at : at + width]), at + width
        if at + length > within.end:
            raise FrameError("a field runs past its end")
        yield Field(tag, at, at + length)
        at += length


class Tagged:
    """The fields of a sequence, by tag."""

    def __init__(self, frame: bytes, within: Field) -> None:
        self._frame = frame
        self._fields = {field.tag: field for field in fields(frame, within)}

    def __contains__(self, tag: int) -> bool:
        return tag in self._fields

    def __getitem__(self, tag: int) -> Field:
        if tag not in self._fields:
            raise FrameError(f"it lacks the field {tag:#04x}")
        return self._fields[tag]

    def contents(self, tag: int) -> bytes:
        return self._frame[self[tag].start : self[tag].end]

    def number(self, tag: int) -> int:
        """Unsigned, since some devices leave out the zero byte that keeps a BER integer positive."""
        if not 0 < len(contents := self.contents(tag)) <= 8:
            raise FrameError(f"the field {tag:#04x} is not a number")
        return int.from_bytes(contents)

    def text(self, tag: int) -> str:
        return self.contents(tag).decode("latin-1")


def tlv(tag: int, *parts: bytes) -> bytes:
    contents = b"".join(parts)
    if len(contents) < 0x80:
        return bytes((tag, len(contents))) + contents
    width = (len(contents).bit_length() + 7) // 8
    return bytes((tag, 0x80 | width)) + len(contents).to_bytes(width) + contents


def parse_mac(text: str) -> bytes:
    if not re.fullmatch(r"[0-9A-Fa-f]{2}([-:]?[0-9A-Fa-f]{2}){5}", text.strip()):
        raise ValueError(f'{text!r} is not a MAC address; write it like "01-0C-CD-04-00-00"')
    return bytes.fromhex(re.sub("[-:]", "", text))


def mac_text(mac: bytes) -> str:
    return mac.hex("-").upper()
