"""The frames in a pcap or pcapng file."""

import math
import struct
from collections.abc import Iterator
from pathlib import Path

from profiles.errors import InputError
from profiles.files.text import read_bytes

MOST_BYTES = 250_000_000  # six minutes of one stream

# A magic number gives the tick, and the length of each frame's header.
_PCAP_KINDS = {0xA1B2C3D4: (1e-6, 16), 0xA1B23C4D: (1e-9, 16), 0xA1B2CD34: (1e-6, 24)}
_SECTION = b"\x0a\x0d\x0d\x0a"
_BYTE_ORDERS = {b"\x4d\x3c\x2b\x1a": "<", b"\x1a\x2b\x3c\x4d": ">"}
_INTERFACE, _OLD_PACKET, _SIMPLE_PACKET, _PACKET = 1, 2, 3, 6
_TICK_OPTION = 9
_ETHERNET, _LINUX_ANY, _LINUX_ANY_2 = 1, 113, 276
_LONGEST_FRAME_BYTES = 1 << 20


def starts_a_capture(head: bytes) -> bool:
    return head[:4] == _SECTION or any(
        int.from_bytes(head[:4], end) in _PCAP_KINDS for end in ("big", "little")
    )


def read_frames(path: Path) -> Iterator[tuple[float, bytes]]:
    """Each Ethernet frame, with its Unix time; NaN if it has none."""
    data = read_bytes(path, MOST_BYTES)
    if not starts_a_capture(data):
        raise InputError(f"{path}: is not a pcap or pcapng file; save it as one from Wireshark")
    count, other_links = 0, set()
    try:
        for link, time_s, frame in _pcapng(data) if data[:4] == _SECTION else _pcap(data):
            count += 1
            if link == _ETHERNET:
                yield time_s, frame
            elif link == _LINUX_ANY:  # these two keep no destination
                yield time_s, bytes(6) + frame[6:12] + frame[14:]
            elif link == _LINUX_ANY_2:
                yield time_s, bytes(6) + frame[12:18] + frame[:2] + frame[20:]
            else:
                other_links.add(link)
                count -= 1
    except EOFError:
        raise InputError(
            f"{path}: is cut off after {count:,} frame(s); copy it again, or keep the whole frames by "
            "opening it in Wireshark and saving it"
        ) from None
    except (struct.error, LookupError):
        raise InputError(f"{path}: is damaged after {count:,} frame(s); capture or copy it again") from None
    if other_links and not count:
        raise InputError(f"{path}: has link type {min(other_links)}, not Ethernet; capture on the wired port")


def _pcap(data: bytes) -> Iterator[tuple[int, float, bytes]]:
    order = ">" if int.from_bytes(data[:4]) in _PCAP_KINDS else "<"
    if len(data) < 24:
        raise EOFError
    magic, link = struct.unpack_from(f"{order}I16xI", data)
    tick_s, header_bytes = _PCAP_KINDS[magic]
    unpack, at = struct.Struct(f"{order}3I").unpack_from, 24
    while at + header_bytes <= len(data):
        seconds, ticks, length = unpack(data, at)
        if not 0 < length <= _LONGEST_FRAME_BYTES:
            raise LookupError
        at += header_bytes + length
        if at <= len(data):
            yield link & 0xFFFF, seconds + ticks * tick_s, data[at - length : at]
    if at != len(data):
        raise EOFError


def _pcapng(data: bytes) -> Iterator[tuple[int, float, bytes]]:
    interfaces: list[tuple[int, float]] = []  # link type and tick
    at, order = 0, "<"
    while at < len(data):
        if at + 12 > len(data):
            raise EOFError
        if data[at : at + 4] == _SECTION:
            order, interfaces = _BYTE_ORDERS[data[at + 8 : at + 12]], []
        kind, length = struct.unpack_from(f"{order}II", data, at)
        if at + length > len(data):
            raise EOFError
        if length < 12 or data[at + 4 : at + 8] != data[at + length - 4 : at + length]:
            raise LookupError
        body, at = data[at + 8 : at + length - 4], at + length
        if kind == _INTERFACE:
            interfaces.append((struct.unpack_from(f"{order}H", body)[0], _tick_s(body, order)))
        elif kind in (_PACKET, _OLD_PACKET):
            shape = f"{order}4I" if kind == _PACKET else f"{order}H2x3I"
            interface, high, low, captured = struct.unpack_from(shape, body)
            link, tick_s = interfaces[interface]
            yield link, (high << 32 | low) * tick_s, body[20 : 20 + captured]
        elif kind == _SIMPLE_PACKET:
            yield interfaces[0][0], math.nan, body[4 : 4 + struct.unpack_from(f"{order}I", body)[0]]


def _tick_s(interface: bytes, order: str) -> float:
    at = 8
    while at + 4 < len(interface):
        code, length = struct.unpack_from(f"{order}HH", interface, at)
        if code == _TICK_OPTION:
            power = interface[at + 4]
            return 2.0 ** -(power & 0x7F) if power & 0x80 else 10.0**-power
        at += 4 + -(-length // 4) * 4
    return 1e-6
