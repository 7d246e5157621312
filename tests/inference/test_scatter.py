"""Cells differ in their amount of material, and none can end before its record does."""

from dataclasses import replace

import numpy as np
import pytest
from inference.cheap_fits import AA, DIFFUSION, ROOT, SHELL, TRUTH, errors_from_truth, fit, in_amperes, record
from pyomo.environ import SolverFactory, value

import fes2_pyomo as fes2

AA_NAMES = ["conversion_potential", "conversion_slope", "series_resistance", "psd_sigma", "area"]
AA_START = AA.replace(conversion_potential=1.7, conversion_slope=0, series_resistance=5e-4, psd_sigma=0.2, area=0.005)


def cells(truth, steps, amounts, period=60):
    """The same amperes from cells of other areas."""
    made = [truth.replace(area=truth.area * amount) for amount in amounts]
    return [
        in_amperes(record(step, cell, period=period, seed=seed, name=f"cell {seed}"), cell.area)
        for seed, (step, cell) in enumerate(zip(steps, made, strict=True))
    ]


def paper_cells(*amounts):
    return cells(TRUTH, [f"Discharge at {current} mA" for current in (0.9, 0.5, 0.25)], amounts, period=120)


def aa_cells(*amounts):
    return cells(AA, ["Discharge at 0.2 A", "Discharge at 0.5 A", "Discharge at 0.3 A"][: len(amounts)], amounts, 200)


def amounts_of(found):
    return np.array([one["amount"] for one in found.summary["files"]])


def test_cells_that_differ_get_their_own_amounts():
    found = fit(paper_cells(1.04, 0.97, 1.01))
    assert amounts_of(found) == pytest.approx([1.04, 0.97, 1.01], abs=0.004)
    assert (found.scatter, found.summary["scatter"]["source"]) == (pytest.approx(0.029, abs=0.004), "found")
    assert found.rmse < 3.3e-3 and np.abs(errors_from_truth(found)).max() < 3.5
    assert list(found.parameters) == [SHELL, DIFFUSION] and "as found from these 3 cells" in str(found)
    assert fit(paper_cells(1.04, 0.97, 1.01), scatter=0).rmse > 2 * found.rmse


def test_cells_that_agree_lose_no_precision():
    found, fixed = fit(paper_cells(1, 1, 1)), fit(paper_cells(1, 1, 1), scatter=0)
    assert found.scatter == 0 and list(amounts_of(found)) == [1, 1, 1] and "shows no difference" in str(found)
    assert fixed.summary["scatter"].items() >= {"value": 0, "source": "given"}.items()
    assert found.parameters[SHELL].relative_error == pytest.approx(fixed.parameters[SHELL].relative_error, rel=0.01)


def test_the_shared_area_is_known_only_as_well_as_the_mean_of_the_cells():
    found = fit(paper_cells(1.04, 0.97, 1.01), [SHELL, "area"], TRUTH, scatter="3%")
    assert found.parameters["area"].relative_error == pytest.approx(0.03 / 3**0.5, rel=0.03)
    estimated = fit(paper_cells(1.04, 0.97, 1.01), [SHELL, "area"], TRUTH).parameters["area"]
    student = 4.30  # for two degrees of freedom
    assert np.log(estimated.high / estimated.value) / estimated.relative_error == pytest.approx(student, rel=0.05)


def test_the_capacity_error_is_that_of_the_shared_cell():
    data = aa_cells(1.03, 0.98)
    found = fit(data, ["series_resistance"], AA)
    for one, measured in zip(found.summary["files"], data, strict=True):
        step = f"Discharge at {measured.current[0]} A until {measured.voltage[-1]} V"
        assert one["capacity_error"] == pytest.approx(
            fes2.simulate(found.cell, step).duration / measured.time[-1] - 1, abs=3e-4
        )
    on_the_plateau = in_amperes(record("Discharge at 0.2 A for 3 hours", AA), AA.area)
    assert fit(on_the_plateau, ["series_resistance"], AA).summary["files"][0]["capacity_error"] is None


def test_a_held_out_cell_gets_a_blind_error_and_one_of_its_shape():
    *data, other = aa_cells(1, 1, 1.03)
    found = fit([*data, fes2.Experiment(other, held_out=True)], ["series_resistance"], AA)
    held = found.summary["files"][2]
    assert held["rmse_V"] > 0.05 and held["shape_rmse_V"] < 0.004 and held["amount"] == pytest.approx(1.03, abs=1e-3)
    assert "held out: blind prediction" in str(found) and "held out: shape" in str(found)


@pytest.mark.parametrize("amounts", [(1, 1), (1.03, 0.97)])
def test_knees_are_fitted_at_once_from_a_start_that_ends_far_too_early(amounts):
    found = fit(aa_cells(*amounts), AA_NAMES, AA_START, method="auto")
    assert found.converged and found.method == "simultaneous" and found.rmse < 3.3e-3
    assert np.abs(errors_from_truth(found, AA)).max() < 3.5 and bool(found.scatter) == (amounts[0] != 1)


def test_a_knee_before_a_rest_is_fitted():
    data = cells(AA, [("Discharge at 0.5 A until 0.8 V", "Rest for 1 hour")], [1], 100)
    found = fit(data, ["area", "psd_sigma"], AA.replace(area=0.005, psd_sigma=0.2), method="auto")
    assert found.method == "simultaneous" and np.abs(errors_from_truth(found, AA)).max() < 3.5


def test_a_model_whose_material_runs_out_above_the_last_voltage_still_converges():
    sharp = AA.replace(particles="monodisperse", shell_conductivity=1e4, conversion_rate_constant=1e-9)
    found = fit(aa_cells(1, 1), ["conversion_potential", "series_resistance", "area"], sharp, method="auto")
    assert found.converged and found.method == "simultaneous" and not found.table["after_model_ends"].any()


def test_the_pyomo_model_of_a_fit_with_knees_has_the_same_optimum():
    found = fit(aa_cells(1.03, 0.97), AA_NAMES, AA_START)
    model = found.model()
    model.coordinate["conversion_potential"].value += 0.05
    results = SolverFactory("fes2_ipopt").solve(model, options={"hessian": "gauss-newton"})
    assert results.solver.termination_condition == "optimal"
    assert np.exp([value(one) for one in model.log_amount.values()]) == pytest.approx(amounts_of(found), abs=2e-3)
    for name, one in found.parameters.items():
        assert abs(value(model.estimate[name]) - one.value) < 0.3 * one.standard_error


def test_one_cell_that_would_end_early_gets_more_material_and_says_so():
    found = fit(aa_cells(1.08), ["series_resistance"], AA)
    assert found.converged and amounts_of(found) == pytest.approx([1.08], abs=1e-3)
    assert any("ends before the record does" in note for note in found.notes)


def test_with_no_scatter_a_cell_that_ends_early_fails_by_name_and_is_drawn(fes2_command, tmp_path):
    aa_cells(1.08)[0].table.to_csv(tmp_path / "long.csv", index=False)
    fes2.save_cell(AA, tmp_path / "aa.toml")
    words = "--cell", tmp_path / "aa.toml", "--estimate", "series_resistance", "--scatter", 0, "--out", tmp_path
    result = fes2_command("fit", tmp_path / "long.csv", *words)
    assert result.code == 1 and "the model ends before 'long.csv' does" in result.err
    assert (tmp_path / "fit.incomplete.png").is_file()


def test_a_record_that_no_amount_can_follow_fails_by_name():
    data = record("Discharge at 0.5 A for 1 hour", AA)
    charged = replace(data, current=np.where(data.time > 1800, -1, 1) * data.current)
    found = fit(charged, ["series_resistance"], AA)
    assert not found.converged and "could not follow 'run'" in found.notes[0] and "charged" in found.notes[0]


def test_a_parameter_with_no_effect_at_the_start_is_tried_over_its_range():
    truth = TRUTH.replace(shell_diffusivity=4e-16)
    data = [record(f"Discharge at C/{n}", truth, noise=2e-3, seed=n, name=f"C/{n}") for n in (6, 15)]
    found = fit(data, [SHELL, DIFFUSION, "shell_diffusivity"], TRUTH)
    assert found.cell.shell_diffusivity / 4e-16 == pytest.approx(1, abs=0.1) and found.rmse < 2.2e-3


def test_a_coin_cell_whose_salt_runs_out_is_fitted():
    folder = ROOT / "tests" / "inference" / "coin_cell"
    names = ["conversion_potential", "series_resistance", "thickness"]
    found = fes2.fit(folder / "coin_cell.toml", sorted(folder.glob("*.csv")), names)
    assert found.converged and found.method == "simultaneous"


@pytest.mark.parametrize(
    ("scatter", "message"), [("some", "auto, 0, or a share"), (3, "Write 3% or"), (-0.1, "from 0")]
)
def test_a_bad_scatter_is_named(scatter, message):
    with pytest.raises(fes2.InputError, match=message):
        fit(record(), scatter=scatter)
