import csv
import io
import json
import re
import subprocess
import sys

import pytest

from hil.errors import InputError
from instruments.benchfile import load_bench, load_panel, to_toml
from instruments.sim.bench import SimulatedBench
from tests.instruments.rigs import one_stage


@pytest.fixture
def relay(tmp_path):
    path = tmp_path / "relay.toml"
    stage = 'name = "UF1"\ntype = "81U"\npickup = "59.1 Hz"\ndelay = "6 cycles"\n'
    path.write_text(f"nominal_hz = 60\n[[element]]\n{stage}", encoding="utf-8")
    return path


def filled_in(path):
    text = path.read_text(encoding="utf-8")
    text = re.sub(r"FILL-IN::\d+", lambda match: f"127.0.0.1::{match.start()}", text)
    for blank, value in {
        'rating = "FILL-IN': 'rating = "50',
        "FILL-IN VA": "0.1 VA",
        "FILL-IN V": "9 V",
        'map = "FILL-IN': 'map = "sel-751a',
        'serial = "FILL-IN': 'serial = "AB123C',
        "//FILL-IN": "//127.0.0.1",
    }.items():
        text = text.replace(blank, value)
    return re.sub('"FILL-IN"', lambda match: f'"socket://127.0.0.1:{match.start()}"', text)


@pytest.mark.parametrize(
    ("kind", "timed"), [("", 3), ("omicron,no-link", 3), ("megger", 1), ("no-counter", 0)]
)
def test_panel_writes_a_file_for_every_relay_of_a_sheet(hil, tmp_path, kind, timed):
    names = ["Feeder 1", 'B "east".2', "Süd]"]
    with (tmp_path / "sheet.csv").open("w", encoding="utf-8", newline="") as file:
        csv.writer(file).writerows(
            [["Relay", "Pickup (Hz)", "Delay (s)"], *([name, 59, 0.1] for name in names)]
        )
    path = tmp_path / "panel.toml"
    assert hil("bench", "panel", tmp_path / "sheet.csv", "--out", path, "--kind", kind)[0] == 0
    path.write_text(filled_in(path), encoding="utf-8")
    benches = load_panel(path, [one_stage(name=name) for name in names])
    assert sum(bench.timer is not None for bench in benches.values()) == timed
    status, out, _ = hil("bench", "check", tmp_path / "sheet.csv", "--together", "--bench", f"sim:{kind}")
    assert (status, out.count("trip circuit")) == (0, 3)


@pytest.mark.parametrize(
    "kind", ["", "ametek,modbus-tcp", "megger,sel-751", "omicron", "modbus-rtu,no-counter", "no-link"]
)
def test_init_writes_a_file_that_loads_only_once_it_is_filled_in(hil, tmp_path, kind):
    path = tmp_path / "new" / "bench.toml"
    assert hil("bench", "init", path, "--kind", kind)[0] == 0
    with pytest.raises(InputError, match="replace FILL-IN"):
        load_bench(path, one_stage())
    text = filled_in(path)
    benches = []
    for version in (text, re.sub(r"(?m)^# (\w+ = )", r"\1", text)):  # each commented key is a real one
        path.write_text(version, encoding="utf-8")
        benches.append(load_bench(path, one_stage()))
    assert benches[0].source.accuracy == benches[1].source.accuracy
    assert (benches[0].timer is None, benches[0].link is None) == ("no-counter" in kind, "no-link" in kind)


@pytest.mark.parametrize("command", [("bench", "init"), ("sim", "serve", "relay.toml", "--bench-out")])
def test_a_file_that_exists_is_kept(hil, relay, command):
    before = relay.read_bytes()
    status, _, error = hil(*command, relay)
    assert (status, relay.read_bytes()) == (2, before)
    assert "kept" in error


def test_check_reports_as_text_and_as_json(hil, relay):
    status, out, _ = hil("bench", "check", relay, "--bench", "sim")
    assert (status, out.splitlines()[-1]) == (0, "The bench is ready.")
    status, out, _ = hil("bench", "check", relay, "--bench", "sim", "--miswire", "double-gain", "--json")
    last = json.loads(out)["findings"][-1]
    assert (status, last["subject"], last["status"]) == (3, "voltage gain", "problem")


@pytest.mark.parametrize("answer", ["", "n\n", "\n"])
def test_check_energises_a_real_bench_only_on_yes(hil, relay, tmp_path, monkeypatch, answer):
    monkeypatch.setattr(sys, "stdin", io.StringIO(answer))
    with SimulatedBench(one_stage(), link=None) as sim:
        (tmp_path / "bench.toml").write_text(to_toml(sim.tables | {"simulated": False}), encoding="utf-8")
        status, _, error = hil(
            "bench", "check", relay, "--bench", tmp_path / "bench.toml", "--wire-log", tmp_path / "log"
        )
    assert status == 4
    assert "Energise it?" in error
    assert "OUTP1 ON" not in (tmp_path / "log").read_text(encoding="ascii")


def test_serve_answers_another_process_in_real_time(hil, relay, tmp_path):
    path = tmp_path / "served.toml"
    command = [
        sys.executable,
        "-m",
        "hil",
        "sim",
        "serve",
        relay,
        "--bench-out",
        path,
        "--bench",
        "sim:ametek",
    ]
    with subprocess.Popen(command, stdout=subprocess.PIPE, encoding="utf-8") as server:
        try:
            assert "Serving" in server.stdout.readline()
            status, out, _ = hil("bench", "check", relay, "--bench", path)
        finally:
            server.terminate()
    assert status == 0, out
    assert re.search(r"contact move 0\.[12]\d\d s", out)
    assert server.returncode == 0 or sys.platform == "win32"


def test_one_relay_of_a_sheet_is_chosen_by_name(hil, shared_data):
    command = ("bench", "check", shared_data / "sheets" / "clean.csv", "--bench", "sim")
    status, _, error = hil(*command)
    assert status == 2
    assert hil(*command, "--name", re.search(r"--name from '(.*?)'", error)[1])[0] == 0
