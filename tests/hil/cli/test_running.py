"""The commands that play shots."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

EXAMPLES = Path(__file__).parents[3] / "examples"
RELAY = EXAMPLES / "relays" / "ufls-stage.toml"


def edited(tmp_path, old, new):
    (path := tmp_path / "edited.toml").write_text(
        RELAY.read_text("utf-8").replace(old, new), encoding="utf-8"
    )
    return path


def test_demo(hil, tmp_path):
    status, out, _ = hil("demo", "--out", tmp_path)
    results = json.loads((tmp_path / "results.json").read_bytes())
    pickups = [check["measured"] for check in results["checks"] if check["quantity"] == "pickup_hz"]
    assert (status, results["verdict"], results["simulated"]) == (0, "pass", True)
    assert pickups == pytest.approx([59.1, 58.9, 58.7, 58.5, 58.3, 59.3, 59.5, 59.5], abs=0.004)
    for text in (out, (tmp_path / "report.html").read_text("utf-8")):
        assert "solid-state relay passes on steps and ramps, and trips falsely in 2 of 2" in text
        assert "with frequency validation passes on steps and ramps, and holds in 2 of 2" in text


def test_wrongly_set_relay_exits_1_and_says_why(hil, tmp_path):
    actual = edited(tmp_path, "6 cycles", "6 s")
    status, out, _ = hil("accept", RELAY, "--bench", "sim", "--sim-relay", actual, "--out", tmp_path / "run")
    assert (status, "FAIL" in out, "delay" in out) == (1, True, True)


def test_dry_run_sends_and_writes_nothing(hil, tmp_path):
    log = tmp_path / "wire.jsonl"
    status, out, _ = hil(
        "accept", RELAY, "--bench", "sim", "--dry-run", "--out", tmp_path / "run", "--wire-log", log
    )
    assert (status, "pickup ramp" in out, "of bench time" in out) == (0, True, True)
    assert (log.read_bytes(), (tmp_path / "run").exists()) == (b"", False)


@pytest.mark.parametrize(
    ("old", "new", "flags", "cause"),
    [
        ("delay =", "dealy =", [], "unknown key 'dealy'; did you mean 'delay'?"),
        ('"6 cycles"', "6", [], "has no unit"),
        ('type = "81U"', 'type = "81U"\nenabled = false', [], "no enabled frequency stage"),
        ("", "", ["--bench", "absent.toml"], "absent.toml: no such file"),
        ("", "", ["--bench", "sim:doble"], "is not a kind of bench"),
        ("", "", ["--defect", "gremlin"], "gremlin"),
        ("", "", ["--only", "F9"], "no relay named 'F9'"),
        ("", "", ["--repeats", "0"], "repeats must be"),
    ],
)
def test_bad_input_is_one_message_with_nothing_energised(hil, tmp_path, old, new, flags, cause):
    log, out = tmp_path / "wire.jsonl", tmp_path / "run"
    status, _, errors = hil(
        "accept", edited(tmp_path, old, new), "--bench", "sim", "--out", out, "--wire-log", log, *flags
    )
    assert (status, errors.count("\n"), out.exists()) == (2, 1, False)
    assert cause in errors
    assert not log.exists() or not log.read_bytes()


def test_recording_over_the_limit(hil, tmp_path):
    recording = EXAMPLES / "recordings" / "frequency-step.cfg"
    status, _, errors = hil(
        "replay", recording, "--pt-ratio", 0.1, "--relay", RELAY, "--bench", "sim", "--out", tmp_path / "run"
    )
    assert (status, "over the bench's voltage limit" in errors, (tmp_path / "run").exists()) == (
        2,
        True,
        False,
    )


def test_password_stays_out_of_the_record_and_the_wire_log(hil, tmp_path):
    assert (
        hil("accept", RELAY, "--bench", "sim", "--out", tmp_path, "--wire-log", tmp_path / "wire.jsonl")[0]
        == 0
    )
    written = b"".join(path.read_bytes() for path in tmp_path.iterdir())
    assert b"Password" in written
    assert b"OTTER" not in written


def test_help_imports_nothing_heavy():
    code = (
        "import sys, atexit; atexit.register(lambda: print(*sys.modules)); from hil.cli.main "
        "import main; main(['--help'])"
    )
    modules = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    ).stdout.split()
    assert "argparse" in modules
    assert not {"numpy", "pydantic", "rich"} & set(modules)
