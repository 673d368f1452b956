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


@pytest.fixture
def checkout(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.mark.parametrize(
    "name",
    [
        "commands",
        "guides/accept",
        "guides/qualify",
        "guides/offline",
        "guides/fleet",
        "ufls-program",
        "data-sheets",
        "profiles",
        "recordings",
        "other-test-sets",
        "settings-files",
        "reports",
        "simulated-relay",
    ],
)
def test_commands(hil, checkout, name):
    """The simulated bench stands in for the reader's bench file."""
    page = ROOT / "docs" / f"{name}.md"
    lines = "".join(blocks(page, "sh")).replace("--bench bench.toml", "--bench sim").splitlines()
    assert lines
    for line in lines:
        program, *arguments = shlex.split(line, comments=True)
        status, printed, errors = hil(*arguments)
        assert (program, status) == ("hil", int(line.partition("# exits")[2] or 0)), line + printed + errors
    assert [path for path in re.findall(r"`(runs/\S+)`", text(page)) if not (checkout / path).exists()] == []


@pytest.mark.parametrize(
    ("name", "printed"),
    [("python-api", "pass [("), ("model", "1.1"), ("simulated-relay", "59."), ("ufls-program", "pass ")],
)
def test_first_python_example(checkout, capsys, name, printed):
    exec(blocks(ROOT / "docs" / f"{name}.md", "python")[0], {})
    assert printed in capsys.readouterr().out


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
