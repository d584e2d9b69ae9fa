import os

# The suite runs in parallel processes, which BLAS threads would only slow down.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("MPLBACKEND", "Agg")

import shlex
import sys
from pathlib import Path

import pytest
from click.testing import CliRunner
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def outside_data():
    """The folder of other people's data, which may be tested with but not shipped."""
    if not os.environ.get("WOLFKIT_TEST_DATA"):
        pytest.skip("set WOLFKIT_TEST_DATA to the folder of third-party test data")
    return Path(os.environ["WOLFKIT_TEST_DATA"]).resolve()


@pytest.fixture
def cli(tmp_path, monkeypatch):
    """Run a wolfkit command line in tmp_path, check its exit code, and return click's result."""
    from wolfkit.cli import main

    monkeypatch.chdir(tmp_path)

    def run(line, code=0):
        result = CliRunner().invoke(main, shlex.split(line), catch_exceptions=False)
        assert result.exit_code == code, result.output
        return result

    return run


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    if "matplotlib.pyplot" in sys.modules:
        sys.modules["matplotlib.pyplot"].close("all")
