"""The inner loops of the march in C, for machines that have a compiler. NumPy and CasADi do the same work elsewhere.

The C knows no equations. It runs the instructions of CasADi's functions, which come from the Pyomo model.
"""
