import logging

import numpy as np
import pytest

import fes2_pyomo as fes2
from fes2_pyomo.planning.protocol_text import as_protocols, folded

CELL, MESH = fes2.load_cell("horner2022"), fes2.Mesh(4, 8)
NAMES = ["shell_conductivity", "solid_diffusivity", "conversion_rate_constant", "intercalation_rate_constant"]
SHORT = "Discharge at C/10 for 10 minutes"
REAL = {"nuisance": True, "scatter": "5%"}


def test_the_papers_rates_score_as_with_the_reference_solver():
    errors = fes2.score(CELL, ["C/5", "C/10", "C/20"], NAMES).relative_error
    assert list(errors.values()) == pytest.approx([0.0014, 0.004, 0.0046, 0.049], rel=0.03)


def test_pulses_score_as_with_the_reference_solver():
    pulses = "16 x (Discharge at C/2 for 60 s; Rest for 10 minutes)"
    plan = fes2.score(CELL, ["C/10", pulses, pulses], NAMES, mesh=fes2.Mesh(5, 8), tolerance=0.01)
    assert plan.hours == pytest.approx(9.6, abs=0.05)
    assert max(plan.relative_error.values()) == pytest.approx(0.0165, rel=0.03)


@pytest.mark.parametrize("name", [*NAMES, "area", "thickness", "transference_number"])
def test_sensitivities_agree_with_finite_differences(name):
    steps = ["Rest for 50 s", "Discharge at 2 mA for 10 s", "Discharge at 0.7 mA for 80 minutes"]
    settings = {"mesh": MESH, "tolerance": 1e-5}
    cells = [CELL.replace(**{name: getattr(CELL, name) * np.exp(change)}) for change in (0.015, -0.015)]
    above, below = (fes2.simulate(cell, steps, **settings).sample(60).columns["voltage_V"] for cell in cells)
    differences = (above - below) / 0.03
    plan = fes2.score(CELL, [steps], name, **settings)
    to_logarithm = getattr(CELL, name) / (plan._score.problem.unknowns[0].step or getattr(CELL, name))
    exact = plan._score.runs[0].sensitivities[:, 0] * to_logarithm
    assert exact == pytest.approx(differences, abs=0.005 * np.abs(differences).max())
    assert plan.relative_error[name] == pytest.approx(0.003 / np.linalg.norm(differences), rel=0.005)


def test_unknown_resistance_and_amounts_score_as_a_fit_finds_them():
    cell, names = CELL.replace(series_resistance=2e-3), ["solid_diffusivity", "intercalation_rate_constant"]
    runs = ["Discharge at C/10 for 90 minutes", "Discharge at C/5 for 30 minutes; Rest for 30 minutes"]
    data = [fes2.simulate(cell, run, mesh=MESH).sample(60, 0.003, seed) for seed, run in enumerate(runs)]
    found = fes2.fit(cell, data, [*names, "series_resistance"], scatter="5%", mesh=MESH, method="reduced")
    ideal, real = (fes2.score(cell, runs, names, noise=found.rmse, mesh=MESH, **own) for own in ({}, REAL))
    assert real.relative_error == pytest.approx({n: found.parameters[n].relative_error for n in names}, rel=0.1)
    assert all(real.relative_error[name] > 2 * ideal.relative_error[name] for name in names)
    assert np.linalg.inv(real.information).diagonal() ** 0.5 == pytest.approx(list(real.relative_error.values()))
    assert "series resistance is unknown" in str(real)
    assert "only to 5%" in str(real)


def test_the_parameters_of_every_part_can_be_scored():
    values = {"conversion_slope": 0.1, "nucleation_overpotential": 0.05, "nucleation_extent": 0.05}
    values |= {"double_layer_capacitance": 1.0, "initial_voltage": 2.2, "lithium_exchange_current": 5.0}
    values |= {"separator_thickness": 2e-5, "separator_porosity": 0.4, "solid_diffusivity_activation_energy": 3e4}
    values |= {"heat_capacity": 0.05, "thermal_conductance": 1e-4}
    cell, steps = CELL.replace(**values, temperature=310), ["Discharge at 0.6 mA for 90 minutes", "Rest for 5 minutes"]
    settings = {"mesh": fes2.Mesh(3, 4), "tolerance": 1e-5}
    plan = fes2.score(cell, [steps], list(values), **settings)
    for unknown in plan._score.problem.unknowns:
        cells = [cell.replace(**{unknown.name: unknown.value(unknown.start + by)}) for by in (0.02, -0.02)]
        above, below = (fes2.simulate(one, steps, **settings).sample(60).columns["voltage_V"] for one in cells)
        expected = np.linalg.norm(above - below) / 0.04 / 0.003
        assert plan.information.loc[unknown.name, unknown.name] ** 0.5 == pytest.approx(expected, rel=0.03)


def test_the_row_at_a_voltage_limit_is_no_measurement():
    plan = fes2.score(CELL, "C/5", NAMES, mesh=MESH)
    assert plan.summary["samples"] == plan.hours * 60 // 1 + 1


def test_fast_sampling_comes_with_a_warning(caplog):
    with caplog.at_level(logging.WARNING):
        assert not fes2.score(CELL, SHORT, "solid_diffusivity", mesh=MESH).notes
        fast = fes2.score(CELL, SHORT, "solid_diffusivity", mesh=MESH, period=1)
    assert caplog.messages == fast.notes
    assert "fast sampling" in fast.notes[0]


def test_so_do_steps_that_are_short_enough_to_sample_fast():
    plan = fes2.score(CELL, "3 x (Discharge at C/5 for 2 s; Rest for 2 s)", "solid_diffusivity", mesh=MESH)
    assert "fast sampling" in plan.notes[0]


def test_an_unseen_parameter_is_left_open():
    plan = fes2.score(CELL, SHORT, "solid_diffusivity,shell_conductivity", mesh=MESH)
    assert plan.relative_error["shell_conductivity"] is None
    assert plan.relative_error["solid_diffusivity"] < 0.1
    assert "shell_conductivity has too little effect" in str(plan)


def test_a_parameter_at_zero_has_an_error_in_its_unit():
    plan = fes2.score(CELL, "Discharge at 10 A/m2 for 15 minutes", "series_resistance", mesh=MESH)
    assert plan.relative_error == {"series_resistance": None}
    assert plan.standard_error["series_resistance"] == pytest.approx(0.003 / 10 / 16**0.5)


def test_a_prior_adds_its_information():
    alone = fes2.score(CELL, SHORT, "solid_diffusivity", mesh=MESH).relative_error["solid_diffusivity"]
    both = fes2.score(CELL, SHORT, fes2.Estimate("solid_diffusivity", prior_sd=alone), mesh=MESH)
    assert both.relative_error["solid_diffusivity"] == pytest.approx(alone / 2**0.5)


def test_a_run_that_is_cut_short_is_noted():
    plan = fes2.score(CELL, "Discharge at C/5 for 5 hours; Rest for 1 hour", NAMES, mesh=MESH)
    assert "Run 1 reaches a limit in step 1 of 2, and is scored up to there." in plan.notes


def test_a_run_that_ends_at_once_tells_nothing(tmp_path):
    plan = fes2.score(CELL.replace(cutoff_voltage=2.5), "C/5", "solid_diffusivity")
    assert plan.relative_error == {"solid_diffusivity": None}
    assert "gives no information" in plan._repr_html_()
    assert [path.name for path in plan.save(tmp_path)] == ["design.json", "design.png"]


def test_a_printed_run_reads_back():
    steps = [SHORT, *["Rest for 1 minute", "Discharge at 1C for 5 s"] * 3, SHORT]
    assert folded(steps) == [SHORT, "3 x (Rest for 1 minute; Discharge at 1C for 5 s)", SHORT]
    assert [step.text for step in as_protocols("; ".join(folded(steps)))[0]] == steps


@pytest.mark.parametrize(
    ("runs", "message"),
    [
        ([], "1 to 100 runs"),
        ("2 x (2 x (C/5)", "brackets"),
        ("999999999 x (C/5)", "100,000"),
        ("5", "current"),
        ([SHORT, "Rest for 1 hour"], "only rests"),
    ],
)
def test_bad_runs_are_refused(runs, message):
    with pytest.raises(fes2.InputError, match=message):
        fes2.score(CELL, runs, NAMES)
