"""The files of docs/adding-an-element.md, put where the page says in a copy of the product."""

import json
import os
import re
import shlex
import shutil
import subprocess
import sys

from tests.test_docs import ROOT, blocks, text

PAGE = ROOT / "docs" / "adding-an-element.md"


def test_three_new_files_qualify_a_new_element(tmp_path):
    for package in ("hil", "instruments", "profiles", "reports"):
        shutil.copytree(ROOT / package, tmp_path / package)
    for block in blocks(PAGE, "python") + blocks(PAGE, "toml")[:1]:
        with (tmp_path / re.match(r"# (\S+)", block)[1]).open("x", encoding="utf-8") as file:
            file.write(block)
    for line in blocks(PAGE, "sh")[0].splitlines():
        command = [sys.executable, "-m", *shlex.split(line, comments=True)]
        environment = os.environ | {"PYTHONPATH": str(tmp_path)}
        ran = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True)
        assert ran.returncode == int(line.partition("# exits")[2] or 0), (line, ran.stdout, ran.stderr)

    sound, pickup, delay = (
        json.loads(text(tmp_path / "runs" / name / "results.json")) for name in ("sound", "pickup", "delay")
    )
    assert {each["key"]: each["state"] for each in sound["settings"]} == {
        "pickup": "tested",
        "delay": "tested",
    }
    (measured_v,) = (each["measured"] for each in sound["checks"] if each["quantity"] == "pickup_v")
    assert abs(measured_v - 20) < 0.03 * 20
    assert [results["findings"][0]["cause"] for results in (pickup, delay)] == ["pickup", "delay"]


def test_the_sel_entry_is_the_one_that_ships():
    assert blocks(PAGE, "toml")[1] in text(ROOT / "hil" / "importers" / "sel_models.toml")
