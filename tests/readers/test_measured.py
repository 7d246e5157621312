"""Files as real cyclers wrote them."""

import csv

import numpy as np
import pytest

from fes2_pyomo import InputError, read
from fes2_pyomo.readers import split_steps

EXTRAS = {"mpr": "galvani", "ndax": "NewareNDA"}


@pytest.mark.parametrize("ending", ["csv", "txt", "mpt", "xlsx", "mpr", "ndax"])
def test_exports_read_as_the_table_says(measured, ending):
    if ending in EXTRAS:
        pytest.importorskip(EXTRAS[ending])
    with (measured / "expected.csv").open() as table:
        expected = {name: figures for name, *figures in csv.reader(table) if name.endswith(ending)}
    assert expected
    for name, figures in expected.items():
        record = read(measured / name, current="current [mA]" if name.startswith("lifes2") else None)
        peaks = [max(0, record.current.max()), max(0, -record.current.min())]
        found = [len(record), record.time[-1], record.voltage[0], record.voltage[-1], *peaks]
        np.testing.assert_allclose(found, np.array(figures, dtype=float), rtol=1e-6, err_msg=name)


def test_a_logger_without_units_is_asked_for_them(measured):
    with pytest.raises(InputError, match=r'--current "current \[mA\]"'):
        read(measured / "lifes2-aa/energizer_500mA_a.csv")


def test_forty_files_make_forty_pulses(measured, warned):
    paths = sorted((measured / "lgm50-cathode-gitt").glob("pulse_*.csv"), reverse=True)
    steps = split_steps(read(paths, voltage="Positive electrode potential [V]"))
    assert [step.kind for step in steps] == ["rest", *["discharge", "rest"] * 40]
    assert not warned()
