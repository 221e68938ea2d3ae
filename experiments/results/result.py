"""A validation's result, and its folder on disk."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import polars as pl

from experiments.report.methods import methods_of
from experiments.report.text import KEY, details_text, rows_of, short_lines
from experiments.report.validated import Validated
from experiments.running.folders import Record, claim, draft_folder, read_parquet, read_record, write_record
from experiments.running.resuming import job_of
from experiments.verdict import tables
from experiments.verdict.needed import GAPS, NEEDED
from experiments.verdict.noise_cycle import NOISE_CYCLE
from experiments.verdict.noise_sources import SOURCE_SHARES
from experiments.verdict.persistence import COHERENCE, PERSISTENCE
from experiments.verdict.records import EFFECTS, FAILURES, Brief
from experiments.verdict.risk import RISK
from experiments.verdict.scaling import SCALING
from experiments.verdict.years import EQUAL_NOISE
from fishabm import InputError
from fishabm.loading.toml_file import as_toml
from fishabm.support.memory import without_garbage_collection

if TYPE_CHECKING:
    from matplotlib.figure import Figure

VERDICT_FILE = "verdict.json"

_VALUES = ("verdict", "holds_from", "largest_differing", "summary", "findings", "warnings", "answer")
_JSON_TABLES = {
    "statistics": tables.STATISTICS,
    "extinction": tables.EXTINCTION,
    "sizes": tables.SIZES,
    "scaling": SCALING,
    "noise_cycle": NOISE_CYCLE,
    "numerical_error": tables.NUMERICAL_ERROR,
    "unjudged": tables.UNJUDGED,
    "departures": tables.DEPARTURES,
    "equal_noise": EQUAL_NOISE,
    "failures": FAILURES,
    "needed": NEEDED,
    "gaps": GAPS,
    "persistence": PERSISTENCE,
    "coherence": COHERENCE,
    "sources": SOURCE_SHARES,
    "effects": EFFECTS,
}
# What format 1 lacks.
_SINCE_FORMAT_2: Record = {"answer": None} | {
    name: [] for name in ("equal_noise", "failures", "needed", "gaps", "persistence", "coherence")
}
# What format 2 lacks, besides the file of risks and the short answer.
_SINCE_FORMAT_3: Record = {"sources": [], "effects": []}
_PARQUET_TABLES = ("limit", "runs", "estimates")
_OPTIONAL_TABLES = {"_sample": "census_sample.parquet", "_profile": "coast.parquet", "against": "against.parquet"}
_RISK_FILE = "risk.parquet"


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Result(Validated):
    """What `validate`, `compare` or `contrast` found. docs/results.md describes each table's columns.

    `print(result)` shows the short answer, as the command does.

    Attributes:
        answer: from how many fish, in a few sentences. None without a search.
        needed: those sizes with their intervals: for the means, one stock and extinction, and for each statistic.
        verdict: `agrees`, `differs` or `inconclusive`: the outcome at the largest size.
        holds_from: the smallest size from which all larger ones agree, or None.
        largest_differing: the largest size that differs, or None.
        summary: the verdict, in one sentence.
        findings: sentences that explain it.
        warnings: sentences on numerical error, and on engines that disagree.
        statistics: each statistic at each size, beside the limit's value.
        effects: for a contrast, each statistic in the two limits, and their difference.
        extinction: the runs that died out at each size.
        sizes: the outcome at each size.
        gaps: what the search measured at each size that it tried.
        risk: the share of stocks that have died out, or collapsed, by each time and at each size, with its interval.
        persistence: the rate at which stocks are lost, and the mean time to that.
        coherence: for how long a cycle keeps its rhythm.
        sources: with `sources=True`, each source of chance's share of each judged column's variance.
        scaling: how gaps and scatter shrink with size.
        noise_cycle: a cycle that noise sustains around a steady limit.
        numerical_error: of the limit and of each engine, by statistic.
        unjudged: the statistics that your own series could not give.
        departures: your series' statistics, beside our limit's.
        equal_noise: with good and bad years, the size at which demographic noise equals theirs, for each column.
        failures: the runs of your own simulator that gave no table, each with its seed and the error.
        details: the text that `--details` adds: each statistic at each size, and all the findings.
        methods: a paragraph of methods, with citations, ready to paste into a paper.
        estimates: every statistic of every run.
        limit: the deterministic limit, as `solve` returns it. With good and bad years, that of the first replicate.
        runs: all runs, one below the other.
        against: your own series as it was read, or None.
        scenario: the scenario that was validated. None if your runs were compared with your own series.
        provenance: the scenario's keys, the options, the seed and the versions.

    Example:
        >>> result = fishabm.validate("logistic", [1e5], 4, seed=1, workers=1, progress=False)
        >>> result.sizes.select("system_size", "outcome").rows()
        [(100000.0, 'agrees')]
    """

    def __repr__(self) -> str:
        return f"<Result {self.verdict}: {self.answer or self.summary}>"

    def __str__(self) -> str:
        return "\n".join(line.text for line in short_lines(self))

    def _repr_html_(self) -> str:
        from experiments.report.templates import template

        return template("report/notebook.html.jinja").render(
            result=self, rows=list(rows_of(self)), key=KEY, short=str(self)
        )

    @property
    def details(self) -> str:
        """Each statistic at each size, and all the findings, as text."""
        return details_text(self)

    @property
    def methods(self) -> str:
        """A paragraph of methods, with citations, ready to paste into a paper."""
        return methods_of(self)

    def plot(self, figure: str = "runs") -> "Figure":
        """Draw one of the report's figures.

        Args:
            figure: `runs` for the fish beside their limit at each size, `needed` for where the sizes come from,
                `risk`, `statistics`, `life-cycle`, or the name of any other, as in its file `figure-<name>.png`.

        Returns:
            A matplotlib figure. A notebook shows it, and `figure.savefig("runs.pdf")` saves it.

        Example:
            >>> result = fishabm.validate("logistic", [100, 1e5], 4, seed=1, workers=1, progress=False)
            >>> len(result.plot().axes)
            2
        """
        from experiments.report.page import figure_of  # it loads matplotlib

        return figure_of(self, figure)

    def save(self, folder: str | os.PathLike[str], *, force: bool = False) -> Path:
        """Write the report, its figures, the tables and `verdict.json`.

        Args:
            folder: where to write. One that holds anything but this same result is refused.
            force: write to such a folder all the same.

        Returns:
            The path of `report.html`.

        Example:
            >>> result = fishabm.validate("logistic", [1e5], 4, seed=1, workers=1, progress=False)
            >>> result.save("logistic-result").name
            'report.html'
        """
        from experiments.report.page import REPORT_FILE, write_report  # it loads matplotlib

        folder = Path(folder).expanduser()
        claim(folder / VERDICT_FILE, force, lambda stored: job_of(stored["provenance"]) == job_of(self.provenance))
        stale = [*_OPTIONAL_TABLES.values(), "figure-*.png", "figure-*.pdf", "scenario.toml", "versus.toml"]
        with without_garbage_collection(), draft_folder(folder, last=VERDICT_FILE, stale=stale) as drafts:
            self._write_tables(drafts)
            write_report(self, drafts)
        return folder / REPORT_FILE

    def _write_tables(self, folder: Path) -> None:
        for name in _PARQUET_TABLES:
            getattr(self, name).write_parquet(folder / f"{name}.parquet")
        self.risk.write_parquet(folder / _RISK_FILE)
        for name, file in _OPTIONAL_TABLES.items():
            if getattr(self, name) is not None:
                getattr(self, name).write_parquet(folder / file)
        if scenario := self.scenario:
            (folder / "scenario.toml").write_text(as_toml(scenario), "utf-8")
        if versus := self._versus:
            (folder / "versus.toml").write_text(as_toml(versus), "utf-8")
        record = {name: getattr(self, name) for name in _VALUES}
        record |= {"chaotic": self._chaotic, "brief": self._brief._asdict()}
        record |= {name: getattr(self, name).to_dicts() for name in _JSON_TABLES} | {"provenance": self.provenance}
        write_record(folder / VERDICT_FILE, _whole_sizes(record))


def load_result(folder: str | os.PathLike[str]) -> Result:
    """Open a folder written by `Result.save`, `fishabm validate` or `fishabm compare`. No code of the user's is run.

    Args:
        folder: it may come from any earlier version of fishabm.

    Returns:
        The `Result`. A folder that is unfinished or damaged raises `InputError`.

    Example:
        >>> _ = fishabm.validate("logistic", [1e5], 4, seed=1, workers=1, progress=False, out="kept")
        >>> fishabm.load_result("kept").verdict
        'agrees'
    """
    folder = Path(folder).expanduser()
    if not (folder / VERDICT_FILE).is_file():
        raise InputError(f"{folder} holds no finished result: it has no {VERDICT_FILE}")
    record = read_record(folder / VERDICT_FILE)
    if record["format"] < 2:
        record = _SINCE_FORMAT_2 | record
    if record["format"] < 3:
        record = _SINCE_FORMAT_3 | record
    try:
        stored: dict[str, Any] = {name: read_parquet(folder / f"{name}.parquet") for name in _PARQUET_TABLES}
        stored |= {name: pl.DataFrame(record[name], schema) for name, schema in _JSON_TABLES.items()}
        values = {name: _as_in_python(record[name]) for name in _VALUES}
        stored |= {name: read_parquet(folder / f) for name, f in _OPTIONAL_TABLES.items() if (folder / f).exists()}
        stored["risk"] = pl.DataFrame(schema=RISK) if record["format"] < 3 else read_parquet(folder / _RISK_FILE)
        values["_brief"] = Brief(**record.get("brief", {"headline": record["summary"]}))
        return Result(**values, **stored, provenance=record["provenance"], _chaotic=record.get("chaotic", False))
    except (KeyError, OSError, pl.exceptions.PolarsError) as error:
        raise InputError(f"the result in {folder} is damaged or incomplete: {error}".splitlines()[0]) from None


def _whole_sizes(value: Any, key: str = "") -> Any:
    """System sizes are written as 10000, not 10000.0."""
    if isinstance(value, dict):
        return {name: _whole_sizes(item, name) for name, item in value.items()}
    if isinstance(value, list):
        return [_whole_sizes(item, key) for item in value]
    is_size = key in ("system_size", "system_sizes", "holds_from", "largest_differing")
    return int(value) if is_size and isinstance(value, float) and value % 1 == 0 else value


def _as_in_python(value: Any) -> Any:
    return tuple(value) if isinstance(value, list) else float(value) if isinstance(value, int) else value
