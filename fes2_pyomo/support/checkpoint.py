"""Runs many jobs, and keeps each result as it arrives, so that an interrupted run resumes."""

import hashlib
import json
import logging
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..errors import Interrupted, SolveError
from ..version import __version__
from .files import FORMAT, PathLike
from .parallel import check_workers, run_all

log = logging.getLogger(__name__)

Answer = dict[str, Any]


@dataclass(frozen=True)
class Farm:
    """Where jobs run, and the folder, if any, that keeps their answers.

    Answers are plain JSON. `identity` is whatever else they depend on, and its `repr` must show all of that.
    """

    workers: int | None = None
    executor: Executor | None = None
    folder: PathLike | None = None

    def __post_init__(self) -> None:
        check_workers(self.workers, self.executor)

    def run(self, label: str, function: Callable[[Any], Answer], jobs: Sequence[Any], identity: Any) -> list[Answer]:
        """The answers, in the order of the jobs. If the run stops, the exception's `partial` holds those so far."""
        named, answers = {json.dumps(job): job for job in jobs}, {}
        try:
            for name, answer in self.each(label, function, named, identity):
                answers[name] = answer
        except KeyboardInterrupt:
            raise Interrupted([answers[name] for name in named if name in answers]) from None
        except SolveError as error:
            raise SolveError(str(error), [answers[name] for name in named if name in answers]) from None
        return [answers[json.dumps(job)] for job in jobs]

    def each(
        self, label: str, function: Callable[[Any], Answer], jobs: Mapping[str, Any], identity: Any
    ) -> Iterator[tuple[str, Answer]]:
        """Yield each job's name and answer. One whose `status` is "failed" is not kept, since it may work next time."""
        digest = hashlib.sha256(repr((__version__, identity)).encode()).hexdigest()[:16]
        path = Path(self.folder).expanduser() / f"{label.lower()}-{digest}.jsonl" if self.folder else None
        kept = _kept(path) if path else {}
        left = [name for name in jobs if name not in kept]
        if len(left) < len(jobs):
            log.info("%s: resuming from %s, with %d of %d done.", label, path, len(jobs) - len(left), len(jobs))
        yield from ((name, kept[name]) for name in jobs if name in kept)
        try:
            for index, answer in run_all(function, [jobs[name] for name in left], label, self.workers, self.executor):
                if path and answer.get("status") != "failed" and not _keep(path, left[index], answer):
                    path = None
                yield left[index], answer
        except KeyboardInterrupt:
            if path:
                log.warning("The run was interrupted. Run the same thing again to resume from %s.", path.parent)
            raise


def _keep(path: Path, job: str, answer: Answer) -> bool:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("a") as file:
            # A line starts with its break, so one cut short by a crash can't spoil the next.
            file.write("\n" + json.dumps({"format": FORMAT, "job": job, "answer": answer}))
    except OSError as error:
        log.warning("Can't write the checkpoint '%s': %s. The work goes on, but can't resume.", path, error.strerror)
        return False
    return True


def _kept(path: Path) -> dict[str, Answer]:
    try:
        lines = path.read_text(errors="replace").splitlines()
    except OSError:
        return {}
    answers = {}
    for line in lines:
        try:
            entry = json.loads(line)
            answers[entry["job"]] = dict(entry["answer"])
        except (ValueError, KeyError, TypeError):
            continue
    return answers
