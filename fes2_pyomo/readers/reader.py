"""Turns files or a DataFrame into a Record."""

from pathlib import Path
from typing import Any

import pandas as pd

from ..errors import InputError
from .options import checked_options
from .record import Record


def read(source: Any, *, cell: Any = None, **options: Any) -> Record:
    """Read a CSV file or a DataFrame that has our own column names."""
    checked_options(options)
    if isinstance(source, pd.DataFrame):
        table, name = source, "DataFrame"
    else:
        paths = [source] if isinstance(source, str | Path) else list(source)
        table, name = pd.concat([pd.read_csv(path) for path in paths]), Path(paths[0]).name
    unit, column = ("A/m2", "current_A_m2") if "current_A_m2" in table else ("A", "current_A")
    if not {"time_s", column, "voltage_V"} <= set(table):
        raise InputError(f"{name} needs the columns time_s, {column} and voltage_V.")
    time = table["time_s"].to_numpy()
    simulated = "origin" in table and bool((table["origin"] == "simulated").any())
    return Record(time - time[0], table[column].to_numpy(), unit, table["voltage_V"].to_numpy(), name, simulated)


read_current = read
