"""The Butler–Volmer equation, as both reactions use it."""

from typing import Any

from .modelling import asinh

SMALL_FLUX = 1e-2  # µmol/m²/s


def butler_volmer(flux: Any, exchange: Any, driving_force: Any) -> Any:
    """flux = 2 · exchange · driving_force, under asinh, where it is nearly linear in η for Newton's method."""
    scale = 2 * exchange + SMALL_FLUX
    return asinh(flux / scale) == asinh(2 * exchange / scale * driving_force)
