"""Another cathode, from a TOML file alone, against PyBaMM's own half-cell DFN. `pytest -s` prints the gaps."""

import numpy as np
import pytest

import fes2_pyomo as fes2

CATHODE = """
thickness = 70e-6
area = 1e-4
porosity = 0.35
binder_fraction = 0
active_conductivity = 0.2
cutoff_voltage = 3.4
density = 4700
molar_mass = 0.097
nominal_capacity = 180
particles = "monodisperse"
psd_mu = 1.5
psd_sigma = 0.01
conversion = false
ideal_diffusion = true
core_lithium = 1
solid_diffusivity = 1e-14
intercalation_rate_constant = 3e-11
initial_lithiation = 0.25
electrolyte_diffusivity = 2e-10
electrolyte_conductivity = 0.9
transference_number = 0.3

[ocv]
lithiation = {lithiation}
voltage = {voltage}
"""


def ocv(theta, log=np.log):
    return 4.3 - 0.7 * theta - 0.05 * log(theta / (1 - theta))


def dfn(pybamm, changes, experiment=None):
    """Unless `changes` say otherwise, its separator is a well-stirred reservoir and its lithium ideal."""
    faraday = pybamm.constants.F.value
    values = pybamm.ParameterValues("Xu2019")
    values.update(
        {
            "Separator thickness [m]": 0.1,
            "Separator porosity": 0.5,
            "Separator Bruggeman coefficient (electrolyte)": -26,
            "Exchange-current density for lithium metal electrode [A.m-2]": 1e9,
            "Electrode height [m]": 0.01,
            "Electrode width [m]": 0.01,
            "Positive electrode thickness [m]": 70e-6,
            "Positive electrode porosity": 0.35,
            "Positive electrode active material volume fraction": 0.65,
            "Positive electrode Bruggeman coefficient (electrolyte)": 1.5,
            "Positive electrode Bruggeman coefficient (electrode)": 1.5,
            "Positive electrode conductivity [S.m-1]": 0.2,
            "Positive particle radius [m]": 1e-6 * np.exp(1.5 + 2.5 * 0.01**2),
            "Positive particle diffusivity [m2.s-1]": 1e-14,
            "Maximum concentration in positive electrode [mol.m-3]": 4700 / 0.097,
            "Initial concentration in positive electrode [mol.m-3]": 0.25 * 4700 / 0.097,
            "Positive electrode OCP [V]": lambda theta: ocv(theta, pybamm.log),
            "Positive electrode OCP entropic change [V.K-1]": 0,
            "Positive electrode exchange-current density [A.m-2]": lambda salt, surface, full, _: (
                faraday * 3e-11 * (salt * surface * (full - surface)) ** 0.5
            ),
            "Initial concentration in electrolyte [mol.m-3]": 1000,
            "Electrolyte diffusivity [m2.s-1]": 2e-10,
            "Electrolyte conductivity [S.m-1]": 0.9,
            "Cation transference number": 0.3,
            "Thermodynamic factor": 1,
            "Ambient temperature [K]": 298,
            "Initial temperature [K]": 298,
            "Lower voltage cut-off [V]": 3.4,
            "Upper voltage cut-off [V]": 5,
            **changes,
        }
    )
    points = {"x_n": 3, "x_s": 20, "x_p": 60, "r_n": 3, "r_p": 60}
    model = pybamm.lithium_ion.DFN({"working electrode": "positive"})
    solver = pybamm.IDAKLUSolver(rtol=1e-7, atol=1e-8)
    simulation = pybamm.Simulation(model, parameter_values=values, var_pts=points, solver=solver, experiment=experiment)
    return simulation.solve(None if experiment else [0, 1e5])


@pytest.fixture
def oxide(tmp_path):
    theta = np.linspace(0.2, 0.995, 160)
    path = tmp_path / "oxide.toml"
    path.write_text(CATHODE.format(lithiation=theta.tolist(), voltage=ocv(theta).tolist()))
    return fes2.load_cell(path)


@pytest.mark.filterwarnings("ignore:The default particle discretisation")
@pytest.mark.parametrize("amperes", [2e-3, 8e-3], ids=["C/2", "2C"])
def test_it_agrees_within_2_mV(oxide, amperes):
    run = fes2.simulate(oxide, f"Discharge at {amperes} A")
    solution = dfn(pytest.importorskip("pybamm"), {"Current function [A]": amperes})
    end, voltage = solution.t[-1], solution["Voltage [V]"]
    rows = run.table.query(f"30 < time_s < {0.99 * end}")
    gap = np.abs(voltage(rows["time_s"].to_numpy()) - rows["voltage_V"]).max()
    print(f"{gap * 1e3:.2f} mV, {run.duration / end - 1:.3%} in time")
    assert gap < 2e-3
    assert (run.ended_by, run.duration) == ("cutoff", pytest.approx(end, rel=2e-3))


@pytest.mark.filterwarnings("ignore:The default particle discretisation")
def test_it_agrees_with_a_separator_and_lithium_under_each_load(oxide):
    pybamm = pytest.importorskip("pybamm")
    steps = ["Discharge at 20 mW until 3.5 V", "Charge at 4 mA until 4.15 V", "Hold at 4.15 V until 0.2 mA"]
    changes = {
        "Separator thickness [m]": 25e-6,
        "Separator porosity": 0.4,
        "Separator Bruggeman coefficient (electrolyte)": 1.5,
        "Exchange-current density for lithium metal electrode [A.m-2]": lambda salt, *_: 10 * (salt / 1000) ** 0.5,
    }
    theirs = dfn(pybamm, changes, pybamm.Experiment(steps)).cycles
    cell = oxide.replace(separator_thickness=25e-6, separator_porosity=0.4, lithium_exchange_current=10)
    for (_, rows), solution in zip(fes2.simulate(cell, steps).table.groupby("step"), theirs, strict=True):
        elapsed, duration = rows.time_s - rows.time_s.min(), np.ptp(solution.t)
        assert elapsed.max() == pytest.approx(duration, rel=3e-3)
        rows = rows[(elapsed > 30) & (elapsed < 0.99 * duration)]
        times = solution.t[0] + elapsed[rows.index].to_numpy()
        gap = np.abs(rows.voltage_V - solution["Voltage [V]"](times)).max()
        print(f"{gap * 1e3:.2f} mV, {elapsed.max() / duration - 1:.3%} in time")
        assert gap < 2e-3
        np.testing.assert_allclose(rows.current_A, solution["Current [A]"](times), rtol=0.01)
