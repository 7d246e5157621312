"""The true mechanism wins where the data shows it, and nothing wins where it doesn't."""

import json
import pickle
import shutil
from dataclasses import replace

import numpy as np
import pytest
from inference.cheap_fits import AA, DIFFUSION, RELEASED, SHELL, TRUTH, change_summary, fit, in_amperes, record
from measured_fits import aa_cells
from scipy.signal import lfilter

import fes2_pyomo as fes2

IONS = "shell_diffusivity"
IONIC = TRUTH.replace(shell_conductivity=1e-2, shell_diffusivity=2e-16)


@pytest.fixture(scope="module")
def data():
    return [record(f"C/{hours}", period=200, seed=hours, name=f"C/{hours}") for hours in (5, 10)]


@pytest.fixture(scope="module")
def fits(data):
    return {
        "ionic": fit(data[::-1], [IONS], IONIC),
        "electrical": fit(data, [SHELL], TRUTH),
        "larger": fit(data, [SHELL, DIFFUSION], TRUTH),
    }


def test_the_true_shell_wins_by_both_rankings_and_from_files_too(fits, tmp_path, fes2_command):
    ranking = fes2.compare({name: fits[name] for name in ("ionic", "electrical")})
    assert (ranking.winner, ranking.order) == ("electrical", ["electrical", "ionic"])
    assert repr(ranking).startswith("The simulated data favours 'electrical' over 'ionic'.")
    true, wrong = ranking.table["left_out_rmse_V"]
    assert true == pytest.approx(3e-3, rel=0.25)
    assert wrong > fits["ionic"].rmse * 0.9
    assert pickle.loads(pickle.dumps(ranking)).summary == ranking.summary

    for name in ranking.order:
        fits[name].save(tmp_path / name, plots=False)
    done = fes2_command("compare", tmp_path / "ionic", tmp_path / "electrical" / "fit.json", "--out", tmp_path / "out")
    assert (done.code, done.out.partition("\n")[0]) == (0, ranking.verdict)
    written = json.loads((tmp_path / "out" / "comparison.json").read_text(encoding="utf-8"))
    assert written["fits"][1]["criterion"] == pytest.approx(ranking.table["criterion"][1], rel=0.02)
    assert {path.suffix for path in (tmp_path / "out").iterdir()} == {".json", ".csv", ".png"}


def test_a_needless_parameter_costs_the_logarithm_of_the_rows_and_decides_nothing(fits, data):
    ranking = fes2.compare(fits, leave_out=False)
    assert (ranking.winner, ranking.indistinguishable) == (None, ["larger"])
    assert "can't tell 'electrical' and 'larger' apart. It favours 'electrical' over 'ionic'." in ranking.verdict
    rows, squares = sum(map(len, data)), [np.sum(fits[name].table["residual_V"] ** 2) for name in ranking.order]
    assert ranking.table["criterion"][1] == pytest.approx(np.log(rows) + rows * np.log(squares[1] / squares[0]), abs=2)


def test_a_parameter_that_only_follows_slow_noise_does_not_win():
    """Rows that were taken as independent would give it a clear win."""
    exact = record(period=30, noise=0)
    slow = lfilter([1], [1, -0.98], np.random.default_rng(1).normal(0, 6e-4, len(exact)))
    noisy = replace(exact, voltage=exact.voltage + slow)
    small, large = (fit(noisy, names, TRUTH) for names in ([SHELL], [SHELL, DIFFUSION, "conversion_potential"]))
    assert 2 * len(noisy) * np.log(small.rmse / large.rmse) > 30
    ranking = fes2.compare([small, large])
    assert (ranking.winner, ranking.systematic) == (None, True)
    assert "only one experiment" in " ".join(ranking.notes)


def test_a_fit_does_not_win_for_having_been_allowed_a_scatter():
    areas = AA.area * np.array([1.0, 0.97])
    cells = [
        in_amperes(record(f"{ma} mA", AA, period=6e4 / ma, seed=ma), area)
        for ma, area in zip((100, 500), areas, strict=True)
    ]
    cells = [one.rows(0, int(0.9 * len(one))) for one in cells]
    equal, own = (fit(cells, [SHELL], AA, scatter=scatter) for scatter in (0, "3%"))
    assert equal.rmse > 1.2 * own.rmse
    ranking = fes2.compare({"equal": equal, "own": own}, leave_out=False)
    assert ranking.winner is None
    assert "'equal' has an RMSE of" in " ".join(ranking.notes)


@pytest.mark.parametrize("amount", [0.97, 1.005])
def test_one_cell_with_another_amount_than_was_given_does_not_make_the_wrong_shell_win(amount):
    """To make up for a little more material, the ionic fit takes the shell's resistance to nothing."""
    electrical = TRUTH.replace(shell_conductivity=5e-5, shell_diffusivity=1e-9)
    ionic = TRUTH.replace(shell_conductivity=1e-2, shell_diffusivity=1e-13, conversion_slope=0.003)
    data = in_amperes(record(cell=ionic), amount * TRUTH.area)
    others = [DIFFUSION, "conversion_rate_constant", "conversion_slope", "series_resistance"]
    both = {"electrical": fit(data, [SHELL, *others], electrical), "ionic": fit(data, [IONS, *others], ionic)}
    ranking = fes2.compare(both)
    assert ranking.winner != "electrical"
    (true,) = (one for one in ranking.summary["fits"] if one["name"] == "ionic")
    assert true["refitted_rmse_V"] < np.std(data.voltage - record(cell=ionic, noise=0).voltage) * 1.001
    assert true["amounts"] == [pytest.approx(amount, abs=0.003)]


def test_the_first_release_is_compared_with_a_new_fit_of_its_data():
    stored = fes2.load_fit(RELEASED)
    wrong = fit(stored.data, ["series_resistance"], stored.cell.replace(solid_diffusivity=2e-18))
    assert fes2.compare({"new": wrong, "old": RELEASED}).winner == "old"


def test_a_fit_that_did_not_converge_is_not_declared_beaten(fits, tmp_path):
    fits["ionic"].save(tmp_path, plots=False)
    change_summary(tmp_path, converged=False)
    ranking = fes2.compare({"a": fits["electrical"], "b": tmp_path}, leave_out=False)
    assert (ranking.winner, "'b' did not converge" in ranking.verdict) == (None, True)


def test_what_cannot_be_compared_is_refused(fits, data, tmp_path):
    other_noise = [data[0], record("C/10", period=200, seed=1, name="C/10")]
    for others, message in [
        ([fit(data[0], [SHELL], TRUTH)], "'fit 1' was fitted to 'C/10', and 'fit 2' was fitted to no experiment"),
        ([fit(other_noise, [SHELL], TRUTH)], "same data"),
        ([], "2 to 100 fits"),
        ([RELEASED, RELEASED], "given twice"),
        ([3], "must come from fit or load_fit"),
        ([shutil.copy(RELEASED / "fit.json", tmp_path)], "residuals.csv' does not exist"),
    ]:
        with pytest.raises(fes2.InputError, match=message):
            fes2.compare([fits["electrical"], *others])


def test_the_measured_aa_cells_favour_a_sloping_plateau(measured):
    """Both models leave a systematic misfit, so the cells that are left out must confirm the lead."""
    cells = aa_cells(measured, "energizer_*_a.csv")
    names = ["conversion_potential", "series_resistance", "conversion_rate_constant", "area", SHELL]
    names += [fes2.Estimate("psd_sigma", high=0.8)]
    flat, sloping = fit(cells, names, AA.replace(conversion_slope=0)), fit(cells, [*names, "conversion_slope"], AA)
    assert fes2.compare({"flat": flat, "sloping": sloping}).winner == "sloping"
