"""What the cycler does: steps in words, and the current of a record."""
