"""The physics, written once, as a Pyomo model.

Lengths in a particle are in µm and fluxes in µmol/m²/s, so that the unknowns are of order one. Fluxes are negative on
discharge, and the cell current is positive. `x` and `r` number the nodes across the electrode and the core.
"""
