"""Several relays on one source, each with its own timer input, link and verdict."""

from hil.runner.together.job import PanelFor, PanelRehearsal, run_together

__all__ = ["PanelFor", "PanelRehearsal", "run_together"]
