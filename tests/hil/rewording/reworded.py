"""Runs some jobs and prints what they found, without the wording: reworded.py FOLDER [--reword]

With --reword, every label and sentence in the procedures and reports is scrambled as its module is imported.
"""

import ast
import codecs
import importlib.machinery
import json
import re
import sys
from pathlib import Path

ROOT = Path(__file__).parents[3]
REWORDED = re.compile(
    r"reports|hil\.(codes|engine|methods|acceptance|qualification|plans|by_file|runner|diagnosis|replay|identify)"
)
WORDING = {"name", "cause", "text", "advice", "message", "not_tested", "started", "notes"}
STAGE = {"name": "UF1", "type": "81U", "pickup": "59.1 Hz", "delay": "6 cycles", "block_below": "0.67 pu"}


def scrambled(text):
    """Leaves the fields of a template alone."""
    return re.sub(
        r"\{[^}]*\}|[A-Za-z]+", lambda x: x[0] if x[0][0] == "{" else codecs.encode(x[0], "rot13"), text
    )


class Rewording(ast.NodeTransformer):
    def visit_Constant(self, node):
        if isinstance(node.value, str) and re.search("[A-Za-z] [A-Za-z]|^ [a-z]|[a-z:,.] $", node.value):
            node.value = scrambled(node.value)
        return node

    def visit_Call(self, node):
        self.generic_visit(node)
        if getattr(node.func, "id", "") == "Test" and isinstance(
            node.args[2], ast.Constant
        ):  # a label may be a single word
            node.args[2].value = f"re{node.args[2].value}"
        return node


def reword_on_import():
    loader, plain = importlib.machinery.SourceFileLoader, importlib.machinery.SourceFileLoader.get_code

    def get_code(self, name):
        if not REWORDED.match(name):
            return plain(self, name)
        return compile(Rewording().visit(ast.parse(self.get_data(self.path))), self.path, "exec")

    loader.get_code = get_code
    # A driver's other strings are its instrument's commands, so only its refusals are scrambled.
    from instruments.sources.megger import MeggerSmrt

    refusal = MeggerSmrt.refusal
    MeggerSmrt.refusal = lambda self, stimulus: (said := refusal(self, stimulus)) and scrambled(said)


def without_wording(value, keep=()):
    if isinstance(value, dict):
        return {
            key: without_wording(each, {"cause"} if key == "findings" else ())
            for key, each in value.items()
            if key in keep or key not in WORDING
        }
    return [without_wording(each, keep) for each in value] if isinstance(value, list) else value


def records(folder):
    from hil.acceptance import acceptance_job
    from hil.by_file import export_shots, judge_results
    from hil.plans import Case, Plan
    from hil.qualification import qualification_job
    from hil.record import read_record
    from hil.relay import Relay
    from hil.replay import replay_job
    from hil.runner import run
    from hil.runner.together import run_together
    from instruments.benches import simulated, simulated_panel
    from profiles.program import Program
    from tests.hil import playback

    def relay(*elements, name="F1"):
        return Relay.model_validate({"name": name, "nominal_hz": 60, "element": elements or [STAGE]})

    accept = acceptance_job([relay()], repeats=2)
    yield "sound", run(accept, simulated())
    for kind, defect in (
        ("sim", "intermittent-contact"), ("sim", "wide-hysteresis"), ("sim:no-link", "no-block"),
        ("sim:no-link", "welded-contact"), ("sim:omicron", "chatter"), ("sim:megger", "insensitive"),
    ):  # fmt: skip
        yield defect, run(accept, simulated(kind, defects=[defect]))
    yield (
        "untested",
        run(acceptance_job([relay(STAGE | {"block_below_current": "0.5 A"})], repeats=1), simulated()),
    )
    panel = acceptance_job([relay(), relay(STAGE | {"pickup": "58.7 Hz"}, name="F2")], repeats=1)
    yield "panel", run_together(panel, simulated_panel(defects=["slow-timer"]))
    curve = relay({"name": "TOC", "type": "51P", "pickup": "6 A", "curve": "U3", "time_dial": 1})
    yield "curve", run(qualification_job(curve, repeats=1), simulated(defects=["wrong-curve"]))
    step = Program.steady(1, 60, 120).mark().step(1, hz=58.9)
    yield "plan", run(Plan(relay(), [Case("motor contactor start", step, "no-trip")]).job, simulated())
    yield "replay", run(replay_job(step.render(1920), relay()), simulated(defects=["slow-timer"]))
    yield "released", read_record(ROOT / "tests" / "reports" / "stored" / "format-1.jsonl")
    # An export of the other wording is judged too, if that has run first.
    own = folder / ("reworded" if "--reword" in sys.argv else "plain")
    export_shots(accept, own)
    if own.name == "plain":
        slow = {"F1": relay(STAGE | {"delay": "14 cycles"})}
        playback.fill(folder / "times.csv", playback.play(playback.load(own), slow))
    yield "judged", judge_results(own, sheet=folder / "times.csv", simulated=True)
    yield "waiting export", judge_results(folder / "plain", sheet=folder / "times.csv", simulated=True)


def main(folder):
    from reports import write_results
    from reports.content.summary import Summary

    found, names = {}, set()
    for title, record in records(folder):
        write_results(record, folder)
        found[title] = without_wording(json.loads((folder / "results.json").read_text(encoding="utf-8")))
        found[title].pop("inputs", None)
        found[title]["groups"] = [check.group for check in record.checks]
        found[title]["gaps"] = [note.gap for run in record.relays.values() for note in run.notes]
        found[title]["shots"] = [shot.key for run in record.relays.values() for shot in run.shots]
        found[title]["problems"] = [
            [each.check.test, [(stage.relay, stage.element) for stage in each.stages]]
            for each in Summary(record).problems()
        ]
        if title not in ("plan", "released"):  # whose names are the user's, or stored
            names.update(text for check in record.checks for text in (check.name, check.cause) if text)
    print(json.dumps({"found": found, "wording": sorted(names)}))


if __name__ == "__main__":
    sys.path.insert(0, str(ROOT))
    if "--reword" in sys.argv:
        reword_on_import()
    main(Path(sys.argv[1]))
