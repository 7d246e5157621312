"""What a fit says of a new cell, and how surely."""
