import json

import numpy as np
import pytest

import fes2_pyomo as fes2
from fes2_pyomo.errors import Interrupted
from fes2_pyomo.planning import search

# At one current, a slow reaction looks like a resistance. These two are far cheaper to solve than two shells.
KINETIC = fes2.load_cell("horner2022")
OHMIC = KINETIC.replace(intercalation_rate_constant=1e-9, series_resistance=3e-3)
EARLIER = "Discharge at C/10 for 10 minutes"
QUICK = {"runs": 1, "hours": 0.5, "max_steps": 1, "max_current": "C/3", "starts": 1}


def fitted(cell, name, data, **options):
    return fes2.fit(cell, data, [name, "solid_diffusivity"], method="reduced", **options)


@pytest.fixture(scope="module")
def data():
    return fes2.simulate(KINETIC, EARLIER).sample(1, 0.003, seed=1)


@pytest.fixture(scope="module")
def fits(data):
    return {
        "kinetic": fitted(KINETIC, "intercalation_rate_constant", data),
        "ohmic": fitted(OHMIC, "series_resistance", data),
    }


@pytest.fixture(scope="module")
def plan(fits):
    return fes2.discriminate(fits, **QUICK | {"max_steps": 6, "max_current": "1C"}, nuisance=False)


@pytest.fixture
def folders(fits, tmp_path):
    return [fit.save(tmp_path / name, plots=False)[0] for name, fit in fits.items()]


def refitted(fits, name, data):
    return fes2.fit(fits[name].cell, data, list(fits[name].parameters), method="reduced", weighting="rows", scatter=0)


def test_the_plan_decides_what_the_earlier_data_could_not(fits, plan, data):
    assert fes2.compare(fits).winner is None
    for truth, fit in fits.items():
        both = [data, fes2.simulate(fit.cell, plan.runs[0]).sample(60, 0.003, seed=2)]
        assert fes2.compare({name: refitted(fits, name, both) for name in fits}, leave_out=False).winner == truth
        assert plan.chance[truth] > 0.99


@pytest.mark.parametrize(("truth", "rival"), [("kinetic", "ohmic"), ("ohmic", "kinetic")])
def test_the_separation_is_what_a_fit_of_all_the_data_leaves(fits, plan, truth, rival):
    cell = fits[truth].cell
    exact = [fes2.simulate(cell, EARLIER).sample(1), fes2.simulate(cell, plan.runs[0]).sample(60)]
    left = np.sum(refitted(fits, rival, exact).table["residual_V"] ** 2) / 0.003**2
    assert plan.separation[truth] == pytest.approx(left, rel=0.05)


def test_the_plan_beats_a_longer_run_at_the_earlier_current(fits):
    plan = fes2.discriminate(fits, **QUICK, nuisance=False, baseline="Discharge at C/10 for 30 minutes")
    assert all(plan.separation[name] > 1.2 * plan.baseline_separation[name] for name in plan.separation)
    assert "The baseline separates" not in str(plan)


def test_a_baseline_that_wins_by_using_up_the_salt_is_pointed_out(plan):
    assert plan.hours <= 0.5
    assert plan.summary["baseline"]["hours"] == pytest.approx(0.5, rel=0.05)
    assert plan.baseline_separation["kinetic"] > plan.separation["kinetic"]
    assert "The baseline separates the two better" in str(plan)


def test_a_mechanism_that_includes_the_other_cannot_be_ruled_out(fits, data):
    wider = fits["kinetic"]
    fixed = wider.cell.replace(intercalation_rate_constant=0.87 * wider.cell.intercalation_rate_constant)
    narrower = fes2.fit(fixed, data, "solid_diffusivity", method="reduced")
    plan = fes2.discriminate({"wider": wider, "narrower": narrower}, **QUICK | {"max_steps": 8}, noise=3e-4)
    assert plan.chance["narrower"] < 0.5
    assert plan.separation["wider"] > 3 * plan.separation["narrower"]
    assert "If 'narrower' is true, these runs may not rule out 'wider'" in str(plan)
    assert "series resistance is unknown" in str(plan)


def test_a_baseline_may_end_at_the_cutoff_and_cells_may_differ_in_size(fits, data):
    smaller = fitted(OHMIC.replace(thickness=2.9e-5), "series_resistance", data)
    plan = fes2.discriminate([fits["kinetic"], smaller], **QUICK, cutoff=1.8, baseline="Discharge at 1 mA")
    assert all(" mA " in step for step in plan.runs[0] if step.startswith("Discharge"))
    assert all(0 < one["rms_misfit_V"] < 0.02 for one in plan.summary["baseline"]["outcomes"])


def test_the_command_gives_steps_that_simulate_takes(fes2_command, folders, tmp_path):
    study = tmp_path / "study.toml"
    study.write_text('max_steps = 1\nstarts = 1\nmax_current = "C/4"\nnuisance = false\n')
    done = fes2_command("design", study, "--discriminate", *folders, "--runs", 1, "--hours", 0.3, "--out", tmp_path)
    assert done.code == 0
    assert "Wrote design.json, design.png" in done.out
    saved = json.loads((tmp_path / "design.json").read_text(encoding="utf-8"))
    assert [(one["true"], one["refitted"]) for one in saved["outcomes"]] == [("kinetic", "ohmic"), ("ohmic", "kinetic")]
    ((step,),) = saved["runs"]
    assert fes2.simulate(KINETIC, step).ended_by == "time"


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--estimate", "porosity"], "--estimate has no use"),
        (["--set", "porosity=0.4"], "--set has no use"),
        (["--score", "C/5"], "give them as --baseline"),
        (["--hours", "2,4"], "one number"),
        (["--cutoff", "2.5"], "can't be met"),
    ],
)
def test_bad_flags_exit_with_2(fes2_command, folders, tmp_path, flags, message):
    done = fes2_command("design", "--discriminate", *folders, *flags, "--out", tmp_path)
    assert (done.code, done.out) == (2, "")
    assert message in done.err


def test_it_takes_two_different_mechanisms(fits):
    with pytest.raises(fes2.InputError, match="Give the two fits"):
        fes2.discriminate(fits["ohmic"])
    with pytest.raises(fes2.InputError, match="Check that they are different mechanisms"):
        fes2.discriminate([fits["ohmic"]] * 2, **QUICK)


def test_ctrl_c_keeps_the_best_plan_so_far(fits, monkeypatch, tmp_path):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(search, "improved", interrupt)
    with pytest.raises(Interrupted) as stop:
        fes2.discriminate(fits, **QUICK)
    path, _ = stop.value.partial.save(tmp_path)
    assert (path.name, len(json.loads(path.read_text(encoding="utf-8"))["runs"])) == ("design.incomplete.json", 1)
    assert "The search was stopped" in str(stop.value.partial)
