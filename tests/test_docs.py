"""The manual's commands and examples run, and its links lead somewhere."""

import re
import shlex
import shutil
from pathlib import Path

import pytest

from hil.cli.main import COMMANDS

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def text(page):
    return page.read_text(encoding="utf-8")


def blocks(page, language):
    return re.findall(rf"(?ms)^```{language}\n(.*?)^```", text(page))


def run_block(hil, block):
    """Gives what the commands printed. The simulated bench stands in for the reader's bench file."""
    output = ""
    for line in block.replace("--bench bench.toml", "--bench sim").splitlines():
        program, *arguments = shlex.split(line.replace("python3 bootstrap.py", "hil"), comments=True)
        status, printed, errors = hil(*arguments)
        assert (program, status) == ("hil", int(line.partition("# exits")[2] or 0)), line + printed + errors
        output += printed
    return output


def shows(block, printed):
    """A page may wrap long lines, and marks whatever it leaves out with a line of three dots."""

    def words(output):
        output = re.sub("─+", "─", output)  # a table is one column narrower in an old Windows terminal
        return "".join(f" {word}" for word in output.replace("\\", "/").split())

    parts = [re.escape(words(part)) for part in re.split(r"(?m)^\.\.\.$", block)]
    return bool(re.fullmatch("(?: .*)?".join(parts), words(printed)))


def missing_files(page, checkout):
    return [path for path in re.findall(r"`(runs/\S+)`", text(page)) if not (checkout / path).exists()]


@pytest.fixture
def checkout(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.mark.parametrize(
    "name",
    [
        "commands",
        "plans",
        "guides/offline",
        "ufls-program",
        "data-sheets",
        "profiles",
        "recordings",
        "other-test-sets",
        "settings-files",
        "reports",
        "simulated-relay",
        "maintenance",
        "verdicts",
        "console-review",
    ],
)
def test_commands(hil, checkout, name):
    page = ROOT / "docs" / f"{name}.md"
    assert blocks(page, "sh")
    for block in blocks(page, "sh"):
        run_block(hil, block)
    assert missing_files(page, checkout) == []


@pytest.mark.timeout(600)  # the fleet's guide takes minutes on a busy computer
@pytest.mark.parametrize(
    "name",
    ["README", "docs/fleet", "docs/guides/accept", "docs/guides/qualify", "docs/guides/fleet", "docs/events"],
)
def test_output_is_shown_as_printed(hil, checkout, monkeypatch, name):
    """Each text block comes from the commands before it. Runs are seeded, so its numbers must match too."""
    monkeypatch.setenv("COLUMNS", "80")
    page, printed = ROOT / f"{name}.md", ""
    assert blocks(page, "text")
    for language, block in blocks(page, "(sh|text)"):
        if language == "sh":
            printed = run_block(hil, block)
        else:
            assert shows(block, printed), f"The page shows:\n{block}\nThe command prints:\n{printed}"
    assert missing_files(page, checkout) == []


@pytest.mark.parametrize(
    ("block", "expected"),
    [
        ("UF1 59.1007 Hz\nPASS 18\nchecks\n", True),
        ("...\nPASS 18 checks\n", True),
        ("UF1 59.1008 Hz\n...\n", False),
        ("UF1 59.1\n...\n", False),
        ("PASS 18 checks\n", False),
        ("...\nPASS\n...\nUF1\n...\n", False),
    ],
)
def test_stale_output_is_noticed(block, expected):
    assert shows(block, "UF1   59.1007 Hz  \n\nPASS 18 checks\n") == expected


@pytest.mark.parametrize(
    ("name", "printed"),
    [
        ("python-api", "pass [("),
        ("model", "1.1"),
        ("events", "ring-down"),
        ("simulated-relay", "59."),
        ("ufls-program", "pass "),
        ("closed-loop", "59.3"),
    ],
)
def test_first_python_example(checkout, capsys, name, printed):
    exec(blocks(ROOT / "docs" / f"{name}.md", "python")[0], {})
    assert printed in capsys.readouterr().out


def test_the_plan_and_the_pytest_example_pass(hil, checkout):
    page, plan = ROOT / "docs" / "plans.md", checkout / "examples" / "plans" / "from-the-page.toml"
    plan.write_text(blocks(page, "toml")[0], encoding="utf-8")
    assert hil("run", plan, "--bench", "sim")[0] == 0
    exec(blocks(page, "python")[0], names := {})
    names["test_first_stage"]()


def anchors(page):
    headings = re.findall(r"(?m)^#+ (.*)", re.sub(r"(?ms)^```.*?^```", "", text(page)))
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links(page):
    for path, anchor in re.findall(r"\]\(([^)#:]*)#?([^):]*)\)", text(page)):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"


def test_every_page_and_command_is_listed():
    assert [
        page for page in PAGES[1:] if f"({page.relative_to(ROOT).as_posix()})" not in text(PAGES[0])
    ] == []
    assert [name for name in COMMANDS if f"`hil {name}" not in text(ROOT / "docs" / "commands.md")] == []


def test_every_picture_is_shown():
    shown = {page.parent / path for page in PAGES for path in re.findall(r"\]\((\S+\.png)\)", text(page))}
    assert set((ROOT / "docs").rglob("*.png")) == shown
