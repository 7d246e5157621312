"""The bands are held against cells that are simulated one by one, and against Student's interval."""

import json
import pickle
import shutil

import numpy as np
import pandas as pd
import pytest
from inference.cheap_fits import AA, MESH, RELEASED, SHELL, TRUTH, change_summary, fit, in_amperes, record
from pyomo.environ import Var
from scipy import stats

import fes2_pyomo as fes2

AMOUNTS = {5: 1.03, 10: 0.96, 20: 1.01}
ONE_C = TRUTH.mass_loading * TRUTH.nominal_capacity * TRUTH.area  # A


@pytest.fixture(scope="module")
def found():
    data = [
        in_amperes(record(f"C/{hours * amount}", period=20 * hours, seed=hours, name=f"C/{hours}"), TRUTH.area * amount)
        for hours, amount in AMOUNTS.items()
    ]
    return fit(data, cell=TRUTH)


def run(cell, protocol, amount=1.0, **options):
    return fes2.simulate(cell.replace(area=cell.area * amount), protocol, mesh=MESH, **options)


def totals(simulation):
    summary, cell = simulation.summary, simulation.cell
    return summary["capacity_mAh"], summary["energy_Wh_kg"] * cell.mass_loading * cell.area, summary["duration_s"]


def bands(prediction):
    intervals = prediction.capacity_mAh, prediction.energy_Wh, prediction.duration_s
    return np.array([[one.low, one.value, one.high] for one in intervals]).T


def share_inside(prediction, simulation):
    band, rows = prediction.table, simulation.sample(7).table
    low, high = (np.interp(rows["time_s"], band["time_s"], band[f"voltage_{end}_V"]) for end in ("low", "high"))
    return np.mean((low <= rows["voltage_V"]) & (rows["voltage_V"] <= high))


def rewritten(stored, folder, **changes):
    stored.save(folder, plots=False)
    change_summary(folder, **changes)
    return fes2.load_fit(folder)


@pytest.mark.parametrize(
    "protocol",
    [
        "Discharge at 0.6 mA until 1.2 V; Rest for 20 minutes; Discharge at 0.5 mW until 1.1 V",
        "Discharge at 2500 Ohm until 1.3 V; Hold at 1.3 V until 0.2 mA",
        "Discharge at 0.6 mA until 0.8 mAh; 12 x (Discharge at 0.9 mA for 10 minutes; Rest for 5 minutes)",
    ],
)
def test_the_bands_run_between_cells_at_the_limits_of_a_known_scatter(found, protocol):
    prediction = found.predict(protocol, scatter="3%", mesh=MESH)
    cells = [run(found.cell, protocol, np.exp(0.03 * z)) for z in (-1.96, 0, 1.96, -1.3, -0.4, 0.8, 1.7, -3.5)]
    assert bands(prediction) == pytest.approx(np.array([totals(one) for one in cells[:3]]), rel=6e-3)
    shares = [share_inside(prediction, one) for one in cells[3:]]
    assert min(shares[:-1]) > 0.995
    assert shares[-1] < 0.7


def test_a_scatter_from_three_cells_gives_nearly_students_width_and_from_many_exactly(found, tmp_path):
    def reach(stored):
        low, _, high = bands(stored.predict("Discharge at C/10 until 1.9 V", mesh=MESH))[:, 2]
        known = bands(stored.predict("Discharge at C/10 until 1.9 V", scatter=0.03, mesh=MESH))[:, 2]
        return 1.96 * 0.03 * np.log(high / low) / np.log(known[2] / known[0])

    spread = np.sqrt(np.mean(np.log(list(AMOUNTS.values())) ** 2))
    assert 2.4 * spread < reach(found) < stats.t.ppf(0.975, 3) * spread
    many = rewritten(found, tmp_path, scatter=found.summary["scatter"] | {"contrasts": [[0.05, 1e-4]] * 40})
    assert reach(many) == pytest.approx(stats.t.ppf(0.975, 40) * 0.05, rel=0.03)


def test_one_cell_says_that_the_scatter_is_assumed_and_counts_it_twice_if_the_area_is_free():
    one = fit(in_amperes(record("500 mA", AA, period=200), AA.area), ["area"], AA)
    assert "is assumed" in one.predict("500 mA", mesh=MESH).notes[0]
    low, _, high = bands(one.predict("500 mA", scatter=0.02, mesh=MESH))[:, 0]
    ends = [totals(run(AA, "500 mA", np.exp(z * 0.02 * 2**0.5)))[0] for z in (-1.96, 1.96)]
    assert [low, high] == pytest.approx(ends, rel=4e-3)


def test_with_no_scatter_the_band_is_that_of_the_covariance_and_the_noise():
    alike = fit([record(f"C/{hours}", period=40 * hours, noise=0.01, seed=hours) for hours in (5, 10)], scatter=0)
    prediction, protocol = alike.predict("C/7", mesh=MESH, tolerance=1e-4), f"{ONE_C / 7} A"
    base = totals(run(alike.cell, protocol, tolerance=1e-4))[0]
    moved = [alike.cell.replace(**{name: one.value * 1.01}) for name, one in alike.parameters.items()]
    gradient = (np.array([totals(run(cell, protocol, tolerance=1e-4))[0] for cell in moved]) - base) / np.log(1.01)
    error = (gradient @ alike.summary["covariance"]["matrix"] @ gradient) ** 0.5
    assert (prediction.capacity_mAh.high - prediction.capacity_mAh.low) / 2 == pytest.approx(2 * error, rel=0.06)
    assert np.median(prediction.table.eval("voltage_high_V - voltage_V")) == pytest.approx(2 * alike.rmse, rel=0.1)


def test_a_systematic_misfit_moves_the_whole_curve_and_so_the_energy(found, tmp_path):
    noise = {"deviation_V": 0.02, "correlated_share": 1, "degrees_of_freedom": 1e6}
    covariance = found.summary["covariance"] | {"matrix": (1e-12 * np.eye(2)).tolist(), "by_amounts": []}
    scatter = {"value": 0, "source": "given"}
    stored = rewritten(found, tmp_path, noise=noise, rmse_V=0.02, covariance=covariance, scatter=scatter)
    energy = stored.predict("Discharge at 0.5 mA for 1 hour", mesh=MESH).energy_Wh
    assert energy.high - energy.value == pytest.approx(1.96 * 0.02 * 0.5e-3, rel=0.01)
    capacity = stored.predict("Discharge at 0.5 mA until 1.25 V", mesh=MESH).capacity_mAh
    ends = [totals(run(stored.cell, f"Discharge at 0.5 mA until {1.25 + z * 0.02} V"))[0] for z in (1.96, -1.96)]
    assert [capacity.low, capacity.high] == pytest.approx(ends, rel=2e-3)


def test_a_parameter_that_the_data_leaves_open_widens_only_what_depends_on_it():
    """A discharge that stops before the conversion says nothing of the shell."""
    early = fit(record("Discharge at C/10 until 1.8 V", period=120), cell=TRUTH.replace(**{SHELL: 1e-3}), scatter=0)
    assert early.parameters[SHELL].low is None
    low, _, high = bands(early.predict("Discharge at C/10 until 1.85 V", mesh=MESH))[:, 0]
    assert high / low < 1.03
    whole = early.predict("C/10", mesh=MESH)
    assert whole.capacity_mAh.low < totals(run(TRUTH, "C/10"))[0] < 0.7 * whole.capacity_mAh.value
    assert "shell_conductivity from" in " ".join(whole.notes)
    assert "outside the fitted range, which ends at 1.8" in " ".join(whole.warnings)


def test_an_uncertain_fixed_value_moves_the_estimates_with_it():
    """Over a plateau at one current, a series resistance and the potential stand in for each other."""
    data = in_amperes(record("Discharge at 500 mA for 2 hours", AA, period=100, noise=1e-3), AA.area)
    cell = AA.replace(series_resistance=2e-3, uncertainties={"series_resistance": 5e-4})
    unsure = fit(data, ["conversion_potential"], cell, scatter=0)
    same, rested = (unsure.predict(f"Discharge at {ma} mA for 1 hour", mesh=MESH).table for ma in (500, 5))
    assert np.median(same.eval("voltage_high_V - voltage_V")) < 3e-3
    expected = 1.96 * 5e-4 * 0.495 / AA.area
    assert np.median(rested.eval("voltage_high_V - voltage_V")) == pytest.approx(expected, rel=0.05)


def test_a_new_cell_takes_the_mean_of_the_cells_own_values_and_what_they_all_set():
    cells = [TRUTH.replace(series_resistance=ohms, porosity=0.45) for ohms in (2e-3, 3e-3, 4e-3)]
    data = [record("Discharge at C/5 until 1.5 V", cell, period=90, noise=1e-3) for cell in cells]
    own = [fes2.Experiment(one, estimate=["series_resistance"], set={"porosity": 0.45}) for one in data]
    prediction = fit(own, [], TRUTH, scatter=0).predict("Discharge at 10 A/m2 for 10 minutes", mesh=MESH)
    assert (prediction.cell.series_resistance, prediction.cell.porosity) == pytest.approx((3e-3, 0.45), rel=0.03)
    below = np.median(prediction.table.eval("voltage_V - voltage_low_V"))
    assert below == pytest.approx(10 * stats.t.ppf(0.975, 2) * 1e-3 * (4 / 3) ** 0.5, rel=0.06)


def test_it_warns_outside_the_fitted_currents_and_temperatures(found, caplog):
    assert found.predict("Discharge at C/7; Rest for 1 hour", mesh=MESH).warnings == []
    for protocol, changes, words in [
        ("C/2", {}, "discharge current, 2.39 mA, goes outside"),
        ("Discharge at C/50 for 1 hour", {}, "discharge current"),
        ("Discharge at C/7 for 1 hour; Charge at C/7 for 10 minutes", {}, "has a charge, and none was fitted"),
        ("Discharge at C/7 for 1 hour", {"temperature": 320}, "320 K, lies outside"),
    ]:
        assert words in repr(found.predict(protocol, set=changes, mesh=MESH))
        assert words in caplog.text


def test_a_fit_that_is_far_gets_no_band_and_one_that_did_not_converge_is_refused(found, tmp_path):
    far = rewritten(found, tmp_path, far_from_data=True).predict("C/7", mesh=MESH)
    assert (far.capacity_mAh.low, far.summary["energy_Wh"]["high"]) == (None, None)
    assert "(no band)" in repr(far)
    assert far.save(tmp_path / "out")
    with pytest.raises(fes2.InputError, match="did not converge"):
        rewritten(found, tmp_path, converged=False).predict("C/7")


def add_a_film(m):
    m.parameters.film = Var(initialize=5e-3, bounds=(1e-5, 1))
    m.parameters.film.fix()
    for t, equation in m.terminal_voltage.items():
        equation.set_value(equation.expr.args[0] == equation.expr.args[1] - m.parameters.film * m.current[t])


def test_an_edited_fit_predicts_with_its_edit_or_not_at_all(tmp_path):
    protocol = "Discharge at C/10 for 1 hour"
    edited = fit(record(protocol, TRUTH.replace(series_resistance=0.01)), ["film"], TRUTH, edit=add_a_film)
    edited.save(tmp_path, plots=False)
    with pytest.raises(fes2.InputError, match=r"load_fit\(path, edit=your_edit\)"):
        fes2.load_fit(tmp_path).predict(protocol)
    for one in (edited, fes2.load_fit(tmp_path, edit=add_a_film)):
        expected = totals(run(TRUTH.replace(series_resistance=0.01), protocol))[1]
        assert one.predict(protocol, mesh=MESH).energy_Wh.value == pytest.approx(expected, rel=1e-3)


def test_the_command_gives_what_the_live_fit_does(found, tmp_path, fes2_command):
    found.save(tmp_path, plots=False)
    live, arguments = found.predict("C/7", mesh=MESH), ("predict", tmp_path / "fit.json", "--mesh", "3,6")
    done = fes2_command(*arguments, "--rate", "C/7", "--out", tmp_path)
    assert (done.code, done.out.startswith("A new cell is predicted to give 1.5")) == (0, True)
    written = json.loads((tmp_path / "prediction.json").read_text(encoding="utf-8"))
    for name in ("capacity_mAh", "energy_Wh", "duration_s"):
        assert written[name] == pytest.approx(pickle.loads(pickle.dumps(live)).summary[name], rel=1e-6)
    table = pd.read_csv(tmp_path / "prediction.csv")
    assert table.eval("voltage_low_V < voltage_V < voltage_high_V").all()
    assert table["time_s"].is_monotonic_increasing
    assert table["time_s"].iloc[-1] == pytest.approx(written["duration_s"]["high"])

    (tmp_path / "in").mkdir()
    profile = tmp_path / "in" / "prediction.csv"
    profile.write_text("time_s,current_A\n0,0.0005\n1800,0.0005\n3600,0.0005\n", encoding="utf-8")
    assert "is an input" in fes2_command(*arguments, "--profile", profile, "--out", profile.parent).err
    done = fes2_command(*arguments, "--profile", profile, "--out", tmp_path, "--no-plots")
    assert "give 0.50000 mAh (95%: 0.50000 to 0.50000)" in done.out


def test_the_first_releases_file_predicts_even_alone(tmp_path):
    beside = fes2.load_fit(RELEASED).predict("C/10", mesh=MESH)
    alone = fes2.load_fit(shutil.copy(RELEASED / "fit.json", tmp_path)).predict("C/10", mesh=MESH)
    assert alone.capacity_mAh == beside.capacity_mAh
    assert beside.capacity_mAh.low < totals(run(TRUTH, "C/10"))[0] < beside.capacity_mAh.high
    assert "goes outside the fitted range" in beside.warnings[0]
    assert "could not be compared" in alone.warnings[0]
