"""Solvers for Pyomo models, by way of CasADi. Nothing here knows any chemistry."""
