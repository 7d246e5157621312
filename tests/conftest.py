import os

# Set before NumPy loads: the tests run side by side, and BLAS threads would fight over the cores.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("MPLBACKEND", "Agg")
os.environ.setdefault("PYBAMM_DISABLE_TELEMETRY", "true")

import shutil
import signal
import tempfile
from pathlib import Path
from types import SimpleNamespace

import pytest
from examples import ROOT

from fes2_pyomo.cli import main

# A shell starts a background job with Ctrl-C ignored, and some tests send it.
signal.signal(signal.SIGINT, signal.default_int_handler)

# The tests neither read nor fill the user's own cache. Their workers inherit this one.
if "FES2_CACHE" not in os.environ:
    _CACHE = tempfile.TemporaryDirectory()
    os.environ["FES2_CACHE"] = _CACHE.name


@pytest.fixture
def measured():
    """The folder of other people's measurements."""
    if not os.environ.get("FES2_DATA"):
        pytest.skip("FES2_DATA doesn't point at the measured data")
    return Path(os.environ["FES2_DATA"])


@pytest.fixture
def checkout(tmp_path, monkeypatch):
    """A working folder with the files that the examples read."""
    for folder in ("data", "estimation", "tests/reference"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(os, "environ", {key: value for key, value in os.environ.items() if key != "FES2_DATA"})
    return tmp_path


@pytest.fixture
def fes2_command(capsys):
    """Runs the command line in this process, and returns its exit code and output."""

    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        out, err = capsys.readouterr()
        return SimpleNamespace(code=stop.value.code or 0, out=out, err=err)

    return run
