"""Solves a pyomo.dae model one time element after another, and differentiates the solution."""
