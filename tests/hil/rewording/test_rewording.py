"""Sentences are never data: with every label and message reworded, nothing else changes."""

import json
import subprocess
import sys
from pathlib import Path

from tests.hil.rewording.reworded import without_wording


def printed(folder, *flags):
    script = Path(__file__).with_name("reworded.py")
    done = subprocess.run(
        [sys.executable, script, folder, *flags], capture_output=True, text=True, check=False
    )
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def exported(folder):
    manifest = without_wording(json.loads((folder / "export.json").read_text(encoding="utf-8")))
    del manifest["checksum"]  # which covers the wording too
    return manifest, [path.read_bytes() for path in sorted(folder.glob("shots/*.dat"))]


def test_no_verdict_cause_grouping_or_export_depends_on_wording(tmp_path):
    plain, reworded = printed(tmp_path), printed(tmp_path, "--reword")
    assert len(plain["wording"]) > 40
    assert set(plain["wording"]) & set(reworded["wording"]) == set()
    assert {each["verdict"] for each in plain["found"].values()} >= {"pass", "fail", "inconclusive"}
    for title, found in plain["found"].items():
        assert reworded["found"][title] == found, title
    assert exported(tmp_path / "reworded") == exported(tmp_path / "plain")
