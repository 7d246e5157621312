"""Runs many jobs, and keeps each result as it arrives, so that an interrupted run resumes."""

import hashlib
import json
import logging
from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import Interrupted, SolveError
from ..support.files import FORMAT, PathLike, prepare_folder
from ..support.parallel import check_workers, run_all
from ..version import __version__
from .problem.least_squares import Point

log = logging.getLogger(__name__)

Answer = dict[str, Any]


@dataclass(frozen=True)
class Farm:
    """Where jobs run, and the folder, if any, that keeps their answers."""

    workers: int | None = None
    executor: Executor | None = None
    folder: PathLike | None = None

    def __post_init__(self) -> None:
        check_workers(self.workers, self.executor)

    def run(self, label: str, function: Callable[[Any], Answer], jobs: Sequence[Any], point: Point) -> list[Answer]:
        """The answers, in the order of the jobs. Both are plain JSON, and `point` identifies the problem.

        If the run stops, the exception's `partial` holds the answers so far.
        """
        keys = [json.dumps(job) for job in jobs]
        path = prepare_folder(self.folder) / f"{label.lower()}-{_fingerprint(point)}.jsonl" if self.folder else None
        answers = _kept(path) if path else {}
        left = [job for job, key in zip(jobs, keys, strict=True) if key not in answers]
        if len(left) < len(jobs):
            log.info("%s: resuming from %s, with %d of %d done.", label, path, len(jobs) - len(left), len(jobs))
        try:
            for index, answer in run_all(function, left, label, self.workers, self.executor):
                answers[json.dumps(left[index])] = answer
                if path:
                    with path.open("a") as file:
                        # A line starts with its break, so one cut short by a crash can't spoil the next.
                        file.write("\n" + json.dumps({"format": FORMAT, "job": left[index], "answer": answer}))
        except KeyboardInterrupt:
            if path:
                log.warning("%s was interrupted. Run the same thing again to resume from %s.", label, path.parent)
            raise Interrupted([answers[key] for key in keys if key in answers]) from None
        except SolveError as error:
            raise SolveError(str(error), [answers[key] for key in keys if key in answers]) from None
        return [answers[key] for key in keys]


def _kept(path: Path) -> dict[str, Answer]:
    answers = {}
    for line in path.read_text(errors="replace").splitlines() if path.exists() else []:
        try:
            entry = json.loads(line)
            answers[json.dumps(entry["job"])] = dict(entry["answer"])
        except (ValueError, KeyError, TypeError):
            continue
    return answers


def _fingerprint(point: Point) -> str:
    """The residuals stand in for an edit of the equations, which has no other identity."""
    problem = point.problem
    settings = __version__, problem.unknowns, problem.loss_scale, [case.cell for case in problem.cases], point.meshes
    digest = hashlib.sha256(repr(settings).encode())
    for numbers in (*problem.weights, *(case.seen.time for case in problem.cases), *point.residuals, point.z):
        digest.update((np.round(numbers, 9) + 0.0).tobytes())
    return digest.hexdigest()[:16]
