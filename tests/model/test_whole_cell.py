"""A cell with every part on."""

import numpy as np
import pytest
from numpy.polynomial import Legendre
from pyomo.opt import SolverFactory, check_optimal_termination
from scipy.integrate import cumulative_trapezoid

import fes2_pyomo as fes2
from fes2_pyomo.model.cell import OPTIONAL, PARTS
from fes2_pyomo.model.parts.arrhenius import ENERGIES

F, PAPER, SMALL = 96485.0, fes2.load_cell(), {"mesh": fes2.Mesh(3, 4), "tolerance": 0.03}
CELL = PAPER.replace(
    area=1,
    temperature=285,
    series_resistance=2e-3,
    electrolyte_diffusivity=3e-11,
    shell_diffusivity=1e-15,
    conversion_slope=0.2,
    nucleation_overpotential=0.08,
    double_layer_capacitance=20,
    initial_voltage=1.85,
    separator_thickness=25e-6,
    lithium_exchange_current=5,
    heat_capacity=400,
    thermal_conductance=0.3,
    **dict.fromkeys(ENERGIES, 2e4),
)
STEPS = ["Discharge at 6 A for 30 minutes", "Discharge at 8 W for 1 hour", "Discharge at 0.3 Ohm for 30 minutes"]
STEPS += ["Hold at 1.4 V for 10 minutes", "Charge at 2 A for 10 minutes", "Rest for 10 minutes"]
FARADS = 20 * 3 * 0.5 / CELL.particle_radius * CELL.thickness  # for each m²


@pytest.fixture(scope="module")
def run():
    assert CELL.parts == PARTS
    return fes2.simulate(CELL, STEPS, mesh=fes2.Mesh(6, 10), tolerance=1e-5)


def mean_over_x(run, times, expression):
    profiles = run.profiles(times).eval(f"y = {expression}").groupby("time_s")
    return np.array([Legendre.fit(one.x_um, one.y, len(one) - 1).coef[0] for _, one in profiles])


def test_the_reactions_and_the_layer_hold_the_charge(run):
    # The rates are smooth in the root of the time since each step began.
    ends = np.cumsum([0] + [step.duration_s for step in run.steps])
    times = np.concatenate(
        [a + (b - a) * np.linspace(1e-4, 1 - 1e-9, 80) ** 2 for a, b in zip(ends, ends[1:], strict=False)]
    )
    reacted = np.trapezoid(mean_over_x(run, times, "intercalation_A_m3 + conversion_A_m3"), times) * CELL.thickness
    first, last = mean_over_x(run, [0, run.duration], "solid_potential_V - liquid_potential_V")
    passed = run.summary["capacity_mAh"] * 3.6
    assert FARADS * (first - last) > 1e-3 * passed
    assert reacted + FARADS * (first - last) == pytest.approx(passed, rel=1e-4)


def test_the_sealed_cell_keeps_its_salt(run):
    rows = run.table.drop_duplicates("time_s").iloc[::25]
    in_cathode = mean_over_x(run, rows.time_s, "electrolyte_mol_m3")
    assert in_cathode.min() < 950
    np.testing.assert_allclose((15 * in_cathode + 10 * rows.electrolyte_in_separator_mol_m3) / 25, 1000, rtol=1e-5)


def test_the_losses_add_up(run):
    table = run.table.query("abs(current_A) > 0.5")
    losses = table.filter(like="loss_")
    assert losses.shape[1] == 10 and (losses.max() > 1e-4).all()
    np.testing.assert_allclose(losses.sum(axis=1), table.equilibrium_V - table.voltage_V, atol=1e-5)


def test_what_is_lost_becomes_heat(run):
    table = run.table.query("step < 3")
    lost = cumulative_trapezoid(table.current_A * table.filter(like="loss_").sum(axis=1), table.time_s, initial=0)
    rise = table.temperature_K - 285
    assert rise.max() > 3 and rise.min() > -1e-9
    np.testing.assert_allclose(
        400 * rise + cumulative_trapezoid(0.3 * rise, table.time_s, initial=0), lost, atol=1e-4 * lost[-1]
    )


def test_the_stored_energy_becomes_work_and_heat():
    """Insulated, and with conversion alone, so that the energy is a function of the state."""
    cell = CELL.replace(intercalation=False, initial_lithiation=0, thermal_conductance=0, heat_capacity=2000)
    run = fes2.simulate(cell, [STEPS[1], "Rest for 1 hour"], mesh=fes2.Mesh(6, 3), tolerance=1e-5)
    coulombs = 4 * F * cell.mass_loading / cell.molar_mass
    chemical = coulombs * mean_over_x(run, run.duration, "1.6 * (1 - core_fraction) - 0.1 * (1 - core_fraction)**2")
    layer = FARADS / 2 * (1.85**2 - mean_over_x(run, run.duration, "(solid_potential_V - liquid_potential_V)**2"))
    heat = 2000 * (run.table.temperature_K.iloc[-1] - 285)
    assert layer > 0.03 * heat
    assert chemical + layer == pytest.approx(8 * 3600 + heat, rel=1e-4)


def test_idaes_finds_it_square_and_not_singular():
    from idaes.core.util import DiagnosticsToolbox
    from idaes.core.util.model_statistics import degrees_of_freedom

    model = fes2.build_model(CELL, "Discharge at 1 W for 0.001 s", **SMALL)
    assert degrees_of_freedom(model) == 0
    assert DiagnosticsToolbox(model).get_dulmage_mendelsohn_partition() == ([], [], [], [])


def test_ipopt_returns_to_the_marched_solution():
    model = fes2.build_model(CELL, ["Discharge at 10 W for 30 minutes", "Hold at 1.5 V for 1 minute"], **SMALL)
    watched = [*model.voltage.values(), *model.current.values(), *model.lumped_temperature.values()]
    marched, random = [variable.value for variable in watched], np.random.default_rng(0)
    for variable in (*watched, *model.solid_potential.values()):
        variable.value += random.uniform(-0.03, 0.03)
    assert check_optimal_termination(SolverFactory("fes2_ipopt").solve(model))
    np.testing.assert_allclose([variable.value for variable in watched], marched, atol=1e-5, rtol=0)


def test_each_parameter_of_each_part_can_be_designed_for():
    names, steps = sorted(OPTIONAL), "Discharge at 6 A for 1 hour"

    def voltage(cell):
        return fes2.simulate(cell, steps, mesh=SMALL["mesh"], tolerance=1e-6).sample(300).columns["voltage_V"]

    information = fes2.score(CELL, [steps], names, period=300, noise=1, mesh=SMALL["mesh"], tolerance=1e-6).information
    for name in names:
        size = CELL.quantities[name].step or CELL.value(name)
        low, high = (voltage(CELL.with_values({name: CELL.value(name) + way * 0.005 * size})) for way in (-1, 1))
        assert information[name][name] ** 0.5 == pytest.approx(np.linalg.norm(high - low) / 0.01, rel=0.03, abs=2e-6), (
            name
        )
        assert information[name][name] > 0


def test_a_part_that_is_off_adds_nothing():
    plain = fes2.simulate(PAPER, "Rest for 1 s", mesh=SMALL["mesh"])._solution.equations.dae
    assert not OPTIONAL & set(plain.parameter_names)
    assert plain.size == 3 * (4 + 8) + 4


def test_a_temperature_with_no_activation_energies_is_warned_of(caplog):
    aa = fes2.load_cell("lifes2-aa")
    assert not aa.replace(temperature="25 degC").warnings
    run = fes2.simulate(aa.replace(temperature="-40 degC"), "Discharge at 1 A for 1 s")
    assert "conversion_rate_constant_activation_energy" in caplog.text and "solid_diffusivity" not in caplog.text
    assert "233.15 K" in run.summary["warnings"][0]
    assert not aa.replace(temperature=233, conversion_rate_constant_activation_energy=5e4).warnings
    assert aa.replace(temperature=233, solid_diffusivity_activation_energy=5e4).warnings  # it has no core
    assert "kJ/mol" in aa.replace(conversion_rate_constant_activation_energy=50).warnings[0]
    assert "heats itself" in aa.replace(heat_capacity=15).warnings[0]


def test_two_activation_energies_come_back_from_three_temperatures():
    truth = {"solid_diffusivity_activation_energy": 3e4, "shell_conductivity_activation_energy": 2.5e4}
    experiments = []
    for seed, kelvin in enumerate((278, 298, 318)):
        run = fes2.simulate(PAPER.replace(temperature=kelvin, **truth), "Discharge at C/10").sample(60, 0.003, seed)
        experiments.append(fes2.Experiment(run.record(f"{kelvin} K"), set={"temperature": kelvin}))
    start = PAPER.replace(solid_diffusivity=2e-18, shell_conductivity=2e-7)
    best = fes2.fit(start, experiments, [*truth, "solid_diffusivity", "shell_conductivity"])
    for name, value in truth.items():
        found = best.parameters[name]
        print(f"{name}: {found.value:.0f}, from {found.low:.0f} to {found.high:.0f}")
        assert found.low < value < found.high and found.high - found.low < 0.1 * value
