"""The store of finished jobs, from which a command goes on after a stop."""

import json
from collections.abc import Iterator, Mapping
from contextlib import suppress
from hashlib import sha256
from pathlib import Path
from typing import Any

import polars as pl

from experiments.running.folders import Record, read_parquet
from fishabm.support.files import atomically


class JobStore:
    """The results of finished jobs, by the job's name.

    A journal gets a line of JSON for each. A result is anything that JSON can hold, or a polars table, which becomes a
    Parquet file beside the journal. Nothing is unpickled, so a stranger's folder is safe to open.

    The store does not know what was asked. `resuming` keeps that in the folder's record.
    """

    def __init__(self, journal: Path) -> None:
        self._journal = journal

    def keep(self, results: Mapping[str, Any]) -> None:
        """Add results. Each starts a new line, so one that a kill cuts short spoils only itself."""
        self._journal.parent.mkdir(parents=True, exist_ok=True)
        lines = [json.dumps({"job": job} | self._entry_for(job, result)) for job, result in results.items()]
        with self._journal.open("ab") as file:
            file.write("".join(f"\n{line}" for line in lines).encode())

    def results(self) -> Iterator[tuple[str, Any]]:
        """Each job's name and result. One that was cut short, by a kill or a loss of power, is left out."""
        for entry in self._entries():
            if "result" in entry:
                yield entry["job"], entry["result"]
            else:
                with suppress(OSError, pl.exceptions.PolarsError):
                    yield entry["job"], read_parquet(self._table_file(entry["job"]))

    def has_tables(self) -> bool:
        return any("result" not in entry for entry in self._entries())

    def clear(self) -> None:
        """Delete all results."""
        for entry in self._entries():
            if "result" not in entry:
                self._table_file(entry["job"]).unlink(missing_ok=True)
        self._journal.unlink(missing_ok=True)

    def _entry_for(self, job: str, result: Any) -> Record:
        """What the journal holds of a result. A table is written to its own file instead."""
        if not isinstance(result, pl.DataFrame):
            return {"result": result}
        with atomically(self._table_file(job)) as draft:
            result.write_parquet(draft, compression="lz4")
        return {}

    def _table_file(self, job: str) -> Path:
        return self._journal.with_name(f"job-{sha256(job.encode()).hexdigest()[:20]}.parquet")

    def _entries(self) -> Iterator[Record]:
        if not self._journal.exists():
            return
        with self._journal.open("rb") as file:
            for line in file:
                try:
                    entry = json.loads(line)
                except ValueError:
                    continue
                if isinstance(entry, dict) and "job" in entry:
                    yield entry
