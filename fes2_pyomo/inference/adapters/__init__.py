"""A fit as a Pyomo model, for its user, parmest and Pyomo.DoE."""
