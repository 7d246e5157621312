"""Turns the solver's inner loops, and the model's formulas, into machine code with llvmlite.

The loops are written once, in a small part of Python and NumPy. With FES2_KERNEL=off, Python runs that same source.
"""
