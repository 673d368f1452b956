"""A short guided procedure, and a simulated bench whose steps are left to the run's own operator."""

from dataclasses import replace

from hil.codes import Action
from hil.engine.shot import Shot
from hil.runner import Job
from hil.runs.accept import Acceptance
from instruments.sim.bench import SimulatedBench
from profiles.program import Program

SHEET = "Feeder,Step,Pickup (Hz),Delay,Undervoltage block (%)\nF1,1,59.1,6 cycles,67\n"
READING = "Type the frequency that the <b>display</b> showed."


def _three_steps(position):
    """Switch the stage off, read the display, and switch the stage on."""
    guide, (stage,) = position.guide, position.relay.enabled_elements
    guide.arrange([stage.name], None)
    position.shoot(Shot("with the stage off", Program.steady(0.3, 60, 120)))
    guide.ask(Action.REPORT_DISPLAY, READING, usual="60", key="frequency_hz")
    guide.arrange([], None)
    position.shoot(Shot("with the stage on", Program.steady(0.3, 60, 120)))
    guide.checked(guide.latest(Action.SWITCH_ON, stage.name), "shot", right=True)


def accept_in_three_steps(monkeypatch):
    def job(run):
        return Job("accept", run.relays, _three_steps, options={"guided": run.guided})

    monkeypatch.setattr("hil.runner.dry_run.as_the_operator_says", lambda _interview, relay: relay)
    monkeypatch.setattr(Acceptance, "job", job)


def without_simulated_operator(monkeypatch):
    """Gives the benches as they are made. The last is the one in use."""
    made, make = [], SimulatedBench.__init__

    def init(sim, *arguments, **keywords):
        make(sim, *arguments, **keywords)
        sim.bench = replace(sim.bench, technician=None)
        made.append(sim)

    monkeypatch.setattr(SimulatedBench, "__init__", init)
    return made
