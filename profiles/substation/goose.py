"""GOOSE frames, modelled on IEC 61850-8-1."""

import struct
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

from profiles.substation.frames import GOOSE, Field, FrameError, Header, Tagged, fields, read_header, tlv

_PDU, _ALL_DATA = 0x61, 0xAB
_GOCB_REF, _TIME_TO_LIVE, _DATA_SET, _GO_ID, _TIME, _ST_NUM, _SQ_NUM = range(0x80, 0x87)
_SIMULATION, _CONF_REV, _NEEDS_COMMISSIONING, _ENTRIES = range(0x87, 0x8B)
_ARRAY, _STRUCTURE, _BOOLEAN, _BIT_STRING = 0xA1, 0xA2, 0x83, 0x84
_DEEPEST = 16
_UNSYNCHRONISED = 0x3F  # a time's quality: not synchronised, accuracy unknown


class Other(NamedTuple):
    """A value that is neither a boolean nor a structure, as it was sent."""

    tag: int
    contents: bytes

    @property
    def good_quality(self) -> bool | None:
        """None unless it is a quality: a string of 13 bits, whose first two are the validity."""
        if self.tag != _BIT_STRING or len(self.contents) != 3:
            return None
        return not self.contents[1] & 0xC0


Value: TypeAlias = "bool | Other | list[Value]"

GOOD_QUALITY, INVALID_QUALITY = Other(_BIT_STRING, b"\x03\x00\x00"), Other(_BIT_STRING, b"\x03\x40\x00")


@dataclass(frozen=True)
class Goose:
    header: Header
    gocb_ref: str
    time_to_live_ms: int
    data_set: str
    go_id: str
    changed_s: float  # on the publisher's clock, which may be years out
    st_num: int
    sq_num: int
    conf_rev: int
    values: list[Value]
    simulation: bool = False
    needs_commissioning: bool = False

    def encode(self) -> bytes:
        seconds, fraction = divmod(round(self.changed_s * 2**24), 2**24)
        pdu = tlv(
            _PDU,
            tlv(_GOCB_REF, self.gocb_ref.encode("latin-1")),
            _integer(_TIME_TO_LIVE, self.time_to_live_ms),
            tlv(_DATA_SET, self.data_set.encode("latin-1")),
            tlv(_GO_ID, self.go_id.encode("latin-1")),
            tlv(_TIME, struct.pack(">II", seconds % 2**32, fraction << 8 | _UNSYNCHRONISED)),
            _integer(_ST_NUM, self.st_num),
            _integer(_SQ_NUM, self.sq_num),
            _integer(_SIMULATION, self.simulation),
            _integer(_CONF_REV, self.conf_rev),
            _integer(_NEEDS_COMMISSIONING, self.needs_commissioning),
            _integer(_ENTRIES, len(self.values)),
            tlv(_ALL_DATA, *map(_encoded, self.values)),
        )
        return self.header.frame(GOOSE, pdu)


def _integer(tag: int, value: int) -> bytes:
    return tlv(tag, value.to_bytes(value.bit_length() // 8 + 1))


def _encoded(value: Value) -> bytes:
    if isinstance(value, bool):
        return bytes((_BOOLEAN, 1, value))
    return tlv(*value) if isinstance(value, Other) else tlv(_STRUCTURE, *map(_encoded, value))


def decode_goose(frame: bytes) -> Goose:
    header, pdu = read_header(frame, GOOSE, _PDU)
    found = Tagged(frame, pdu)
    values = _values(frame, found[_ALL_DATA], _DEEPEST) if _ALL_DATA in found else []
    if len(values) != found.number(_ENTRIES):
        raise FrameError("it does not hold as many members as it says")
    return Goose(
        header=header,
        gocb_ref=found.text(_GOCB_REF),
        time_to_live_ms=found.number(_TIME_TO_LIVE),
        data_set=found.text(_DATA_SET),
        go_id=found.text(_GO_ID) if _GO_ID in found else "",
        changed_s=int.from_bytes(found.contents(_TIME)[:7]) / 2**24,
        st_num=found.number(_ST_NUM),
        sq_num=found.number(_SQ_NUM),
        conf_rev=found.number(_CONF_REV),
        values=values,
        simulation=_SIMULATION in found and any(found.contents(_SIMULATION)),
        needs_commissioning=_NEEDS_COMMISSIONING in found and any(found.contents(_NEEDS_COMMISSIONING)),
    )


def _values(frame: bytes, within: Field, depth_left: int) -> list[Value]:
    if not depth_left:
        raise FrameError("its structures are nested too deeply")
    values: list[Value] = []
    for field in fields(frame, within):
        contents = frame[field.start : field.end]
        if field.tag in (_ARRAY, _STRUCTURE):
            values.append(_values(frame, field, depth_left - 1))
        elif field.tag == _BOOLEAN and len(contents) == 1:
            values.append(contents != b"\0")
        else:
            values.append(Other(field.tag, contents))
    return values
