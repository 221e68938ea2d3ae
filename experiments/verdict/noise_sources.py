"""Each source's share of the variance, from runs in which it acted alone: as a table, and in words."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import polars as pl

from fishabm.engines.cohorts.gated import ALL, NEW, Part
from fishabm.support.jit import Matrix, Vector
from fishabm.support.words import listed

SOURCE_SHARES = pl.Schema(
    dict.fromkeys(("column", "source", "label"), pl.String) | dict.fromkeys(("share", "error"), pl.Float64)
)
PROMISED_ERROR = 0.03
LEAST_SCATTER = 0.3  # of a part's mean square: a few runs can understate it
MOST_JITTER = 0.15  # of a column's variance, summed over the parts


class Variances(NamedTuple):
    """Mean square gaps from the run without chance, by [run, column]."""

    columns: Sequence[str]
    squares: Mapping[Part, Matrix]
    jitter: Vector  # by column: what any nudge brings, as it moves the steps and the joining of cohorts
    whole: Matrix  # of runs with all their chance
    are_pooled: bool = False  # the labels were too many for the budget

    @property
    def of_parts(self) -> Matrix:
        """Each part's variance, by [part, column]."""
        return np.array([own.mean(axis=0) for own in self.squares.values()])


def errors_of(found: Variances) -> tuple[Matrix, Matrix]:
    """Return each share's 95% error, and the scatter that one run of each part brings to it. Both by [part, column].

    For the shares s = V/T, the delta method gives var(s_i) = Σ_j (δ_ij − s_i)² var(V_j)/T².
    """
    totals = np.maximum(found.of_parts.sum(axis=0), 1e-300)
    shares = found.of_parts / totals
    scatters = np.array(
        [np.maximum(own.std(axis=0, ddof=1), LEAST_SCATTER * own.mean(axis=0)) for own in found.squares.values()]
    )
    scatters = np.where(shares.any(axis=0), scatters / totals, 0)
    runs = np.array([len(own) for own in found.squares.values()])[:, None]
    doubts = scatters**2 / runs * (1 + 8 / runs)  # squares are skewed, so a few of them seem too sure
    variances = (1 - 2 * shares) * doubts + shares**2 * doubts.sum(axis=0)
    return 2 * np.sqrt(np.maximum(variances, 0)), scatters * np.maximum(1 - shares, 0.1)


def shares_table(found: Variances) -> pl.DataFrame:
    """Return `sources`. A column that does not vary has no rows, nor has one in which jitter matters."""
    rows = []
    of_parts = found.of_parts
    sampling_errors, _ = errors_of(found)
    for place in _measured(found):
        variances = of_parts[:, place]
        # Each part has the jitter in it, which so counts as an error too.
        errors = sampling_errors[:, place] + len(variances) * found.jitter[place] / variances.sum() / 2
        own = zip(found.squares, variances / variances.sum(), errors, strict=True)
        rows += [
            (found.columns[place], *part, share, error) for part, share, error in sorted(own, key=lambda row: -row[1])
        ]
    return pl.DataFrame(rows, SOURCE_SHARES, orient="row")


def _measured(found: Variances) -> list[int]:
    totals = found.of_parts.sum(axis=0)
    return np.flatnonzero(len(found.squares) * found.jitter < MOST_JITTER * totals).tolist()


def part_in_words(source: str, label: str) -> str:
    """Such as "deaths of adult"."""
    if label == NEW:
        return "draws at birth"
    return source if label == ALL else f"{source} {'by' if source == 'births' else 'of'} {label}"


def largest_sources(table: pl.DataFrame) -> Iterator[str]:
    """Yield a sentence for each column."""
    for (column,), own in table.partition_by("column", as_dict=True).items():
        largest = own.filter(pl.col("share") >= pl.col("share").max() / 5).head(3)
        parts = [f"{share:.0%} from {part_in_words(source, label)}" for _, source, label, share, _ in largest.rows()]
        shares = listed(parts).replace("%", "% comes", 1)
        yield f"Of the variance of {column} between large stocks, {shares}.{_leading_labels(own)}"


def _leading_labels(own: pl.DataFrame) -> str:
    """Say whose chance matters most, over all its sources. Labels that the errors cannot tell apart are all named."""
    labelled = own.filter(~pl.col("label").is_in([ALL, NEW]))
    totals = labelled.group_by("label", maintain_order=True).agg(pl.sum("share"), pl.col("error").pow(2).sum().sqrt())
    if totals.height < 2 or totals.height == labelled.height:
        return ""
    rows = totals.sort("share", descending=True).rows()
    _, most, its_error = rows[0]
    leading = [f"{label} ({share:.0%})" for label, share, error in rows if most - share <= np.hypot(its_error, error)]
    if len(leading) > 3:
        return " With its sources added up, no label's chance clearly matters most."
    return f" With its sources added up, the chance of {listed(leading, 'or')} matters most."


def doubts_of(found: Variances, table: pl.DataFrame) -> Iterator[str]:
    """Yield warnings."""
    measured = _measured(found)
    varying = np.flatnonzero(found.whole.any(axis=0)).tolist()
    if lost := [found.columns[place] for place in varying if place not in measured]:
        yield (
            f"No sources are given for {listed(lost)}: the scatter there does not fall with the stock's size, as at a "
            "threshold, in chaos, or where it is under the numerical error."
        )
    if found.are_pooled:
        yield "The sources are not told apart by label, since that would take too long. A larger budget can."
    if (worst := table["error"].to_numpy().max(initial=0)) > PROMISED_ERROR:
        yield f"The sources' shares are uncertain by up to ±{100 * worst:.0f} points. A larger budget narrows them."
