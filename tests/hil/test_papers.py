import json
from pathlib import Path

import pytest

from hil.papers import reproduce
from hil.papers.study import figure, summary, tally

PAGE = Path(__file__).parents[2] / "docs" / "papers.md"


@pytest.fixture(scope="module")
def studies():
    return reproduce()


@pytest.fixture(scope="module")
def ours(studies):
    return {row.result: row.ours for study in studies for row in study.rows}


def test_only_the_known_misses_miss_and_each_says_why(studies):
    missed = {row.result: row.why for study in studies for row in study.rows if not row.reproduced}
    assert all(missed.values())
    assert set(missed) == {
        "Lag at 20 Hz/s, updating on the input's own cycles",
        "Time to the false trip, α = 1/32",
        "Case 1, 5 ohm, partial sums",
        "Case 1, 10 ohm, partial sums",
        "Case 2, 5 ohm, partial sums",
        "Case 2, 10 ohm, plain DFT",
        "Case 1, solid-state with an instant block",
        "Case 2, solid-state with an instant block",
    }


def test_a_row_that_is_no_evidence_is_not_counted(studies):
    rows = {row.result: row for study in studies for row in study.rows}
    for result in (
        "Case 1, solid-state",
        "Case 1, validated",
        "87, external fault",
        "87 without second-harmonic restraint",
    ):
        assert rows[result].reproduced
        assert rows[result].not_counted
    counts = tally(studies)
    assert counts["numeric"] == {"rows": 36, "reproduced": 33}
    assert counts["qualitative"] == {"rows": 19, "reproduced": 17}


def test_a_validated_relay_trips_without_validation_or_the_row_says_what_holds_it(studies):
    rows = [row for study in studies for row in study.rows if "validated" in row.result]
    by_validation = [row for row in rows if row.ours == "holds; without validation trips"]
    assert len(by_validation) == 3
    assert all(row in by_validation or row.not_counted.endswith("holds it") for row in rows)


def test_hous_tables(ours):
    assert [ours[f"Lag at {slope} Hz/s"] for slope in (5, 10, 15, 20)] == pytest.approx(
        [1.17, 2.33, 3.5, 4.67], rel=0.05
    )
    for estimator, printed in (
        ("cosine", [-11.6, -6.7, -2.2, 2.1, 5.8, 9.1]),
        ("fourier-differentiator", [-13.3, -7.8, -2.5, 2.5, 7.2, 11.4]),
    ):
        assert [ours[f"{estimator}, {hz:+} Hz"] for hz in (-5, -3, -1, 1, 3, 5)] == pytest.approx(
            printed, abs=0.15
        )


@pytest.mark.parametrize("case", [1, 2])
@pytest.mark.parametrize("ohms", [0, 5, 10])
def test_the_modified_dft_overreaches_by_under_one_percent_and_the_plain_one_by_far_more(ours, case, ohms):
    assert ours[f"Case {case}, {ohms} ohm, modified DFT"] < 1
    assert ours[f"Case {case}, {ohms} ohm, plain DFT"] > 4


def test_the_manual_shows_what_the_command_finds(studies):
    page = PAGE.read_text(encoding="utf-8")
    assert summary(studies) in " ".join(page.split())
    for study in studies:
        assert not study.plot or (PAGE.parent / "papers" / f"{study.name}.png").is_file()
        for row in study.rows:
            cells = next(line for line in page.splitlines() if line.startswith(f"| {row.cells[0]} |")).split(
                " | "
            )
            assert cells[5] == f"{row.cells[5]} |"
            if isinstance(row.ours, str):
                assert cells[2] == row.ours
            else:
                assert float(cells[2]) == pytest.approx(row.ours, abs=0.02)


def test_the_command(hil, studies, monkeypatch, tmp_path):
    monkeypatch.setattr("hil.cli.papers.reproduce", lambda: studies[:1])
    status, out, _ = hil("papers", "--plots", tmp_path)
    assert status == 0
    assert "Not reproduced" in out
    assert (tmp_path / "tracker-lag.png").stat().st_size > 1000
    first = json.loads(hil("papers", "--json")[1])["rows"][0]
    assert first["difference"] == pytest.approx(first["ours"] - 1.17)


def test_an_unexplained_miss_fails_the_command(hil, studies, monkeypatch):
    broken = type(studies[0])("name", "title", [figure("result", 1, 2, "Hz", within=0.5)])
    monkeypatch.setattr("hil.cli.papers.reproduce", lambda: [broken])
    assert hil("papers")[0] == 1
