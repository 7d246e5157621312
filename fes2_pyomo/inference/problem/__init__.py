"""The least-squares problem: its data, its unknowns and its objective."""
