"""Errors that end a run without a verdict on the relay."""

from profiles.errors import InputError

__all__ = ["BenchError", "InputError", "Refused"]


class BenchError(RuntimeError):
    """An instrument, a link or the wiring failed. The message says what a technician can check."""


class Refused(BenchError):
    """A bench error that trying again cannot mend, or could make worse, as with a wrong password."""
