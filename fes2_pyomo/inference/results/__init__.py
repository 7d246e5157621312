"""A finished fit, as an object, as text and as files."""
