"""Windows' own ways of ending a program. Each is sent as Windows sends it: no window is really closed."""

import ctypes
import sys
import threading

import pytest

from hil.clock import RealClock
from hil.engine.bench.safety import exclusive, stop_on_signals, switch_off

pytestmark = [
    pytest.mark.skipif(sys.platform != "win32", reason="needs Windows"),
    pytest.mark.usefixtures("watchdogs"),
]

# From Microsoft's headers.
CTRL_CLOSE_EVENT = 2
WM_CLOSE, WM_QUERYENDSESSION, WM_ENDSESSION, WM_POWERBROADCAST = 0x10, 0x11, 0x16, 0x218
PBT_APMSUSPEND = 4
ES_SYSTEM_REQUIRED, ES_CONTINUOUS = 1, -0x8000_0000


def own_window():
    """Another test, or a real run on this computer, has a window of the same name."""
    user32, found = ctypes.windll.user32, []

    @ctypes.WINFUNCTYPE(ctypes.c_int, ctypes.c_void_p, ctypes.c_void_p)
    def note(window, _):
        title = ctypes.create_unicode_buffer(20)
        user32.InternalGetWindowText(window, title, len(title))
        found.extend([window] * (title.value == "relay-hil"))
        return True

    for thread in threading.enumerate():
        user32.EnumThreadWindows(thread.native_id, note, None)
    return next(iter(found), None)


def send(message, word=0):
    window = own_window()
    assert window
    return ctypes.windll.user32.SendMessageW(window, message, word, 0)


def close_button():
    """The console starts a thread at this function. Real Windows ends the process when that returns."""
    ctypes.windll.kernelbase.CtrlRoutine(CTRL_CLOSE_EVENT)


def log_off():
    assert send(WM_QUERYENDSESSION)
    send(WM_ENDSESSION, 1)


ENDINGS = {
    "the closing of its window": close_button,
    "a log-off or shutdown": log_off,
    "the computer going to sleep": lambda: send(WM_POWERBROADCAST, PBT_APMSUSPEND),
    "a request to close": lambda: send(WM_CLOSE),
}


@pytest.mark.parametrize("cause", ENDINGS)
def test_windows_is_held_back_until_the_outputs_are_off(megger, cause):
    if ENDINGS[cause] is close_button and not hasattr(ctypes.windll.ntdll, "wine_get_version"):
        pytest.skip("it would end the tests")
    on_at_the_end = []
    windows = threading.Thread(target=lambda: (ENDINGS[cause](), on_at_the_end.append(megger.is_on)))
    with stop_on_signals():
        source = megger.energised()
        with pytest.raises(KeyboardInterrupt, match=cause):
            windows.start()
            RealClock().sleep(20)
        switch_off(source)
    windows.join()
    source.close()
    assert on_at_the_end == [False]


def test_a_log_off_that_is_called_off_and_sleep_with_nothing_energised_stop_nothing(monkeypatch):
    monkeypatch.setattr("hil.outputs.guard._in_use", set())  # earlier tests may not have closed their sources
    with stop_on_signals():
        send(WM_ENDSESSION, 0)
        send(WM_POWERBROADCAST, PBT_APMSUSPEND)
        RealClock().sleep(0.2)
    assert not own_window()


def test_the_computer_is_kept_awake_while_a_bench_is_held(tmp_path):
    def must_stay_awake():
        state = ctypes.windll.kernel32.SetThreadExecutionState(ES_CONTINUOUS)
        ctypes.windll.kernel32.SetThreadExecutionState(state)
        return bool(state & ES_SYSTEM_REQUIRED)

    ctypes.windll.kernel32.SetThreadExecutionState(ES_CONTINUOUS)
    with exclusive([str(tmp_path)]):
        assert must_stay_awake()
    assert not must_stay_awake()
