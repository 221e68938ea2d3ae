"""Notes of what happens to single fish, on their way from a kernel to an agent log."""

from ctypes import Structure
from typing import NamedTuple

import numpy as np

from fishabm.compiler.layout import ID, KIND
from fishabm.compiler.scenario import LifeScenario
from fishabm.engines.agent_log import NO_PARENT, PARENTS, AgentLog, is_sampled
from fishabm.stock.arrays import Arrays
from fishabm.support.jit import Matrix, Records, inner, outlined
from fishabm.support.packed import packed, record

TIME, EVENT, CAUSE, MOTHER, FATHER, FISH = range(6)  # the columns of a note; the fish's row follows


@record
class Pen(Structure):
    written: int  # notes, since Python last took them


class Diary(NamedTuple):
    notes: Matrix
    pen: Pen
    fraction: float  # of the fish that are followed


def empty_diary(notes: int, width: int, fraction: float) -> Diary:
    """Return a diary that can hold so many notes, of fish whose rows have that width."""
    return Diary(np.empty((notes, FISH + width)), Pen(), fraction)


NO_DIARY = packed(empty_diary(0, 0, 0.0))


@inner
def note(stock: Arrays, diary: Diary, row: int, event: int, time: float, cause: int) -> None:
    """Note what has happened to a fish, if it is followed. `time` is counted from the start of the step."""
    if is_sampled(stock.table.fish[row, ID], diary.fraction):
        write_note(stock, diary, row, event, time, cause, NO_PARENT, NO_PARENT)


@outlined
def write_note(
    stock: Arrays, diary: Diary, row: int, event: int, time: float, cause: int, mother: float, father: float
) -> None:
    new = diary.notes[diary.pen.written]
    diary.pen.written += 1
    new[TIME] = stock.clock.time + time
    new[EVENT] = event
    new[CAUSE] = cause
    new[MOTHER] = mother
    new[FATHER] = father
    for column in range(stock.table.fish.shape[1]):
        new[FISH + column] = stock.table.fish[row, column]


def notes_of(fish: Matrix, event: int, time: float, cause: int = -1) -> Matrix:
    """Return the same note for each of some rows."""
    return np.hstack([np.tile([time, event, cause, NO_PARENT, NO_PARENT], (len(fish), 1)), fish])


def entries_of(notes: Matrix, scenario: LifeScenario, log: AgentLog) -> Records:
    """Return notes as the records of an agent log."""
    entries = np.zeros(len(notes), log.entry)
    names = {"time": TIME, "event": EVENT, "cause": CAUSE, "fish_id": FISH + ID}
    names |= zip(PARENTS, (MOTHER, FATHER), strict=True)
    names |= {name: FISH + column for name, column in scenario._logged_columns.items()}
    for name, column in names.items():
        entries[name] = notes[:, column]
    for group in scenario._biology.groups:
        if group.labels:
            entries[group.name] = notes[:, FISH + KIND] // group.stride % group.size
    return entries
