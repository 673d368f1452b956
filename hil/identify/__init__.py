"""Fits the reference model to the relay on the bench, from its contact alone."""

from hil.identify.fitted_file import fitted_relay
from hil.identify.procedure import identification_job

__all__ = ["fitted_relay", "identification_job"]
