"""A test set that plays exported files: another project's COMTRADE reader, and a simulated relay."""

import csv

import comtrade

from hil.clock import VirtualClock
from instruments.sim.relay import SimulatedRelay
from profiles.recordings import load_stimulus
from profiles.waveform import Waveform


def sheet_rows(folder):
    lines = (folder / "results.csv").read_text(encoding="utf-8-sig").splitlines()
    return list(csv.DictReader(line for line in lines if not line.startswith("#")))


def read_independently(path):
    file = comtrade.load(str(path), use_numpy_arrays=True)
    channels = {
        name.lower(): values for name, values in zip(file.analog_channel_ids, file.analog, strict=True)
    }
    return Waveform(file.cfg.sample_rates[0][0], channels)


def read_quickly(path):
    return load_stimulus(path, nominal_hz=60, nominal_v=120).stimulus


def load(folder, read=read_quickly):
    return ((row, read(folder / "shots" / row["file"])) for row in sheet_rows(folder))


def play(shots, relays):
    """Each shot's trip time, or None."""
    times = {}
    for row, waveform in shots:
        relay = SimulatedRelay(relays[row["relay"]], VirtualClock(), seed=3)
        relay.apply(waveform, 0.0)
        time_s = relay.next_closing_s(0.0)
        times[int(row["shot"])] = time_s if time_s and time_s <= waveform.duration_s else None
    return times


def fill(path, times, separator=",", mark=".", encoding="utf-8"):
    cells = {shot: "No trip" if t is None else f"{t:.4f}".replace(".", mark) for shot, t in times.items()}
    lines = [
        "Bay 4",
        f"Shot{separator}Trip (s)",
        *(f"{shot}{separator}{cell}" for shot, cell in cells.items()),
    ]
    path.write_text("\r\n".join(lines), encoding=encoding)
    return path
