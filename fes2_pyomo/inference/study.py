"""A fit as a TOML file."""

import glob
import logging
import os
import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

from pydantic import Field, PrivateAttr, field_validator

from ..cell import PRESETS, Cell, load_cell
from ..errors import InputError, unknown_name
from ..readers import ReadOptions, read
from ..support.files import PathLike, read_document
from ..support.validation import Settings, validated
from .problem.inputs import Estimate, Experiment, as_estimates

log = logging.getLogger(__name__)


class _Limits(Settings):
    low: float | None = None
    high: float | None = None
    prior: float | None = None
    prior_sd: float | None = None


class WithEstimates(Settings):
    set: dict[str, Any] = {}
    estimate: dict[str, _Limits] = {}

    @field_validator("estimate", mode="before")
    @classmethod
    def _names_alone(cls, given: Any) -> Any:
        return given if isinstance(given, dict) else {entry.name: {} for entry in as_estimates(given)}

    @property
    def estimates(self) -> list[Estimate]:
        return [Estimate(name, **dict(limits)) for name, limits in self.estimate.items()]


class StudyFile(WithEstimates):
    """What the studies of a fit and of a design share. Their paths are relative to the file."""

    description: str = ""
    cell: str | None = None
    _path: Path = PrivateAttr()

    @classmethod
    def load(cls, path: PathLike) -> Self:
        study = validated(cls, read_document(path, "study"), str(path))
        study._path = Path(path).expanduser()
        return study

    def beside(self, name: str) -> Path:
        return self._path.parent / Path(name.replace("\\", "/")).expanduser()

    def named_cell(self) -> Cell | None:
        if not self.cell:
            return None
        path = self.beside(self.cell)
        if self.cell not in PRESETS and not path.suffix and not path.exists():
            raise InputError(f"In '{self._path}': {unknown_name('cell', self.cell, PRESETS)}")
        return load_cell(self.cell if self.cell in PRESETS else path)

    def changed(self, cell: Cell, values: dict[str, Any]) -> Cell:
        try:
            return cell.replace(**values)
        except InputError as error:
            raise InputError(f"In '{self._path}': {error}") from None


class _Download(Settings):
    url: str = Field(pattern="^https?://")
    sha256: str = Field(pattern="^[0-9a-fA-F]{64}$")


class _Experiment(WithEstimates):
    file: list[str] = Field(min_length=1)
    name: str | None = None
    weight: float = 1.0
    held_out: bool = False
    read: ReadOptions = ReadOptions()

    @field_validator("file", mode="before")
    @classmethod
    def _one_or_several(cls, given: Any) -> Any:
        return [given] if isinstance(given, str) else given


class _Study(StudyFile):
    method: str | None = None
    weighting: str | None = None
    loss: str | None = None
    loss_scale: float | None = None
    scatter: float | str | None = None
    starts: int | None = None
    seed: int | None = None
    tolerance: float | None = None
    profile: bool = False
    bootstrap: int = Field(0, ge=0)
    read: ReadOptions = ReadOptions()
    experiment: list[_Experiment] = Field(min_length=1)
    downloads: dict[str, _Download] = {}


@dataclass(frozen=True)
class Study:
    """The arguments of `fit`, and the analyses to run after it."""

    cell: Cell
    experiments: list[Experiment]
    estimate: list[Estimate]
    settings: dict[str, Any]
    profile: bool = False
    bootstrap: int = 0


def load_study(
    path: PathLike,
    cell: Cell | None = None,
    reading: dict[str, Any] | None = None,
    changes: dict[str, Any] | None = None,
) -> Study:
    """Read a study and its data. `changes` to the cell, and `reading` options, override its own.

    A `cell` takes the place of its cell and of its starting values. The values that it fixes still hold.
    """
    study = _Study.load(path)
    values = {name: value for name, value in study.set.items() if not (cell and name in study.estimate)}
    start = study.changed(cell or study.named_cell() or load_cell(), values).replace(**changes or {})
    experiments = []
    for entry in study.experiment:
        files = [found for name in entry.file for found in _located(name, study)]
        options = {
            **study.read.model_dump(exclude_unset=True),
            **entry.read.model_dump(exclude_unset=True),
            **(reading or {}),
        }
        for name in sorted(entry.set.keys() & (changes or {}).keys()):
            log.warning("--set %s doesn't apply to '%s', for which the study sets its own.", name, files[0].name)
        own = study.changed(start, entry.set)
        record = read(files if len(files) > 1 else files[0], cell=own, **options)
        record = replace(record, name=entry.name or record.name)
        experiments.append(
            Experiment(record, weight=entry.weight, set=entry.set, estimate=entry.estimates, held_out=entry.held_out)
        )
    names = {"method", "weighting", "loss", "loss_scale", "scatter", "starts", "seed", "tolerance"}
    settings = study.model_dump(include=names, exclude_none=True)
    return Study(start, experiments, study.estimates, settings, study.profile, study.bootstrap)


def _located(name: str, study: _Study) -> list[Path]:
    """A name may hold the wildcard *. It is looked for among the downloads, and then beside the study."""
    pattern = ".*".join(map(re.escape, name.split("*")))
    listed = [_fetched(key, download) for key, download in study.downloads.items() if re.fullmatch(pattern, key)]
    local = study.beside(name)
    matches = glob.glob("*".join(map(glob.escape, str(local).split("*"))))  # noqa: PTH207
    return listed or sorted(map(Path, matches)) or [local]


def _fetched(name: str, download: _Download) -> Path:
    """From the folder FES2_DATA where that has it, and otherwise from its URL, by way of a cache."""
    import pooch

    checksum, folder = download.sha256.lower(), os.environ.get("FES2_DATA")
    if folder and (local := Path(folder, name)).is_file():
        if pooch.file_hash(str(local)) != checksum:
            raise InputError(f"'{local}' is not the file that the study names: its SHA-256 checksum differs.")
        return local
    try:
        cache = pooch.os_cache("fes2-pyomo") / checksum[:16]
        return Path(pooch.retrieve(download.url, f"sha256:{checksum}", fname=Path(name).name, path=cache))
    except (OSError, ValueError) as error:
        cause = "its checksum differs" if "hash" in str(error) else type(error).__name__
        raise InputError(
            f"Could not get '{name}' from {download.url}: {cause}. "
            f"Download it yourself as FOLDER/{name}, and set the environment variable FES2_DATA to FOLDER."
        ) from None
