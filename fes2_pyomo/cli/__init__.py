"""The `fes2` command. Each command imports its libraries when it runs, so that `--help` answers at once."""

from .app import main

__all__ = ["main"]
