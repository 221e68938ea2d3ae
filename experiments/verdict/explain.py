"""The verdict in words: one sentence, the findings behind it, and warnings."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain, islice

import polars as pl

from experiments.statistics.statistic import Kind
from experiments.studies.study import Study
from experiments.verdict import equivalence as rules
from experiments.verdict.extinction import runs_to_decide
from experiments.verdict.records import Assessment, Tables
from experiments.verdict.scaling import SHRINKS, STAYS, Row, exponent, gap, replicates_to_decide, size_to_decide
from experiments.verdict.tables import FEW_SURVIVORS, NUMERICAL
from fishabm.support.words import (
    few_listed,
    listed,
    number_text,
    percent_text,
    power_text,
    rounded,
    sentence,
    size_text,
)

MISMATCH_ALARMS = 0.001  # the chance of a false warning about the extra Mesa runs, were they normal
MOST_OF_A_KIND = 8
SLOWEST_EXTRAPOLATED = -0.3  # the exponent of a gap


def _first_few(findings: Iterator[str], predicate: str, singular: str) -> Iterator[str]:
    """A wrong series can differ in dozens of statistics, which the table lists."""
    yield from islice(findings, MOST_OF_A_KIND)
    if rest := sum(1 for _ in findings):
        yield f"Of the other statistics, {rest} {predicate if rest > 1 else singular} too: see the table."


def failed_runs(failures: pl.DataFrame) -> Iterator[str]:
    for (error,), own in islice(failures.group_by("error", maintain_order=True), MOST_OF_A_KIND):
        runs = [f"seed {seed} at Ω = {size_text(size)}" for size, seed, _ in own.head(MOST_OF_A_KIND).rows()]
        runs += [f"{own.height - len(runs):,} more"] if own.height > len(runs) else []
        yield f"The run{'s' * (own.height > 1)} with {listed(runs)} failed: {error}."
    if failures.height:
        yield (
            f"In all, {failures.height:,} failed; the table failures lists each. They are left out, which biases "
            "the others if a failure depends on what happened in the run."
        )


def single_runs(study: Study, found: Assessment) -> Iterator[str]:
    """Say how often one run agrees, for a result that has no needed sizes to say it better."""
    rows = found.statistics.filter("sets_verdict", system_size=found.holds_from or 0).drop_nulls("share_within")
    for worst in rows.filter(pl.col("share_within") < 1).sort("share_within", maintain_order=True)[:1].rows(named=True):
        yield (
            f"A real stock is one run, not a mean: at Ω = {size_text(worst['system_size'])}, "
            f"{study.label_of(worst['name'])} lies in the band in {percent_text(worst['share_within'])} of single runs."
        )


def _closing(row: Row, fit: Row) -> str:
    """Where a gap that goes on shrinking as it has would come within its band."""
    power = fit["gap_exponent"]
    if not power or power > SLOWEST_EXTRAPOLATED or gap(row) <= row["band"]:
        return ""
    size = row["system_size"] * (row["band"] / gap(row)) ** (1 / power)
    return f" At that rate it would be within the tolerance from about Ω = {size_text(rounded(size, 1))}."


@dataclass(frozen=True, kw_only=True, eq=False)
class Explainer(Tables):
    """Puts the tables of one validation into words."""

    study: Study
    tolerance: float
    target: str  # what the fish are held to, in words

    @property
    def _largest(self) -> float:
        return self.sizes["system_size"][-1]

    def summary(self, holds_from: float | None, largest_differing: float | None) -> str:
        """The answer, in one sentence."""
        answer = self._failure() if holds_from is None else self._agreement(holds_from, largest_differing)
        if self.unjudged.height:
            answer += f" ({few_listed(self.unjudged['name'].to_list(), 6)} could not be judged)"
        return sentence(f"{self._caveat()}{answer}.")

    def headline(self) -> str:
        """Give the verdict in a sentence that names no size."""
        verdict = self.sizes["outcome"][-1]
        animals = self.study.animals
        labels = [self._label(row["name"]) for row in self._at_largest(verdict)]
        causes = few_listed(labels) if labels else ""
        if verdict == rules.AGREES:
            claim = f"in a large stock, the {animals} agree with {self.target}"
        elif verdict == rules.DIFFERS:
            claim = (
                f"in the largest stock tried, the {animals} differ from {self.target}{f' in {causes}' * bool(causes)}"
            )
        else:
            claim = (
                f"the runs cannot tell whether the {animals} agree with {self.target}{f' on {causes}' * bool(causes)}"
            )
        if self.unjudged.height:
            claim += f" ({few_listed(self.unjudged['name'].to_list())} could not be judged)"
        return sentence(f"{self._caveat()}{claim}{self._deaths()}.")

    def reasons(self) -> Iterator[str]:
        """Say why the verdict is not `agrees`, or what would decide it, for the first statistic."""
        undecided = map(self._what_would_decide, self._at_largest(rules.INCONCLUSIVE))
        yield from () if self.study.is_unstable else islice(chain(self._why_it_differs(), undecided), 1)

    def _caveat(self) -> str:
        """A clause that opens the answer, where that would mislead without it."""
        if not self.study.persists:
            return f"the stock dies out in the end, even with infinitely many {self.study.animals}; "
        return "as distributions only, since the limit is chaotic, " if self.study.chaotic else ""

    def _agreement(self, holds_from: float, largest_differing: float | None) -> str:
        start = (
            f"from {self._at(holds_from)} upwards" if holds_from < self._largest else f"at {self._at(self._largest)}"
        )
        below = f"; at {self._at(largest_differing)} they still differ" if largest_differing else ""
        floored = [row for row in self._at_largest(rules.AGREES) if row["band"] > self.tolerance * abs(row["limit"])]
        floors = [f"{row['band']:.2g} for {self._label(row['name'])}" for row in floored]
        within = percent_text(self.tolerance)
        if floors:
            within += f" (or {floors[0] if len(floors) == 1 else 'a small absolute floor'})"
        return (
            f"the {self.study.animals} agree with {self.target} on {self._agreed()}, within {within}, "
            f"{start}{below}{self._deaths()}"
        )

    def _deaths(self) -> str:
        """A clause on the runs that died out at the largest size, if there is anything to say."""
        dying = self.extinction.filter("sets_verdict").row(-1, named=True)
        if dying["extinct"]:
            return f", and {dying['extinct']:,} of {dying['runs']:,} runs {self.study.loss.done}"
        if dying["outcome"] == rules.INCONCLUSIVE and self._largest in self.failures["system_size"]:
            return ", and the runs that failed could have been unlike the others"
        if dying["outcome"] == rules.INCONCLUSIVE:
            return f", and {dying['runs']:,} runs are too few to rule out that the stock dies out"
        return ""

    def _failure(self) -> str:
        verdict = self.sizes["outcome"][-1]
        causes = [self._label(row["name"]) for row in self._at_largest(verdict)]
        if verdict == rules.DIFFERS:
            claim = f"the {self.study.animals} differ from {self.target}"
            link = "in"
        else:
            claim = f"the runs cannot tell whether the {self.study.animals} agree with {self.target}"
            link = "on"
        if causes:
            claim += f" {link} {few_listed(causes)}"
        return f"at {self._at(self._largest)}, the largest size tried, {claim}{self._deaths()}"

    def findings(self) -> Iterator[str]:
        if self.study.persists and self.study.still_falling:
            yield "The limit is still falling at the end, so nothing here says that the stock will last longer."
        if self.study.chaotic:
            yield (
                "The limit is chaotic: the least change, of its start or of the solver's step, gives another path. So "
                "the verdict compares distributions, never paths or periods, and allows for the scatter between orbits."
            )
        yield from self._extinctions()
        yield from self._noise_cycle()
        yield from _first_few(self._why_it_differs(), "differ", "differs")
        yield from _first_few(
            map(self._what_would_decide, self._at_largest(rules.INCONCLUSIVE)), "are undecided", "is undecided"
        )
        yield from self._too_few_fish()
        yield from self._described()

    def _described(self) -> Iterator[str]:
        labels: dict[str, list[str]] = {}
        for row in self._at_largest(rules.DESCRIBED):
            value = "" if row["limit"] is None else f" ({number_text(row['limit'])} in {self.target})"
            labels.setdefault(row["reason"], []).append(self._label(row["name"]) + value)
        for reason, own in labels.items():
            yield sentence(f"{few_listed(own, 8)} {'is' if len(own) == 1 else 'are'} not judged ({reason}).")

    def warnings(self) -> Iterator[str]:
        if self.study.is_unstable:
            fate = ", and about half of them head for extinction" * self.study.is_on_the_brink
            yield (
                f"The limit rests on an unstable state. Stocks of any size leave it sooner or later{fate}. "
                f"What agrees here does so only up to time {self.study.scenario.duration:,g}."
            )
        for name, source, error, band in self.numerical_error.rows():
            who = "the limit" if source == "limit" else f"the {source} engine"
            if error is None:
                yield f"Whether {who} shows {self._label(name)} at all depends on its step; do not rely on it."
            elif error > rules.SMALL_ERROR * band:
                yield (
                    f"The numerical error of {who} in {self._label(name)} is about {error:.2g}, or "
                    f"{percent_text(error / band)} of the tolerance; a gap of that size is not the work of noise."
                )
        yield from self._mesa_mismatches()

    def _at(self, size: float) -> str:
        return self.study.size_in_words(size)

    def _label(self, name: str) -> str:
        return self.study.label_of(name)

    def _at_largest(self, outcome: str) -> list[Row]:
        """The statistics that have this outcome at the largest size."""
        return self.statistics.filter("sets_verdict", system_size=self._largest, outcome=outcome).rows(named=True)

    def _agreed(self) -> str:
        """The statistics that agree: the headline ones by name, and the others as a count."""
        names = [row["name"] for row in self._at_largest(rules.AGREES)]
        headlines = [each.label for each in self.study.statistics() if each.headline and each.name in names]
        others = len(names) - len(headlines)
        if not headlines:
            return few_listed([self._label(name) for name in names]) if others <= 2 else f"all {others} statistics"
        if others > 0:
            headlines.append("1 other statistic" if others == 1 else f"{others} other statistics")
        return listed(headlines)

    def _extinctions(self) -> Iterator[str]:
        for row in self.extinction.filter("sets_verdict").rows(named=True):
            # Below the largest size, a doubt about extinction is worth a line only where nothing else is in doubt.
            others = self.statistics.filter("sets_verdict", system_size=row["system_size"])["outcome"]
            matters = row["system_size"] == self._largest or rules.judge_size(others, rules.AGREES) == rules.AGREES
            matters &= row["system_size"] not in self.failures["system_size"]
            advice = self._what_would_bound(row) if matters and row["outcome"] == rules.INCONCLUSIVE else ""
            if row["extinct"]:
                yield (
                    f"At {self._at(row['system_size'])}, {row['extinct']:,} of {row['runs']:,} runs went extinct "
                    f"(95% interval {percent_text(row['low'])} to {percent_text(row['high'])}); "
                    f"the limit {self._fate_of_limit()}.{advice}"
                )
            elif advice:
                yield (
                    f"At {self._at(row['system_size'])}, none of {row['runs']:,} runs went extinct. But they came near "
                    f"it, and so few runs prove little: the risk could be {percent_text(row['high'])}.{advice}"
                )

    def _fate_of_limit(self) -> str:
        if not self.study.persists:
            return "is dying out too"
        return "is falling too, though it never reaches 0" if self.study.still_falling else "persists to the end"

    def _what_would_bound(self, row: Row) -> str:
        """Advice on how to settle a risk of extinction that is undecided."""
        count = runs_to_decide(row["extinct"], row["runs"], self.tolerance)
        question = f"whether the risk is under {percent_text(self.tolerance)}"
        if count is None:
            return f" It is too close to call {question}: add a larger size."
        return f" It takes {'about' if row['extinct'] else 'at least'} {count:,} replicates to tell {question}."

    def _noise_cycle(self) -> Iterator[str]:
        if self.noise_cycle.is_empty():
            return
        size, period, _ = self.noise_cycle.drop_nulls().row(-1)
        power = exponent(self.noise_cycle["system_size"].to_list(), self.noise_cycle["amplitude"].to_list())
        fading = f" Its amplitude fades as {power_text(power)}; theory gives Ω^(−1/2)." if power else ""
        yield (
            "The limit has no cycle, "
            f"but the {self.study.animals} show a noise-sustained cycle in {self.study.ripple.label}, "
            f"with a period of about {rounded(period):g} at Ω = {size_text(size)}.{fading}"
        )

    def _why_it_differs(self) -> Iterator[str]:
        for row in self._at_largest(rules.DIFFERS):
            label = self._label(row["name"])
            if row["estimate"] is None:
                yield sentence(f"{self.target} shows {label} and most runs do not ({row['reason']}).")
                continue
            if row["limit"] is None:
                yield sentence(
                    f"{label} is {number_text(row['estimate'])} in the {self.study.animals} ({row['reason']})."
                )
                continue
            fit = self.scaling.filter(name=row["name"]).row(0, named=True)
            rate = f", as {power_text(fit['gap_exponent'])}" if fit["gap_exponent"] else ""
            cause = {
                SHRINKS: f"The gap shrinks with size{rate}: too few {self.study.animals}.{_closing(row, fit)}",
                STAYS: "The gap stays while the runs close in on each other: this is not the model's limit.",
                None: "These sizes do not show whether the gap will close: add a size ten times as large.",
            }[fit["gap"]]
            if self.study.chaotic and fit["gap"] is None:
                cause = "That is more than orbits differ by chance."
            if self._sides_with_our_limit(row):
                cause = f"The {self.study.animals} side with our own limit, so more of them will not close the gap."
            values = (
                f"{number_text(row['estimate'])} in the {self.study.animals} and {number_text(row['limit'])} in "
                f"{self.target}"
            )
            if self.study.kind_of(row["name"]) is Kind.SHAPE:
                values = (
                    f"not that of the {self.study.animals}: they are {percent_text(row['estimate'])} of its swing apart"
                )
            yield sentence(f"{label} is {values}. {cause}")

    def _sides_with_our_limit(self, row: Row) -> bool:
        """The user's series departs from our limit, and the fish are far nearer to ours."""
        ours = self.departures.filter("departs", name=row["name"])["ours"].drop_nulls()
        return any(max(row["high"] - value, value - row["low"]) < abs(row["limit"] - value) / 2 for value in ours)

    def _what_would_decide(self, row: Row) -> str:
        """Advice on how to settle a statistic that is undecided."""
        start = sentence(f"{self._label(row['name'])} is undecided")
        if row["reason"] == NUMERICAL:
            return f"{start} ({NUMERICAL}): see the warning, and shorten an engine's step with --time-step."
        if self.study.chaotic:
            return (
                f"{start}: in chaos that takes a longer duration, "
                f"since orbits differ however many {self.study.animals} there are."
            )
        if row["reason"] == FEW_SURVIVORS:
            return f"{start} ({FEW_SURVIVORS}): add a size ten times as large."
        # If the whole interval is in the band, something other than its width is what leaves it undecided.
        if None in (row["estimate"], row["limit"]) or gap(row) + row["high"] - row["estimate"] <= row["band"]:
            return f"{start} ({row['reason']}): add a size ten times as large."
        larger = f"{start}: a system size of about {size_text(rounded(size_to_decide(row), 1))} should decide it"
        # The interval spans the band's edge, so the true mean may be as close to it as one likes.
        if count := replicates_to_decide(row):
            return f"{larger}, or {rounded(count):,.0f} replicates if its estimate does not move."
        return f"{larger}."

    def _too_few_fish(self) -> Iterator[str]:
        outcomes = self.sizes["outcome"]
        if outcomes[-1] == rules.AGREES and rules.DIFFERS in outcomes:
            size = self.sizes.filter(outcome=rules.DIFFERS)["system_size"][-1]
            names = self.statistics.filter("sets_verdict", system_size=size, outcome=rules.DIFFERS)["name"]
            what = few_listed([self._label(name) for name in names] or ["dying out"], 6)
            yield (
                f"At Ω = {size_text(size)} the {self.study.animals} differ in {what}. The gap closes with size: "
                f"too few {self.study.animals}."
            )
        powers = self.scaling["scatter_exponent"].drop_nulls().to_numpy()
        if powers.size and not self.study.chaotic:
            yield f"The scatter between runs goes as {power_text(powers.mean())} on average; theory gives Ω^(−1/2)."

    def _mesa_mismatches(self) -> Iterator[str]:
        """A warning wherever the extra Mesa runs are unlike those of the engine that set the verdict."""
        checks = self.statistics.filter(~pl.col("sets_verdict"))
        for name, size, engine in checks.select("name", "system_size", "engine").rows():
            own = self.estimates.filter(name=name, system_size=size).drop_nulls("value")
            extra = own.filter(engine=engine)
            rest = own.filter(pl.col("engine") != engine)
            if rules.mismatch(extra["value"].to_list(), rest["value"].to_list(), MISMATCH_ALARMS / checks.height):
                yield (
                    f"ENGINES DISAGREE: at Ω = {size_text(size)} the {engine} runs are unlike the "
                    f"{rest['engine'][0]} runs in {self._label(name)}. "
                    "If another seed repeats this, it is a fault in fishabm."
                )
