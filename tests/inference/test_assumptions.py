"""What a fit says about the values that it holds fixed."""

import json
import math
import re
from functools import cache

import pytest
from inference.cheap_fits import AA, DIFFUSION, ROOT, SHELL, TRUTH, fit, in_amperes, record

import fes2_pyomo as fes2

CASES = ROOT / "tests" / "inference" / "assumptions"
FOUR = [SHELL, DIFFUSION, "conversion_rate_constant", "intercalation_rate_constant"]


def two_rates(cell=TRUTH, noise=1e-3):
    return [record(f"Discharge at C/{n}", cell, noise=noise, seed=n, name=f"C/{n}") for n in (6, 15)]


@cache
def correct_fit():
    return fit(two_rates(), cell=TRUTH, scatter=0)


def suggested(found):
    return [one["parameter"] for one in found.summary["suggestions"]]


def test_a_correct_fit_gets_no_suggestion():
    assert suggested(correct_fit()) == [] and correct_fit().notes == []


def test_diffusion_scales_with_the_square_of_the_radius():
    found = fit(two_rates(), FOUR, TRUTH.replace(psd_mu=0))
    assert found.summary["fixed_values"][DIFFUSION]["psd_mu"] == pytest.approx(2, rel=1e-3)
    assert re.search(r"10% more particle radius \(psd_mu\) would give .*21% more solid_diffusivity", str(found))


@pytest.mark.parametrize(
    ("name", "change"),
    [("psd_sigma", 0.01), ("thickness", 0.002), ("conversion_potential", 0.001), ("porosity", 0.002)],
)
def test_the_dependence_on_a_fixed_value_is_what_a_refit_finds(name, change):
    value, linear = getattr(TRUTH, name), TRUTH.quantities[name].step
    data = [in_amperes(one, TRUTH.area) for one in two_rates(noise=1e-4)]
    middle, low, high = (
        fit(
            data,
            cell=TRUTH.replace(**{name: value + step if linear else value * math.exp(step)}),
            scatter=0,
            tolerance=1e-4,
        )
        for step in (0, -change, change)
    )
    refitted = math.log(high.cell.shell_conductivity / low.cell.shell_conductivity) / (2 * change)
    assert middle.fixed_values[SHELL][name] == pytest.approx(refitted, rel=0.05)


def test_an_uncertain_radius_widens_the_intervals(tmp_path):
    (tmp_path / "cell.toml").write_text('format = 1\nbase = "horner2022"\n[uncertainties]\npsd_mu = "10%"\n')
    found = fit(two_rates(), FOUR, tmp_path / "cell.toml", scatter=0)
    assert found.parameters[DIFFUSION].relative_error == pytest.approx(2 * math.log(1.1), rel=0.05)
    assert correct_fit().parameters[DIFFUSION].relative_error < 0.01
    assert "The intervals include the uncertainty of psd_mu." in str(found)
    fes2.save_cell(found.cell, tmp_path / "fitted.toml")
    assert fes2.load_cell(tmp_path / "fitted.toml").uncertainties == {"psd_mu": "10%"}


@pytest.mark.parametrize(
    ("name", "given", "size"),
    [("thickness", "2 um", 2e-6), ("thickness", 2e-6, 2e-6), ("temperature", "2 degC", 2), ("porosity", "10%", 0.05)],
)
def test_an_uncertainty_may_have_a_unit_or_be_a_share(name, given, size):
    assert TRUTH.replace(uncertainties={name: given}).uncertainty(name) == pytest.approx(size)


@pytest.mark.parametrize("given", [{"thicknes": 1}, {"thickness": "-5%"}, {"thickness": "2 V"}, {"thickness": "some"}])
def test_a_bad_uncertainty_is_named(given):
    with pytest.raises(fes2.InputError, match="thicknes"):
        TRUTH.replace(uncertainties=given)


def test_a_value_that_gitt_doubted_is_named_while_it_is_fixed():
    cell = TRUTH.replace(sources={"conversion_potential": "median OCV on the plateau, from rests that were too short"})
    assert "conversion_potential is held fixed, but its value is doubtful" in fit(record(), cell=cell).notes[0]
    assert not any("doubtful" in note for note in fit(record(), ["conversion_potential"], cell).notes)


def test_an_ionic_shell_is_suggested_though_it_has_no_effect_at_the_start():
    found = fes2.fit(TRUTH, sorted(CASES.glob("ionic_shell_*.csv")), FOUR)
    assert suggested(found)[0] == "shell_diffusivity" and found.suggestions[0].rmse_V < 0.005


def test_an_ionic_shell_that_leaves_no_misfit_is_named_among_the_fixed_values():
    found = fes2.fit(TRUTH, CASES / "mild_ionic_shell.csv", [SHELL, DIFFUSION])
    said = re.search(r"([\d,]+) times less shell_diffusivity .* give ([\d.]+)% more shell_conductivity", str(found))
    other = TRUTH.replace(shell_diffusivity=TRUTH.shell_diffusivity / int(said[1].replace(",", "")))
    refit = fes2.fit(other, CASES / "mild_ionic_shell.csv", [SHELL, DIFFUSION])
    assert float(said[2]) / 100 == pytest.approx(
        refit.cell.shell_conductivity / found.cell.shell_conductivity - 1, rel=0.1
    )


def test_a_contact_resistance_is_named(fes2_command, tmp_path):
    files = sorted(CASES.glob("contact_resistance_*.csv"))
    result = fes2_command("fit", *files, "--estimate", ",".join(FOUR), "--out", tmp_path, "--no-plots")
    suggestions = json.loads((tmp_path / "fit.json").read_text())["suggestions"]
    assert "more series_resistance would give" in result.out and "series_resistance" in str(suggestions[:2])


def test_a_part_that_is_off_is_suggested():
    truth = AA.replace(nucleation_overpotential=0.06)
    found = fit(record("Discharge at 0.5 A for 4 hours", truth, period=120), ["series_resistance"], AA)
    best = found.suggestions[0]
    assert best.parameter == "nucleation_overpotential" and best.value == pytest.approx(0.06, rel=0.2)


def test_a_cell_of_ten_times_the_area_gets_no_interval():
    data = [in_amperes(one, TRUTH.area) for one in two_rates()]
    found = fit(data, cell=TRUTH.replace(area=10 * TRUTH.area))
    assert all(one.low is None and one.high is None for one in found.parameters.values())
    assert "no interval is given" in found.notes[0] and found.fixed_values == {SHELL: {}, DIFFUSION: {}}
