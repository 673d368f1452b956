import pytest

from hil.importers import load_settings


@pytest.fixture
def read(tmp_path):
    """Reads a sheet whose lines are separated by bars."""

    def read(text, **options):
        (tmp_path / "sheet.csv").write_text(text.replace("|", "\n"), encoding="utf-8")
        return load_settings(tmp_path / "sheet.csv", **options)

    return read
