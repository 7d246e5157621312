import logging
from types import SimpleNamespace

import numpy as np
import pytest


@pytest.fixture
def write(tmp_path):
    """Writes a file from its text, or from a header and columns, and returns its path."""

    def write_file(text, *columns, name="test.csv", separator=",", encoding="utf-8"):
        rows = [separator.join(map(str, row)) + "\n" for row in zip(*columns, strict=True)]
        path = tmp_path / name
        path.write_bytes((text + "\n" * bool(columns) + "".join(rows)).encode(encoding))
        return path

    return write_file


@pytest.fixture(scope="session")
def cycle():
    """A rest, a discharge at 2 mA, a rest and a charge at 1 mA, of ten rows each, a minute apart."""
    amps = np.repeat([0, 0.002, 0, -0.001], 10)
    return SimpleNamespace(
        seconds=60.0 * np.arange(40),
        amps=amps,
        volts=np.round(2.4 - 50 * amps - 20 * np.cumsum(amps), 4),
        states=np.repeat(["Rest", "Discharge", "Rest", "Charge"], 10),
        steps=np.repeat([1, 2, 3, 4], 10),
    )


@pytest.fixture(scope="session")
def assert_is_cycle(cycle):
    def check(record):
        assert record.current_unit == "A"
        np.testing.assert_allclose(record.time, cycle.seconds, atol=1e-6)
        np.testing.assert_allclose(record.current, cycle.amps, rtol=1e-9)
        np.testing.assert_allclose(record.voltage, cycle.volts, rtol=1e-9)

    return check


@pytest.fixture
def warned(caplog):
    """Gives the text of the warnings so far."""
    return lambda: " ".join(entry.getMessage() for entry in caplog.records if entry.levelno >= logging.WARNING)
