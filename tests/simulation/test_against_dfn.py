"""Another cathode, from a TOML file alone, against PyBaMM's own half-cell DFN."""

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


def dfn_voltage(pybamm, amperes):
    """Its separator becomes a well-stirred reservoir and its lithium ideal, which is our boundary at x = 0."""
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
            "Current function [A]": amperes,
        }
    )
    points = {"x_n": 3, "x_s": 3, "x_p": 60, "r_n": 3, "r_p": 60}
    model = pybamm.lithium_ion.DFN({"working electrode": "positive"})
    solver = pybamm.IDAKLUSolver(rtol=1e-7, atol=1e-8)
    solution = pybamm.Simulation(model, parameter_values=values, var_pts=points, solver=solver).solve([0, 1e5])
    return solution.t[-1], solution["Voltage [V]"]


@pytest.mark.filterwarnings("ignore:The default particle discretisation")
@pytest.mark.parametrize("amperes", [2e-3, 8e-3], ids=["C/2", "2C"])
def test_it_agrees_within_2_mV(tmp_path, amperes):
    pybamm = pytest.importorskip("pybamm")
    theta = np.linspace(0.2, 0.995, 160)
    path = tmp_path / "oxide.toml"
    path.write_text(CATHODE.format(lithiation=theta.tolist(), voltage=ocv(theta).tolist()))
    run = fes2.simulate(path, f"Discharge at {amperes} A")
    end, voltage = dfn_voltage(pybamm, amperes)
    rows = run.table.query(f"30 < time_s < {0.99 * end}")
    gap = np.abs(voltage(rows["time_s"].to_numpy()) - rows["voltage_V"]).max()
    assert gap < 2e-3
    assert (run.ended_by, run.duration) == ("cutoff", pytest.approx(end, rel=2e-3))
