"""The parts of fit.json that later work reads. A default stands for what an older file lacks."""

import math
from typing import Any, Literal, Self

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, PositiveFloat, model_validator

from ...model.mesh import Mesh
from ..uncertainty.identifiability import Parameter

Range = tuple[float, float]
FAR_IN_OLDER_FILES = 0.1  # V of RMSE


class _Entry(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False, defer_build=True)


class CurrentRanges(_Entry):
    """The sizes of the current, in A/m². None where none flowed that way."""

    discharge: Range | None = None
    charge: Range | None = None


class FileEntry(_Entry):
    name: str
    simulated: bool = False
    held_out: bool = False
    rows: int = Field(gt=0)
    weight: float = Field(1.0, gt=0)
    set: dict[str, Any] = {}
    mesh: Mesh = Mesh()
    temperature_K: float | None = None
    amount: float | None = Field(None, gt=0)
    capacity_error: float | None = None
    current_unit: str | None = None
    mass_loading_kg_m2: float | None = None
    switches_s: list[float] = []
    unfitted_rows: int = 0
    current_range_A_m2: CurrentRanges | None = None
    voltage_range_V: Range | None = None


class Covariance(_Entry):
    """Of the values, or of their logarithms. `by_amounts` has a column for each fitted cell."""

    names: list[str] = Field(min_length=1)
    matrix: list[list[float]]
    by_amounts: list[list[float]] = []

    @model_validator(mode="after")
    def _is_a_covariance(self) -> Self:
        count = len(self.names)
        if list(map(len, self.matrix)) != [count] * count or not _is_covariance(np.array(self.matrix)):
            raise ValueError("it is not a symmetric, positive matrix of the fit's parameters.")
        if self.by_amounts and list(map(len, self.by_amounts)) != [len(self.by_amounts[0])] * count:
            raise ValueError("by_amounts needs one row for each parameter, and all of one length.")
        return self


class ScatterEntry(_Entry):
    value: float = Field(ge=0)
    source: Literal["given", "found"] = "found"
    degrees_of_freedom: PositiveFloat | None = None
    contrasts: list[tuple[float, PositiveFloat]] = []

    @property
    def freedom(self) -> float:
        return self.degrees_of_freedom or math.inf


class NoiseEntry(_Entry):
    deviation_V: float = Field(ge=0)
    correlated_share: float = Field(ge=0, le=1)
    degrees_of_freedom: float = Field(gt=0)


class Prior(_Entry):
    median: float
    sd: float


class Summary(_Entry):
    converged: bool
    rmse_V: float = Field(ge=0)
    parameters: dict[str, Parameter]
    files: list[FileEntry] = Field(min_length=1)
    covariance: Covariance
    cell: dict[str, Any]
    notes: list[str] = []
    simulated_data: bool = False
    systematic_misfit: bool = False
    far_from_data: bool = False
    scatter: ScatterEntry = ScatterEntry(value=0)
    fixed_values: dict[str, dict[str, float | None]] = {}
    noise: NoiseEntry | None = None
    weighting: Literal["files", "rows", "time"] = "files"
    loss: Literal["squares", "robust"] = "squares"
    loss_scale_V: float | None = None
    tolerance_V: float = 1e-3
    edited_equations: bool = False
    edit_parameters: dict[str, float] = {}
    start: dict[str, float] = {}
    priors: dict[str, Prior] = {}
    bounds: dict[str, dict[Literal["low", "high"], float | None]] = {}

    @property
    def is_far(self) -> bool:
        return self.far_from_data or self.rmse_V > FAR_IN_OLDER_FILES

    @property
    def fitted(self) -> list[FileEntry]:
        return [one for one in self.files if not one.held_out]


def split_label(label: str) -> tuple[str, str | None]:
    """The parameter, and the experiment if the estimate is that one's own."""
    name, bracket, owner = label.partition("[")
    return name, owner.removesuffix("]") if bracket else None


def _is_covariance(matrix: np.ndarray) -> bool:
    if matrix.diagonal().min() <= 0:
        return False
    correlation = matrix / np.sqrt(np.outer(matrix.diagonal(), matrix.diagonal()))
    return bool(np.allclose(correlation, correlation.T, atol=1e-6) and np.linalg.eigvalsh(correlation)[0] > -1e-6)
