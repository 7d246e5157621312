import json

import numpy as np
import pytest
from design import best_random_plans

import fes2_pyomo as fes2
from fes2_pyomo.errors import Interrupted
from fes2_pyomo.planning import search
from fes2_pyomo.planning.limits import as_limits
from fes2_pyomo.protocol.quantities import parse_current
from fes2_pyomo.protocol.steps import parse_protocol

CELL = fes2.load_cell("horner2022")
NAMES = ["solid_diffusivity", "intercalation_rate_constant"]
LIMITS = {"runs": 1, "hours": 1.0, "max_steps": 10, "max_current": "4 mA", "min_step": 15, "cutoff": 1.4}
BASELINE = "Discharge at C/10 for 1 hour"
QUICK = {"runs": 1, "hours": 1.0, "max_steps": 1, "starts": 1, "baseline": None}


@pytest.fixture(scope="module")
def earlier():
    data = fes2.simulate(CELL, "Discharge at C/10 for 1 hour").sample(60, 0.003, seed=1)
    return fes2.fit(CELL, data, NAMES, method="reduced")


@pytest.fixture(scope="module")
def plan():
    return fes2.design(CELL, NAMES, **LIMITS, starts=1, baseline=BASELINE)


def size(errors):
    return np.linalg.norm(list(errors.values()))


def test_the_plan_keeps_every_limit(plan):
    (steps,) = map(parse_protocol, plan.runs)
    assert len(steps) <= 10
    assert sum(step.duration for step in steps) <= 3600
    assert min(step.duration for step in steps) >= 15
    assert max(step.load.density(CELL) for step in steps) <= parse_current("4 mA").density(CELL)
    run = fes2.simulate(CELL, plan.runs[0])
    assert run.columns["voltage_V"].min() > 1.4
    assert run.duration == pytest.approx(plan.hours * 3600)


def test_each_discharge_ends_on_a_sample(plan):
    steps = parse_protocol(plan.runs[0])
    ends = np.cumsum([step.duration for step in steps])[[step.load.value > 0 for step in steps]]
    assert not (ends % 60).any()


def test_pulses_beat_a_steady_discharge(plan):
    assert max(plan.relative_error.values()) < max(plan.baseline_relative_error.values()) / 2


def test_the_score_holds_on_a_finer_mesh(plan):
    finer = fes2.score(CELL, plan.runs, NAMES, nuisance=True, mesh=fes2.Mesh(7, 24), tolerance=3e-4)
    assert plan.relative_error == pytest.approx(finer.relative_error, rel=0.05)


def test_the_plan_beats_random_ones(plan):
    limits = as_limits(plan.cell, 1, 1.0, 10, "4 mA", 15, 60.0)
    best = best_random_plans(plan.cell, NAMES, limits, 10)[0]
    assert size(plan.relative_error) < size(fes2.score(CELL, best, NAMES, nuisance=True).relative_error)


def test_the_baseline_has_the_same_unknowns_as_the_plan(plan):
    ideal, real = (fes2.score(CELL, BASELINE, NAMES, nuisance=one).relative_error for one in (False, True))
    assert plan.baseline_relative_error == pytest.approx(real)
    assert size(real) > 2 * size(ideal)
    assert "assume that the series resistance is unknown" in str(plan)


def test_the_plan_is_tried_at_half_and_twice_each_value(plan):
    variations = plan.summary["variations"]
    expected = [(name, pytest.approx(factor * CELL.value(name))) for name in NAMES for factor in (0.5, 2)]
    assert [(one["parameter"], one["value"]) for one in variations] == expected
    slower = CELL.replace(solid_diffusivity=CELL.solid_diffusivity / 2)
    scored = fes2.score(slower, plan.runs, NAMES, nuisance=True, mesh=fes2.Mesh(5, 13))
    assert variations[0]["relative_error"] == pytest.approx(scored.relative_error, rel=0.1)
    reaches_limit = fes2.simulate(slower, plan.runs[0]).duration < plan.hours * 3600 - 1
    assert variations[0]["runs_ending_early"] == [1] * reaches_limit


def test_fits_scatter_as_predicted():
    steps, mesh = ["Rest for 45 s", "Discharge at 4 mA for 15 s", "Discharge at C/10 for 20 minutes"], fes2.Mesh(3, 4)
    run, misses = fes2.simulate(CELL, steps, mesh=mesh), []
    for seed in range(40):
        found = fes2.fit(CELL, run.sample(60, 0.003, seed), NAMES, scatter=0, method="reduced", mesh=mesh).parameters
        misses.append([np.log(found[name].value / CELL.value(name)) for name in NAMES])
    predicted = fes2.score(CELL, [steps], NAMES, mesh=mesh).relative_error
    assert np.mean(np.square(misses), axis=0) ** 0.5 == pytest.approx(list(predicted.values()), rel=0.25)


def test_intervals_shrink_as_predicted(earlier, tmp_path):
    earlier.save(tmp_path, plots=False)
    plan = fes2.design(earlier.cell, prior=tmp_path / "fit.json", nuisance=False, **QUICK | {"max_steps": 4})
    new = fes2.simulate(CELL, plan.runs[0]).sample(60, 0.003, seed=2)
    later = fes2.fit(
        earlier.cell, [*(one.record for one in earlier.experiments.values()), new], NAMES, method="reduced"
    )
    before, after = ({name: fit.parameters[name].relative_error for name in NAMES} for fit in (earlier, later))
    assert plan.summary["prior_relative_error"] == pytest.approx(before, rel=1e-3)
    assert after == pytest.approx(plan.relative_error, rel=0.25)
    assert size(after) < size(before) / 1.5


def test_a_robust_plan_keeps_every_drawn_cell_above_the_cutoff():
    estimate = [fes2.Estimate("solid_diffusivity", prior_sd=0.5)]
    plan = fes2.design(CELL, estimate, cutoff=1.7, draws=2, **QUICK)
    drawn = plan.summary["search"]["draws"]
    assert np.prod([one["solid_diffusivity"] / CELL.solid_diffusivity for one in drawn]) == pytest.approx(1)
    assert [fes2.simulate(CELL.replace(**one), plan.runs[0]).ended_by for one in drawn] == ["time", "time"]
    assert plan.summary["worst_draw_relative_error"]["solid_diffusivity"] > plan.relative_error["solid_diffusivity"]


def test_each_parameter_of_interest_gets_its_own_plan():
    names = ["shell_conductivity", "intercalation_rate_constant"]
    first, second = (fes2.design(CELL, names, interest=name, **QUICK | {"hours": 8}) for name in names)
    assert first.relative_error[names[0]] < second.relative_error[names[0]]
    assert second.relative_error[names[1]] < first.relative_error[names[1]]


def test_ctrl_c_keeps_the_best_plan_so_far(monkeypatch, tmp_path):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(search, "improved", interrupt)
    with pytest.raises(Interrupted) as stop:
        fes2.design(CELL, NAMES, **QUICK)
    (path,) = stop.value.partial.save(tmp_path, plots=False)
    kept = json.loads(path.read_text(encoding="utf-8"))
    assert (path.name, kept["complete"], len(kept["runs"])) == ("design.incomplete.json", False, 1)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"runs": 3, "min_step": 1800}, "limits can't be met.*3 of them won't fit"),
        ({"cutoff": 2.5}, "limits can't be met.*cut-off of 2.5 V"),
        ({"estimate": "shell_diffusivity"}, "No run within these limits can see shell_diffusivity"),
        ({"estimate": "density,molar_mass"}, "can tell density from molar_mass"),
        ({"estimate": "solid_difusivity"}, "Did you mean 'solid_diffusivity'"),
        ({"estimate": []}, "Name the parameters"),
        ({"interest": "porosity"}, "not among the parameters"),
        ({"criterion": "G"}, "Choose from: A, D, E"),
        ({"scatter": "auto"}, "no data from which to find the scatter"),
        ({"draws": 4}, "taken from a prior"),
        ({"hours": float("nan")}, "hours must be"),
        ({"runs": 10**6}, "runs must be"),
        ({"max_current": "500 A"}, "Check its unit"),
        ({"period": 0.001}, "2,000,000 samples"),
    ],
)
def test_what_cannot_be_done_gets_a_clear_message(changes, message):
    with pytest.raises(fes2.InputError, match=message):
        fes2.design(CELL, **{"estimate": NAMES, **QUICK, **changes})


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"converged": False}, "did not converge"),
        ({"covariance": None}, "not a fit.json"),
        ({"covariance": {"names": NAMES, "matrix": [[1, 2], [2, 1]]}}, "symmetric, positive"),
        ({"covariance": {"names": ["porosity"], "matrix": [[1]]}}, "no covariance for"),
    ],
)
def test_a_bad_prior_is_refused(earlier, tmp_path, changes, message):
    path = earlier.save(tmp_path, plots=False)[0]
    path.write_text(json.dumps(json.loads(path.read_text(encoding="utf-8")) | changes), encoding="utf-8")
    with pytest.raises(fes2.InputError, match=message):
        fes2.score(CELL, "C/10", NAMES, prior=path)
