"""The relay file and the plan that prove a proposal on the bench."""

import math
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import tomli_w

from hil.identify.fitted_file import FILE_NAME, relay_text
from hil.phrases import printable
from hil.ufls.proposals import Proposal, decline, declines_hz_per_s

FOLDER = "proposals"
PLAN_NAME = "plan.toml"
_HEADING = "# Written by hil screen."


def plan_paths(proposals: Sequence[Proposal]) -> list[Path | None]:
    """From the screening's folder. A proposal with no change has no plan."""
    return [
        Path(
            FOLDER,
            f"{number}-{re.sub(r'[^a-z0-9]+', '-', each.relay_type.lower())[:40]}".strip("-"),
            PLAN_NAME,
        )
        if each.change
        else None
        for number, each in enumerate(proposals, 1)
    ]


def write_plans(proposals: Sequence[Proposal], folder: Path) -> None:
    """Those of an earlier screening go, so that nobody proves a setting that is no longer proposed."""
    for old in folder.glob(f"{FOLDER}/*/{PLAN_NAME}"):
        if old.read_bytes().startswith(_HEADING.encode()):
            old.unlink()
            old.with_name(FILE_NAME).unlink(missing_ok=True)
            if not any(old.parent.iterdir()):
                old.parent.rmdir()
    for proposal, path in zip(proposals, plan_paths(proposals), strict=True):
        if path:
            (plan := folder / path).parent.mkdir(parents=True, exist_ok=True)
            plan.with_name(FILE_NAME).write_text(relay_text(proposal.after), encoding="utf-8")
            plan.write_text(plan_text(proposal), encoding="utf-8")


def plan_text(proposal: Proposal) -> str:
    relay, stage, duty = proposal.after, proposal.stage, proposal.duty
    hz = relay.nominal_hz
    latest_s = max(duty.within.seconds(hz), math.ceil(1000 * min(proposal.shed_after_s, 600)) / 1000)
    tests: list[dict[str, Any]] = []
    for decay_s in dict.fromkeys(each.decay_s for each in proposal.cured):
        slopes = [f"{each.slope_hz_per_s:g} Hz/s" for each in proposal.cured if each.decay_s == decay_s]
        tests.append(
            {"name": f"holds on a ring-down of {decay_s:g} s", "profile": "ring-down", "expect": "no-trip"}
            | {"set": {"decay": f"{decay_s:g} s"}, "sweep": {"slope": slopes}}
        )
    for slope in declines_hz_per_s(stage):
        end_hz = decline(relay, stage, slope, latest_s + 0.1).segments[-1].end_hz
        tests.append(
            {"name": f"sheds in time at {slope:g} Hz/s", "profile": "ramp", "expect": "trip"}
            | {"latest": f"{latest_s:.4g} s"}
            | {
                "set": {
                    "to": f"{end_hz:g} Hz",
                    "slope": f"{slope:g} Hz/s",
                    "time_from": f"{stage.pickup_hz:g} Hz",
                }
            }
        )
    low = {"frequency": f"{stage.pickup_hz - 0.3:g} Hz", "voltage": str(duty.down_to)}
    tests.append(
        {"name": f"sheds at {duty.down_to}", "profile": "step", "expect": "trip"}
        | {"set": low | {"duration": f"{latest_s + 1:.4g} s"}}
    )
    plan = {"format": 1, "name": f"Proposed setting for {printable(proposal.relay_type)}", "relay": FILE_NAME}
    tests = [each | {"element": stage.name} for each in tests]
    heading = f"{_HEADING} Give a relay of this type the settings of {FILE_NAME}, and no other element.\n"
    return heading + tomli_w.dumps(plan | {"test": tests})
