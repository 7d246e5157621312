"""Physical constants, to the digits that the paper uses."""

FARADAY = 96485.0  # C/mol
GAS_CONSTANT = 8.314  # J/mol/K
MICRO = 1e-6
SECONDS_PER_HOUR = 3600.0
