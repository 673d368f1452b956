"""Recordings: COMTRADE, SEL event files, and samples or frequency series in a table."""

from profiles.recordings.comtrade import read_comtrade
from profiles.recordings.comtrade_writer import write_comtrade
from profiles.recordings.lead_in import with_lead_in
from profiles.recordings.loading import Loaded, load_stimulus, read_recording
from profiles.recordings.recording import AnalogChannel, DigitalChannel, FrequencySeries, Recording

__all__ = [
    "AnalogChannel",
    "DigitalChannel",
    "FrequencySeries",
    "Loaded",
    "Recording",
    "load_stimulus",
    "read_comtrade",
    "read_recording",
    "with_lead_in",
    "write_comtrade",
]
