"""Figures. They take plain arrays, and know nothing of the model."""
