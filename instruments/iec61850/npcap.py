"""Raw frames through Npcap. Experimental: these calls have run only against libpcap, on Linux."""

import ctypes
import ctypes.util
import functools
import os
import sys
from collections.abc import Iterator
from ctypes import POINTER, byref, c_char_p, c_int, c_long, c_uint, c_void_p
from pathlib import Path

from hil.errors import BenchError, Refused
from instruments.iec61850.port import BUFFER_BYTES, EVERY_TYPE, MOST_AT_ONCE, SENDING_ONLY, Stamped

_PRECISE_SYSTEM_TIME = 2  # PCAP_TSTAMP_HOST_HIPREC; Npcap's default drifts away from the system's time
_ERROR_BYTES = 256
_INSTALL = "install the latest Npcap, from npcap.com"


class _Header(ctypes.Structure):
    _fields_ = (("seconds", c_long), ("microseconds", c_long), ("captured", c_uint), ("length", c_uint))


class _Filter(ctypes.Structure):
    _fields_ = (("length", c_uint), ("instructions", c_void_p))


class _Device(ctypes.Structure):
    _fields_ = (("next", c_void_p), ("name", c_char_p), ("description", c_char_p))


@functools.cache
def _library() -> ctypes.CDLL:
    if sys.platform == "win32":
        name = str(Path(os.environ.get("SYSTEMROOT", r"C:\Windows"), "System32", "Npcap", "wpcap.dll"))
    else:
        name = ctypes.util.find_library("pcap") or "libpcap"
    try:
        library = ctypes.CDLL(name)
    except OSError:
        raise Refused(f"raw Ethernet frames need Npcap, and {name} is missing; {_INSTALL}") from None
    library.pcap_create.restype, library.pcap_geterr.restype = c_void_p, c_char_p
    return library


def _devices() -> Iterator[tuple[str, str]]:
    library, first = _library(), c_void_p()
    library.pcap_findalldevs(byref(first), ctypes.create_string_buffer(_ERROR_BYTES))
    address = first.value
    while address:
        device = _Device.from_address(address)
        yield device.name.decode(errors="replace"), (device.description or b"").decode(errors="replace")
        address = device.next
    library.pcap_freealldevs(first)


class NpcapPort:
    """`interface` is Npcap's name for a port, or the adapter's description."""

    def __init__(self, interface: str, ether_type: int, ignored_source: bytes = b"") -> None:
        self._interface, self._library = interface, _library()
        devices = list(_devices())
        names = [device[0] for device in devices if interface in device]
        if len(names) != 1:
            listed = "; ".join(f"'{name}' ({description})" for name, description in devices)
            advice = f"use one of {listed}" if devices else "run hil as administrator"
            raise Refused(f"Npcap has no one network interface {interface!r}; {advice}")
        error = ctypes.create_string_buffer(_ERROR_BYTES)
        self._handle = c_void_p(self._library.pcap_create(names[0].encode(), error))
        if not self._handle:
            raise Refused(f"{interface}: {error.value.decode(errors='replace')}")
        try:
            self._activate(ether_type, ignored_source)
        except BaseException:
            self.close()
            raise

    def _activate(self, ether_type: int, ignored_source: bytes) -> None:
        library, handle = self._library, self._handle
        library.pcap_set_snaplen(handle, 2048)
        library.pcap_set_promisc(handle, int(ether_type != SENDING_ONLY))
        library.pcap_set_immediate_mode(handle, 1)
        library.pcap_set_buffer_size(handle, BUFFER_BYTES)
        if sys.platform == "win32" and library.pcap_set_tstamp_type(handle, _PRECISE_SYSTEM_TIME):
            raise Refused(f"this Npcap cannot stamp frames with the precise system time; {_INSTALL}")
        if library.pcap_activate(handle) < 0:
            raise Refused(
                f"{self._cause()}; run hil as administrator, or install Npcap without restricting it to "
                "administrators"
            )
        # Unlike a packet socket, it hears what this computer sends.
        wanted = f"(ether[12:2] = {ether_type} or (ether[12:2] = 0x8100 and ether[16:2] = {ether_type}))"
        text = {SENDING_ONLY: "less 1", EVERY_TYPE: "greater 1"}.get(ether_type, wanted)
        text += f" and not ether src {ignored_source.hex(':')}" if ignored_source else ""
        program = _Filter()
        if library.pcap_compile(handle, byref(program), text.encode(), 1, c_uint(0xFFFFFFFF)):
            raise BenchError(self._cause())
        failed = library.pcap_setfilter(handle, byref(program))
        library.pcap_freecode(byref(program))
        if failed or library.pcap_setnonblock(handle, 1, ctypes.create_string_buffer(_ERROR_BYTES)):
            raise BenchError(self._cause())

    def _cause(self) -> str:
        return f"{self._interface}: {self._library.pcap_geterr(self._handle).decode(errors='replace')}"

    def send(self, frame: bytes) -> None:
        if self._library.pcap_sendpacket(self._handle, frame, c_int(len(frame))):
            raise OSError(self._cause())

    def receive(self) -> list[Stamped]:
        frames: list[Stamped] = []
        header, data = POINTER(_Header)(), c_void_p()
        while len(frames) < MOST_AT_ONCE:
            status = self._library.pcap_next_ex(self._handle, byref(header), byref(data))
            if status < 0:
                raise BenchError(f"{self._cause()}; check its cable")
            if not status:
                break
            found = header.contents
            frames.append((found.seconds + found.microseconds / 1e6, ctypes.string_at(data, found.captured)))
        return frames

    def close(self) -> None:
        handle, self._handle = self._handle, c_void_p()
        if handle:
            self._library.pcap_close(handle)
