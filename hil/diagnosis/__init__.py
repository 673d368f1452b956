"""From all of a relay's checks and shots to findings. It reads codes and numbers, and changes no verdict."""

from hil.diagnosis.findings import Finding, diagnose

__all__ = ["Finding", "diagnose"]
