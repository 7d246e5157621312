"""From Pyomo expressions to CasADi functions."""
