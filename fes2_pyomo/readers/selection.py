"""Picks a part of a record, such as its second discharge."""

import re
from dataclasses import replace
from itertools import groupby

from ..errors import InputError
from ..records import Record
from ..records.steps import RecordStep, split_steps
from ..records.switches import without_history
from .notes import Notes, counted
from .options import ReadOptions

_WORDS = re.compile(r"(discharge|charge|rest|pulse|cycle|step)s?\s*(\d{1,9}|last)(?:\s*(?:-|–|to)\s*(\d{1,9}|last))?")


def selected(record: Record, options: ReadOptions, notes: Notes) -> Record:
    """The part that the options select, with the rows before it as its history."""
    if not options.select:
        if options.history == "none":
            raise InputError("--history says what to do with the rows before a part, so it needs --select.")
        return record
    start, stop = _selected_rows(record, options.select)
    notes.say(
        f"Selected {options.select}: {stop - start:,} rows, from {record.time[start]:g} to {record.time[stop - 1]:g} s."
    )
    part = replace(record.rows(start, stop), name=f"{record.name}, {options.select}")
    if start:
        part = replace(part, history=record.rows(0, start).later_by(-record.time[start]))
    if options.history == "none":
        return without_history(part)
    if record.current[:start].any():
        notes.say("A fit runs the current before that part first, unless you give --history none.")
    return part


def _selected_rows(record: Record, words: str) -> tuple[int, int]:
    """The first row of the part, and the row after its last."""
    parts = _WORDS.fullmatch(words.strip().lower())
    if not parts:
        raise InputError(
            f"Can't read --select {words!r}. Write discharge, charge, pulse, rest, cycle or step, and then a number, "
            'a range or "last": "discharge 2", "steps 4-9".'
        )
    kind = parts[1]
    spans = _spans(split_steps(record), kind)
    first, last = (len(spans) if number == "last" else int(number) for number in (parts[2], parts[3] or parts[2]))
    if not 1 <= first <= last <= len(spans):
        hint = " Only a change of direction ends one; for a current between rests, select a pulse."
        raise InputError(
            f"Can't --select {words!r}: the record has {counted(len(spans), kind)}, counted from 1."
            f"{hint if kind.endswith('charge') and spans else ''} `fes2 read --steps` lists the steps."
        )
    return spans[first - 1][0].start, spans[last - 1][-1].stop


def _spans(steps: list[RecordStep], kind: str) -> list[list[RecordStep]]:
    if kind == "step":
        return [[step] for step in steps]
    if kind == "cycle":
        return [list(group) for _, group in groupby(steps, lambda step: step.cycle)]
    if kind.endswith("charge"):
        steps = [step for step in steps if step.kind != "rest"]
    wanted = ("discharge", "charge") if kind == "pulse" else (kind,)
    return [list(group) for key, group in groupby(steps, lambda step: step.kind) if key in wanted]
