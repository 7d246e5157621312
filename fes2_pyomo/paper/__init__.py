"""The figures of Horner et al. (2022) and its supplement, computed from the model."""

from .figures import chosen_figures, write_figures
from .overlays import overlay_table

__all__ = ["chosen_figures", "overlay_table", "write_figures"]
