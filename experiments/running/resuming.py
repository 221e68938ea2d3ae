"""The folder from which a command goes on after a stop. `validate`, `compare`, `sweep` and `reproduce` all use it."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from experiments.running.folders import Record, claim, locked, matching_record, remove, write_record
from experiments.running.store import JobStore
from fishabm import InputError
from fishabm.loading.provenance import SOURCE, model_of
from fishabm.support.seeds import checked_seed


class Layout(NamedTuple):
    """A command's files, as paths within its folder.

    Attributes:
        record: says what was asked, and has the seed.
        journal: of the finished jobs.
        outputs: patterns of the files that go when other work is begun there.
        summary: says what a finished folder holds, if the record is gone by then.
    """

    record: str
    journal: str
    outputs: Sequence[str] = ()
    summary: str | None = None


class Work(NamedTuple):
    """What a folder holds of the work that was asked for."""

    record: Record
    store: JobStore
    is_finished: bool = False
    made_with: str | None = None  # the other code that finished it, in words


@contextmanager
def resuming(
    folder: Path,
    layout: Layout,
    asked: Record,
    force: bool,
    *,
    draws: bool = True,
    is_finished: Callable[[Record], bool] = lambda record: False,
    may_replace: Callable[[Record], bool] = lambda summary: False,
) -> Iterator[Work]:
    """Lock a folder, and go on with the work in it if that is the same. Otherwise begin it there.

    Numbers from two states of the code never mix: such work is refused, or with `force` begun again. So is a folder
    that holds anything else.

    Args:
        folder: it is made if need be.
        layout: the command's files.
        asked: the work's provenance. If its seed is None, the stored one is taken.
        force: discard what stands in the way, and do finished work again.
        draws: whether the work needs a seed.
        is_finished: whether a stored record's work is all done.
        may_replace: whether the work would only repeat the result that has this summary.
    """
    with locked(folder):
        store = JobStore(folder / layout.journal)
        stored = begun_in(folder, layout, asked)
        change = stored and version_change(stored["provenance"], asked)
        if stored and is_finished(stored) and not force:
            yield Work(stored, store, True, change or None)
        elif stored and not change and not is_finished(stored):
            yield Work(stored, store)
        elif change and not force:
            raise InputError(
                f"the work in {folder} was started with {change}: "
                "go back to that version, choose another folder, or discard that work and start again with --force"
            )
        else:
            claim(folder / (layout.summary or layout.record), force, may_replace)
            seed = checked_seed(asked["seed"]) if draws else asked["seed"]
            record = {"provenance": asked | {"seed": seed}, "given_seed": asked["seed"]}
            store.clear()
            remove(folder, [layout.record, *layout.outputs])
            write_record(folder / layout.record, record)
            yield Work(record, store)


def begun_in(folder: Path, layout: Layout, asked: Record) -> Record | None:
    """Return the folder's record if it is of the same work. Work that had no seed may be given the one it drew."""

    def is_same(stored: Record) -> bool:
        begun = stored["provenance"]
        return asked["seed"] in (None, begun["seed"]) and job_of(begun) == job_of(asked | {"seed": begun["seed"]})

    return matching_record(folder / layout.record, is_same)


def job_of(provenance: Record) -> Record:
    """Return what a result's numbers depend on, but for the packages' versions."""
    options = {"judge": None, "budget": 0, "collapse": None} | provenance["options"]  # format 1 lacks these
    asked = {key: provenance.get(key) for key in ("seed", "against", "compared")}
    models = {"scenario": model_of(provenance), "versus": model_of(provenance.get("versus", {}))}
    return models | {"axes": list(options.get("vary", ()))} | asked | options


def version_change(stored: Record, ours: Record) -> str | None:
    """What the `stored` provenance was made with, in words, if its numbers could differ from ours. Otherwise None."""
    for package, version in ours["versions"].items():
        earlier = stored["versions"].get(package)
        if earlier == version or package == "python":
            continue
        if package != SOURCE:
            return f"{package} {earlier}, not {version}"
        if earlier is None:
            return "an earlier fishabm, which kept no fingerprint of its code"
        return f"another state of fishabm's code ({earlier}, not {version})"
    return None
