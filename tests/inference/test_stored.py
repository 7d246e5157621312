"""A saved fit opens with all that it was made from."""

import shutil
from dataclasses import replace

import numpy as np
import pytest
from inference.cheap_fits import DIFFUSION, MESH, RELEASED, SHELL, TRUTH, change_summary, fit, in_amperes, record

import fes2_pyomo as fes2

PULSES = "3 x (Discharge at C/5 for 30 minutes; Rest for 20 minutes)"


def test_the_experiments_come_back_whole_and_give_the_same_fit(tmp_path):
    whole = in_amperes(record(PULSES, name="=late, part"), TRUTH.area)
    start = int(np.searchsorted(whole.time, 3030))
    late = replace(whole.rows(start, len(whole)), history=whole.rows(0, start).later_by(-whole.time[start]))
    gappy = record(seed=1, name="gappy")
    gappy = replace(gappy, voltage=np.where(np.arange(len(gappy)) % 7 == 3, np.nan, gappy.voltage))
    data = [
        fes2.Experiment(late, weight=2, estimate=["series_resistance"]),
        fes2.Experiment(gappy, set={"porosity": 0.45}),
        fes2.Experiment(record("C/7", name="spare"), held_out=True),
    ]
    found = fit(data, [SHELL, fes2.Estimate(DIFFUSION, high=1e-17, prior=9e-19, prior_sd=0.5)])
    found.save(tmp_path, plots=False)
    stored = fes2.load_fit(tmp_path)
    assert stored.parameters == found.parameters
    assert stored.cell.shell_conductivity == found.cell.shell_conductivity
    assert [(one.name, one.weight, one.held_out) for one in stored.data] == [
        (one.name, one.weight, one.held_out) for one in data
    ]
    for ours, given in zip(stored.data, data, strict=True):
        assert ours.record.current_unit == given.record.current_unit
        assert len(ours.record) == len(given.record)
        for column in ("time", "current", "voltage"):
            back, original = (getattr(one.record.with_history(), column) for one in (ours, given))
            np.testing.assert_allclose(back, original, rtol=1e-10)
    again = fes2.fit(stored.cell, stored.data, stored.estimate, mesh=MESH, method="reduced")
    for name, one in found.parameters.items():
        assert again.parameters[name].value == pytest.approx(one.value, rel=2e-3, abs=(one.standard_error or 1) / 5)
    assert again.summary["priors"][DIFFUSION] == pytest.approx({"median": 9e-19, "sd": 0.5})


def test_a_file_of_the_first_release_opens():
    stored = fes2.load_fit(RELEASED / "fit.json")
    assert (
        stored.cell.solid_diffusivity
        == stored.parameters[DIFFUSION].value
        == pytest.approx(8.6656e-19, rel=1e-4, abs=0)
    )
    assert (stored.scatter, len(stored.data[0].record)) == (0, 16)
    assert "simulated data: RMSE 2.65 mV" in repr(stored)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"files": []}, "not a fit.json"),
        ({"rmse_V": "low"}, "rmse_V = 'low'"),
        ({"cell": {"porosity": 3}}, "is missing"),
        ({"covariance": {"names": [DIFFUSION], "matrix": [[-1]]}}, "symmetric, positive"),
    ],
)
def test_a_damaged_file_is_refused(tmp_path, changes, message):
    shutil.copy(RELEASED / "fit.json", tmp_path)
    change_summary(tmp_path, **changes)
    with pytest.raises(fes2.InputError, match=message):
        fes2.load_fit(tmp_path)


def test_data_that_is_missing_or_from_another_fit_is_named(tmp_path):
    shutil.copy(RELEASED / "fit.json", tmp_path)
    with pytest.raises(fes2.InputError, match=r"residuals\.csv' does not exist"):
        _ = fes2.load_fit(tmp_path).data
    lines = (RELEASED / "residuals.csv").read_text(encoding="utf-8").splitlines()
    (tmp_path / "residuals.csv").write_text("\n".join(lines[:-2]), encoding="utf-8")
    with pytest.raises(fes2.InputError, match="has 14 rows, but the fit has 16"):
        _ = fes2.load_fit(tmp_path).data
