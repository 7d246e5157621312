"""Intervals are as wide as they should be, and the words about them are true."""

from dataclasses import replace

import numpy as np
import pytest
from inference.cheap_fits import DIFFUSION, SHELL, TRUTH, fit, record

from fes2_pyomo import Estimate, InputError
from fes2_pyomo.inference.uncertainty.noise import Correlation

WRONG_MODEL = TRUTH.replace(psd_sigma=1.1 * TRUTH.psd_sigma, conversion_potential=TRUTH.conversion_potential + 0.05)


def widths(found):
    return np.array([np.log(one.high / one.low) for one in found.parameters.values()])


def is_open(parameter):
    return parameter.low is parameter.high is parameter.standard_error is None


@pytest.mark.parametrize("period", [12, 1.2])
def test_denser_rows_do_not_tighten_the_intervals_of_a_systematic_misfit(period):
    sparse, dense = (fit(record(cell=WRONG_MODEL, period=every, noise=1e-3)) for every in (10 * period, period))
    assert dense.systematic and any("misfit is systematic" in note for note in dense.notes)
    assert widths(dense) == pytest.approx(widths(sparse), rel=0.25)


def test_interpolated_or_repeated_rows_add_nothing():
    data = record()
    time = np.arange(0, data.time[-1], 6.0)
    current, voltage = (np.interp(time, data.time, column) for column in (data.current, data.voltage))
    repeated = replace(data, **{name: getattr(data, name).repeat(2) for name in ("time", "current", "voltage")})
    for padded in (replace(data, time=time, current=current, voltage=voltage), repeated):
        assert np.all(widths(fit(padded)) > 0.9 * widths(fit(data)))


def test_independent_rows_do_tighten_them():
    assert widths(fit(record(period=120))) / widths(fit(record(period=12))) == pytest.approx([10**0.5] * 2, rel=0.2)


def test_a_file_given_twice_is_pointed_out():
    assert "'run (2)' has the same rows as 'run'" in str(fit([record(), record()]))


def test_exactly_confounded_parameters_name_each_other_and_spare_the_rest():
    cell = TRUTH.replace(particles="monodisperse")
    found = fit(record(cell=cell), [SHELL, "psd_mu", "psd_sigma"], cell).parameters
    assert is_open(found["psd_mu"]) and found["psd_mu"].note.endswith("in combination with psd_sigma")
    assert is_open(found["psd_sigma"]) and found["psd_sigma"].status == "combination"
    radius_alone = fit(record(cell=cell), [SHELL, "psd_mu"], cell).parameters
    assert found[SHELL].relative_error == pytest.approx(radius_alone[SHELL].relative_error, rel=0.02)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("method", ["reduced", "simultaneous"])
def test_a_parameter_with_no_effect_is_called_so_and_keeps_its_value(method):
    found = fit(record(), [SHELL, DIFFUSION, "area"], method=method)
    area = found.parameters["area"]
    assert found.converged and is_open(area) and area.status == "unseen" and "no effect" in area.note
    assert found.cell.area == pytest.approx(TRUTH.area, rel=1e-12) and "not determined" in found.cell.sources["area"]


def test_a_parameter_hidden_by_the_misfit_is_not_said_to_have_no_effect():
    data = record()
    found = fit(
        replace(data, voltage=data.voltage + 0.08 * np.sin(data.time / 1500)),
        ["series_resistance"],
        TRUTH.replace(series_resistance=0.02, conversion_potential=TRUTH.conversion_potential + 0.1),
    )
    hidden = found.parameters["series_resistance"]
    assert is_open(hidden) and hidden.status == "misfit" and "systematic misfit" in hidden.note


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_a_current_in_the_wrong_unit_is_not_blamed_on_the_parameters():
    found = fit(replace(record(), current=record().current * 1000))
    assert not found.converged and all(map(is_open, found.parameters.values()))
    assert any("could not follow 'run'" in note for note in found.notes)
    assert any("far from the data" in note for note in found.notes)


@pytest.mark.parametrize(
    ("bound", "words"), [({"high": 9e-8}, "upper bound, 9e-08"), ({"low": 1.1e-7}, "lower bound, 1.1e-07")]
)
def test_a_parameter_on_a_bound_is_open_and_its_misfit_counts_as_systematic(bound, words):
    found = fit(record(), [Estimate(SHELL, **bound), DIFFUSION])
    assert found.converged and found.systematic and is_open(found.parameters[SHELL])
    assert words in found.parameters[SHELL].note


def test_an_interval_that_a_bound_cuts_short_says_so():
    free = fit(record()).parameters[SHELL]
    limit = free.value + free.standard_error
    cut = fit(record(), [Estimate(SHELL, high=limit), DIFFUSION]).parameters[SHELL]
    assert cut.high / limit == pytest.approx(1) and "cut short by a bound" in cut.note


def test_an_interval_that_comes_from_a_prior_says_so():
    found = fit(record(), [SHELL, Estimate("shell_diffusivity", prior_sd=0.2)], TRUTH).parameters["shell_diffusivity"]
    assert found.relative_error == pytest.approx(0.2, rel=0.01) and found.note == "is set mostly by its prior"


@pytest.mark.parametrize("prior_sd", [0.01, 0.1])
def test_a_prior_that_the_data_contradicts_is_pointed_out(prior_sd):
    found = fit(record(), [Estimate(SHELL, prior=2e-7, prior_sd=prior_sd)], TRUTH)
    assert "prior that the data contradicts" in found.parameters[SHELL].note


def test_the_noise_model_agrees_with_its_dense_matrix():
    gaps, counts = np.array([1, 0.5, 3, np.inf, 2.0]), np.array([1, 4, 1, 2, 1, 1.0])
    place, file = np.array([0, 1, 1.5, 4.5, 0, 2]), np.array([0, 0, 0, 0, 1, 1])
    dense = 0.7 * np.exp(-np.abs(place - place[:, None]) / 2) * (file == file[:, None]) + np.diag(0.3 / counts)
    correlation, random = Correlation(gaps, counts, 0.7, 2.0), np.random.default_rng(0)
    inverse, determinant = correlation.solve(np.eye(6))
    assert correlation.times(np.eye(6)) == pytest.approx(dense)
    assert inverse == pytest.approx(np.linalg.inv(dense)) and determinant == pytest.approx(np.linalg.slogdet(dense)[1])
    assert np.cov([correlation.draw(random) for _ in range(5000)], rowvar=False) == pytest.approx(dense, abs=0.06)


def test_a_profile_agrees_with_the_linearised_interval_of_a_sharp_estimate():
    found = fit(record()).profile(workers=1)
    for name, one in found.parameters.items():
        misses = found.profiles[name].low - one.low, found.profiles[name].high - one.high
        assert np.abs(misses).max() < 0.15 * one.standard_error


def test_a_profile_finds_the_one_side_that_the_data_rules_out():
    found = fit(record(), [SHELL, "shell_diffusivity"], TRUTH).profile("shell_diffusivity", workers=1)
    profile = found.profiles["shell_diffusivity"]
    assert profile.high is None and 1e-16 < profile.low < TRUTH.shell_diffusivity / 10
    assert "needs a profile" in found.parameters[SHELL].note and "An open end means" in str(found)


def test_a_profile_that_only_another_parameters_bound_closes_says_so():
    cell = TRUTH.replace(particles="monodisperse")
    found = fit(record(cell=cell), ["psd_mu", Estimate("psd_sigma", low=0.35, high=0.5)], cell)
    assert "takes psd_sigma to a bound" in str(found.profile("psd_mu", workers=1))


def test_a_confounded_profile_allows_for_how_little_a_systematic_misfit_says_of_the_noise():
    cell = TRUTH.replace(particles="monodisperse")
    data = record(cell=cell.replace(conversion_potential=cell.conversion_potential + 0.05), noise=1e-3)
    found = fit(data, ["psd_mu", Estimate("psd_sigma", low=0.35, high=0.5)], cell).profile("psd_mu", workers=1)
    assert found.systematic and found.profiles["psd_mu"].threshold > 2 * 3.84


def test_the_bootstrap_spreads_as_the_standard_errors_say():
    found = fit(record()).bootstrap(60, workers=1)
    for name, one in found.parameters.items():
        assert np.std(found.resamples.samples[name]) / one.standard_error == pytest.approx(1, abs=0.3)
        low, high = found.resamples.interval(name)
        assert (high - low) / (one.high - one.low) == pytest.approx(1, abs=0.4)


def test_the_bootstrap_keeps_the_width_of_a_systematic_misfit():
    found = fit(record(cell=WRONG_MODEL, noise=1e-3), [SHELL]).bootstrap(15, workers=1)
    low, high = found.resamples.interval(SHELL)
    assert np.log(high / low) > 0.4 * widths(found)[0]


def test_a_small_bootstrap_is_not_tight_and_gives_no_interval_to_an_unseen_parameter():
    found = fit(record(), [SHELL, DIFFUSION, "area"]).bootstrap(4, workers=1)
    (low, high), samples = found.resamples.interval(SHELL), found.resamples.samples[SHELL]
    assert low < samples.min() and samples.max() < high and "only 4 data sets" in str(found)
    assert found.summary["bootstrap"]["parameters"]["area"] == {"low": None, "high": None}


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda found: found.profile("shell_conductivty"), "Did you mean"),
        (lambda found: found.bootstrap(1), "bootstrap samples"),
        (lambda found: found.plot_profile(SHELL), "call profile"),
        (lambda found: found.plot_minima(), "one start"),
    ],
)
def test_asking_for_what_a_fit_lacks_says_what_to_do(ask, message):
    with pytest.raises(InputError, match=message):
        ask(fit(record()))
