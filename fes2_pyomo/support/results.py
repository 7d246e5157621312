"""What all results share: how they are saved, and how they show in a terminal and in Jupyter."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from pathlib import Path
from typing import Any, ClassVar

from .display import Report
from .files import PathLike, write_files


class Result(ABC):
    _OPTIONAL_FILES: ClassVar[tuple[str, ...]] = ()  # an earlier result's are set aside where this one lacks them

    @abstractmethod
    def _files(self) -> Mapping[str, Any]:
        """By name, as `write_files` takes them."""

    @abstractmethod
    def _figures(self) -> Mapping[str, bytes]: ...

    @abstractmethod
    def _report(self) -> Report: ...

    def save(self, folder: PathLike, plots: bool = True) -> list[Path]:
        """Write the files that the command of the same name writes, and return their paths.

        Args:
            folder: Where they go. It is made if it doesn't exist.
            plots: Whether to draw the figures too.
        """
        files = {**self._files(), **(self._figures() if plots else {})}
        return write_files(folder, files, getattr(self, "complete", True), self._OPTIONAL_FILES)

    def __repr__(self) -> str:
        return self._report().text()

    def _repr_html_(self) -> str:
        return self._report().html()
