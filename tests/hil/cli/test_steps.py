"""A guided run at a terminal, and on a served bench."""

import contextlib
import io
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

from hil.bench import Question
from hil.cli.operator import TerminalOperator
from hil.codes import Action
from hil.errors import BenchError, InputError
from hil.importers import load_settings
from hil.record import read_record
from hil.runner import DryRun
from hil.runs.accept import Acceptance
from instruments import benches
from instruments.benchfile import load_bench, load_panel, to_toml
from tests.hil.cli.guided import READING, SHEET, accept_in_three_steps, without_simulated_operator

ROOT = Path(__file__).parents[3]
WARNING = "DO NOT RETURN F1 TO SERVICE"


@pytest.fixture
def sheet(tmp_path, monkeypatch):
    accept_in_three_steps(monkeypatch)
    (path := tmp_path / "sheet.csv").write_text(SHEET, encoding="utf-8")
    return path


@pytest.fixture
def accept(hil, sheet, tmp_path, monkeypatch):
    """Gives the exit status, all that was printed, and the answers in the record."""

    def run(typed, *flags, bench="sim:omicron,no-link"):
        monkeypatch.setattr(sys, "stdin", io.StringIO(typed))
        status, out, errors = hil(
            "accept", sheet, "--guided", "--bench", bench, "--out", tmp_path / "run", *flags
        )
        steps = read_record(tmp_path / "run").relays["F1"].steps if (tmp_path / "run").exists() else []
        return status, out + errors, [step.answer for step in steps]

    return run


@contextlib.contextmanager
def served(sheet, *flags):
    path = sheet.with_name("served.toml")
    words = [sys.executable, "-m", "hil", "sim", "serve", sheet, "--bench-out", path, *flags]
    with subprocess.Popen(words, stdout=subprocess.PIPE, encoding="utf-8", cwd=ROOT) as server:
        try:
            assert "Serving" in server.stdout.readline()
            yield path
        finally:
            server.terminate()


def test_a_person_answers_and_nonsense_is_asked_again(accept, monkeypatch, tmp_path):
    without_simulated_operator(monkeypatch)
    typed = ["", "y", "0", "3", "１", " 1 ", "", "sixty", "9" * 201, " 59.98  Hz", "DONE"]
    _, said, answers = accept("\n".join(typed) + "\n", "--yes", "--tester", "Shift B")
    assert answers == ["done", "59.98 Hz", "done"]
    assert said.count("The outputs are off.") == 3 and said.count("Not taken") == 8
    assert READING in said and "2  I cannot do that" in said
    assert WARNING not in said and "says:" not in said
    assert {step.by for step in read_record(tmp_path / "run").relays["F1"].steps} == {"Shift B"}


def test_the_outputs_are_off_while_a_step_waits(accept, monkeypatch):
    made, seen = without_simulated_operator(monkeypatch), []

    def ask_step(question):
        seen.append(made[-1].outputs_on)
        return "cannot" if question.is_typed else "done"

    monkeypatch.setattr("hil.cli.operator.ask_step", ask_step)
    accept("")
    assert seen == [False] * 3


@pytest.mark.parametrize(("typed", "why"), [("1\nStop\n", "the operator"), ("1\n", "the end of input")])
def test_a_run_that_is_stopped_at_a_step_warns_and_resumes(accept, monkeypatch, typed, why):
    without_simulated_operator(monkeypatch)
    status, said, answers = accept(typed, "--yes")
    assert (status, answers) == (3, ["done", None])
    assert f"Stopped by {why}" in said and WARNING in said
    _, said, answers = accept("1\ncannot\n1\n", "--resume")  # nobody knows what was changed meanwhile
    assert answers[-2:] == ["cannot", "done"] and WARNING not in said


def test_each_step_of_the_simulated_operator_gets_one_line(accept):
    _, said, answers = accept("")
    assert len(answers) == said.count("The simulated operator says") == 3
    assert "Step for" not in said


def test_the_steps_are_told_beforehand(accept, sheet, capsys, monkeypatch):
    status, said, _ = accept("", "--dry-run")
    assert status == 0 and "asked for 3 steps" in said
    assert said.index("Switch off") < said.index("Type the frequency") < said.index("back exactly")
    dry_run = DryRun(Acceptance(settings=sheet, guided=True).job(), benches.simulated())
    monkeypatch.setattr(sys, "stdin", io.StringIO("n\n"))
    assert TerminalOperator(dry_run, ask=True).ready(dry_run.job.relays[0]) == "stop"
    assert "asked for 3 steps" in capsys.readouterr().err


def test_a_served_relay_stays_as_its_operator_left_it_across_a_stop(accept, sheet, monkeypatch):
    def stop(_operator, step):
        raise KeyboardInterrupt

    (relay,) = load_settings(sheet).relays

    def is_on():
        question = Question("any", Action.READ_SETTING, "", {}, (relay.elements[0].name,), "pickup")
        return load_bench(path, relay).technician.answer(question) == "59.1 Hz"

    with served(sheet, "--bench", "sim:keysight,no-link") as path:
        with monkeypatch.context() as patch:
            patch.setattr(TerminalOperator, "answered", stop)
            status, said, answers = accept("", bench=path)
        assert (status, answers, WARNING in said, is_on()) == (3, ["done"], True, False)
        _, said, answers = accept("", "--resume", bench=path)
        assert (answers[-1], WARNING in said, is_on()) == ("done", False, True)
    with pytest.raises(BenchError, match=r"operator on port .* gave no answer"):
        is_on()
    path.write_text(to_toml(tomllib.loads(path.read_text("utf-8")) | {"simulated": False}), encoding="utf-8")
    with pytest.raises(InputError, match=r"remove \[operator\]"):
        load_bench(path, relay)


def test_each_relay_of_a_served_panel_has_its_operator(sheet):
    sheet.write_text(SHEET + "F2,1,58.5,6 cycles,67\n", encoding="utf-8")
    relays = load_settings(sheet).relays
    with served(sheet, "--together") as path:
        technician = load_panel(path, relays)["F1"].technician
        read = [
            technician.answer(
                Question(name, Action.READ_SETTING, "", {}, (relays[0].elements[0].name,), "pickup")
            )
            for name in ("F1", "F2", "F3")
        ]
    assert read == ["59.1 Hz", "58.5 Hz", "cannot"]


def test_a_bench_can_be_served_without_its_operator(sheet, hil):
    with served(sheet, "--no-operator") as path:
        assert load_bench(path, load_settings(sheet).relays[0]).technician is None
    for words in (
        ("sim", "serve", sheet, "--no-operator", "--bench-out", path),
        ("accept", sheet, "--bench", path),
    ):
        status, _, errors = hil(*words, "--mistake", "forgets")
        assert status == 2 and "--mistake needs" in errors
