import os
import shutil
import sys
import uuid
from pathlib import Path

import pytest
from hypothesis import settings

from hil.cli.main import main

settings.register_profile("quick", max_examples=25, deadline=None, derandomize=True, database=None)
settings.load_profile("quick")
os.environ["HIL_DEBUG"] = "1"
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the tests already run one process to a core


def pytest_addoption(parser):
    parser.addoption("--hardware-bench", help="a bench file: run the driver contract suite on its devices")


@pytest.hookimpl(optionalhook=True)
def pytest_xdist_setupnodes():
    """A worker is sent this folder's path in UTF-8, and on Windows would read it in the code page."""
    os.environ["PYTHONIOENCODING"] = "utf-8"


def pytest_sessionstart(session):
    if hasattr(session.config, "workerinput"):  # so that the programs under test get the code page again
        os.environ.pop("PYTHONIOENCODING", None)


@pytest.fixture(autouse=True, scope="session")
def states(tmp_path_factory):
    """A run notes in a state folder that the outputs may be on. It must never be the developer's own."""
    folder = tmp_path_factory.mktemp("state")
    os.environ["HIL_STATE_DIR"] = str(folder)  # for fixtures that outlast a test
    return folder


@pytest.fixture(autouse=True)
def state_folder(states):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("HIL_STATE_DIR", str(states / uuid.uuid4().hex))
        yield


@pytest.fixture(scope="session")
def shared_data():
    """Other people's records, kept beside the checkout."""
    folder = Path(__file__).resolve().parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("needs the third-party data in ../shared/data")
    return folder


@pytest.fixture(scope="session")
def need_program():
    """The path of an outside program. Without it a test skips, except in CI on Linux."""

    def find(*names):
        found = next(filter(None, map(shutil.which, names)), None)
        if found is None:
            installed = os.environ.get("CI") and sys.platform == "linux"
            (pytest.fail if installed else pytest.skip)(f"needs {names[0]}")
        return found

    return find


@pytest.fixture
def hil(capsys):
    """Runs the command in this process; gives (status, stdout, stderr)."""

    def run(*arguments):
        status = main([str(argument) for argument in arguments])
        return (status, *capsys.readouterr())

    return run
