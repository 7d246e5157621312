"""From data to parameters, and from parameters to the next experiment."""
