"""Raw Ethernet frames, stamped by the system with its own time."""

import contextlib
import ctypes
import socket
import struct
import sys
import time
from typing import Protocol

from hil.errors import BenchError, Refused

Stamped = tuple[float, bytes]

EVERY_TYPE, SENDING_ONLY = 3, 0  # in place of an EtherType
MOST_AT_ONCE = 20_000  # frames, so that a busy network cannot keep a reader for ever
BUFFER_BYTES = 4 << 20

# Python's socket module names none of these.
_SO_TIMESTAMPNS, _SO_RCVBUFFORCE, _SOL_PACKET, _ADD_MEMBERSHIP, _PROMISCUOUS = 35, 33, 263, 1, 1
_TIMESPEC = struct.Struct("@ll")


class Port(Protocol):
    def send(self, frame: bytes) -> None:
        """Never waits. Raises OSError if the frame did not go."""

    def receive(self) -> list[Stamped]:
        """The frames that have come since the last call. Never waits."""

    def close(self) -> None: ...


def system_time_s() -> float:
    """Unix time, which counts the samples and stamps the frames."""
    if sys.platform == "win32":  # time.time() ticks every 16 ms before Python 3.13
        ticks = ctypes.c_uint64()
        ctypes.windll.kernel32.GetSystemTimePreciseAsFileTime(ctypes.byref(ticks))
        return (ticks.value - 116_444_736_000_000_000) / 1e7
    return time.time()


class RawPort:
    """Linux's packet socket. It gets frames without their VLAN tag."""

    def __init__(self, interface: str, ether_type: int) -> None:
        if sys.platform != "linux":
            raise Refused("raw Ethernet frames need Linux, or Windows with Npcap")
        names = [name for _, name in socket.if_nameindex()]
        if interface not in names:
            raise Refused(f"this computer has no network interface {interface!r}; it has {', '.join(names)}")
        self._interface: str = interface
        try:
            self._socket: socket.socket = socket.socket(socket.AF_PACKET, socket.SOCK_RAW, 0)
        except PermissionError:
            raise Refused(
                "raw Ethernet frames need the right CAP_NET_RAW: run hil with sudo, or make the environment "
                "with `python -m venv --copies` and run "
                f"`sudo setcap cap_net_raw,cap_sys_nice+ep {sys.executable}`"
            ) from None
        except OSError as error:
            raise Refused(f"this system gives no raw Ethernet socket: {error.strerror}") from None
        try:
            self._socket.setblocking(False)
            if ether_type != SENDING_ONLY:
                self._prepare_to_listen()
            self._socket.bind((interface, ether_type))
            self.receive()  # an interface that is down says so only now
        except (OSError, BenchError) as error:
            self.close()
            raise error if isinstance(error, BenchError) else self._failure(error) from None

    def _prepare_to_listen(self) -> None:
        options = self._socket.setsockopt
        options(socket.SOL_SOCKET, _SO_TIMESTAMPNS, 1)
        options(socket.SOL_SOCKET, socket.SO_RCVBUF, BUFFER_BYTES)
        with contextlib.suppress(PermissionError):
            options(socket.SOL_SOCKET, _SO_RCVBUFFORCE, BUFFER_BYTES)
        request = struct.pack("iHH8x", socket.if_nametoindex(self._interface), _PROMISCUOUS, 0)
        options(_SOL_PACKET, _ADD_MEMBERSHIP, request)  # it ends with the socket

    def _failure(self, error: OSError) -> BenchError:
        name = self._interface
        return BenchError(f"{name}: {error.strerror}; check its cable, and run `sudo ip link set {name} up`")

    def send(self, frame: bytes) -> None:
        self._socket.send(frame)

    def receive(self) -> list[Stamped]:
        frames: list[Stamped] = []
        if sys.platform == "linux":
            try:
                while len(frames) < MOST_AT_ONCE:
                    frame, stamps, _, _ = self._socket.recvmsg(2048, 64)
                    seconds, nanoseconds = _TIMESPEC.unpack(stamps[0][2])
                    frames.append((seconds + nanoseconds / 1e9, frame))
            except BlockingIOError:
                pass
            except OSError as error:
                raise self._failure(error) from None
        return frames

    def close(self) -> None:
        self._socket.close()
