"""Nonlinear programs, solved by IPOPT."""
