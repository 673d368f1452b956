"""What differs between Linux and Windows for a program that has to send frames on time."""

import contextlib
import ctypes
import os
import sys

from instruments.iec61850.npcap import NpcapPort
from instruments.iec61850.port import Port, RawPort

_PR_SET_TIMERSLACK = 29
_TIME_CRITICAL = 15


def open_port(interface: str, ether_type: int, own_mac: bytes = b"") -> Port:
    """A port for one EtherType does not hear the frames that this computer sends from `own_mac`."""
    if sys.platform == "win32":
        return NpcapPort(interface, ether_type, own_mac)
    return RawPort(interface, ether_type)


def raise_priority(priority: int) -> bool:
    """Put this thread before ordinary ones. False if the system does not allow that."""
    if sys.platform == "win32":
        kernel = ctypes.windll.kernel32
        return bool(kernel.SetThreadPriority(ctypes.c_void_p(kernel.GetCurrentThread()), _TIME_CRITICAL))
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_TIMERSLACK, ctypes.c_ulong(1))  # or each sleep lasts 50 µs longer
        with contextlib.suppress(OSError):
            os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(priority))
            return True
    return False
