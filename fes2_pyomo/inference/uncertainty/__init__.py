"""How well the data determines the estimates."""
