"""A paragraph of methods, ready to paste into a paper."""

import re
from collections.abc import Iterator

import polars as pl

from experiments.report.validated import Validated
from experiments.statistics.behaviour import CV_FLOOR
from experiments.statistics.crossing import PLAUSIBLE
from experiments.statistics.statistic import Kind
from experiments.studies.contrast import ContrastStudy
from experiments.studies.study import Study
from experiments.verdict.collapse import collapse_of
from experiments.verdict.criteria import follows_path
from fishabm.support.words import count_text, few_listed, listed, percent_text, size_text

MOST_NAMED = 8  # statistics
ENGINES = {
    "mesa": "as single agents in Mesa (ter Hoeven et al. 2025)",
    "individuals": "as single individuals",
    "cohorts": "as cohorts of whole numbers of individuals",
    "yours": "by our own simulator",
}
REFERENCES = {
    "Clopper and Pearson 1934": (
        "Clopper CJ, Pearson ES (1934). The use of confidence or fiducial limits illustrated in the case of the "
        "binomial. Biometrika 26: 404-413."
    ),
    "de Roos 1988": (
        "de Roos AM (1988). Numerical methods for structured population models: the Escalator Boxcar Train. "
        "Numerical Methods for Partial Differential Equations 4: 173-195."
    ),
    "Schuirmann 1987": (
        "Schuirmann DJ (1987). A comparison of the two one-sided tests procedure and the power approach for "
        "assessing the equivalence of average bioavailability. Journal of Pharmacokinetics and Biopharmaceutics 15: "
        "657-680."
    ),
    "ter Hoeven et al. 2025": (
        "ter Hoeven E et al. (2025). Mesa 3: agent-based modeling with Python in 2025. Journal of Open Source "
        "Software 10: 7668."
    ),
}


def methods_of(result: Validated) -> str:
    study = result._study
    if isinstance(study, ContrastStudy):
        return " ".join([*_model(study, result), *_runs(study, result), *_effects(study, result)])
    return " ".join([*_model(study, result), *_runs(study, result), *_rules(study, result), *_risks(study, result)])


def references_of(result: Validated) -> list[str]:
    """Those that the paragraph cites by author and year."""
    methods = methods_of(result)
    return [reference for citation, reference in REFERENCES.items() if citation in methods]


def _model(study: Study, result: Validated) -> Iterator[str]:
    provenance = result.provenance
    yield (
        f"We compared a stochastic, individual-based model with its deterministic limit, using fishabm "
        f"{provenance['versions']['fishabm']}."
    )
    if "compared" not in provenance:
        yield f"The model was this: {study.story.biology}"
        yield f"The runs assumed {study.story.chance}."
    cited = [
        part.rstrip(".")
        for part in re.split(r"(?<!\bal)(?<!\b[A-Z])\. ", study.story.source)
        if re.search(r"\d{4}|\d+: ", part)
    ]
    if cited:
        yield f"The model's source is: {'. '.join(cited)}."
    if result.against is not None or "scenario" not in provenance:
        yield "The limit was solved by our own code."
    elif "compared" in provenance:
        yield f"The limit was that of fishabm's {provenance['scenario']['model']} model."
    else:
        yield f"The limit was solved by {study.limit_method}."


def _runs(study: Study, result: Validated) -> Iterator[str]:
    groups = result.extinction.filter("sets_verdict")
    fewest, *more = sorted(set(groups["runs"]))
    count = f"{fewest:,} to {more[-1]:,}" if more else f"{fewest:,}"
    sizes = listed([size_text(size) for size in groups["system_size"]])
    animals = " to ".join(dict.fromkeys(count_text(count) for count in result.sizes["fish"][[0, -1]]))
    where = f" at {'each of ' * (groups.height > 1)}the system size{'s' * (groups.height > 1)} Ω = {sizes}"
    where += f" (about {animals} {study.unit})"
    seed = result.provenance.get("seed")
    runs = "pairs of runs" if result._versus else "runs"
    yield (
        f"We made {count} {runs}{where * getattr(study.scenario, 'has_sizes', True)}, from time {study.start:g} to "
        f"{study.scenario.duration:,g}" + (f", with the random seed {seed}." if seed is not None else ".")
    )
    ways = [ENGINES.get(engine, f"by the engine {engine}") for engine in groups["engine"].unique(maintain_order=True)]
    yield f"Stocks were simulated {' or '.join(ways)}{', whichever was faster' * (len(ways) > 1)}."
    if study.has_years and not result._versus:
        yield "Each run was set beside the limit under the same sequence of good and bad years."
    if result.failures.height:
        yield f"A further {result.failures.height:,} runs failed and were left out."


def _measured(study: Study, result: Validated) -> str:
    names = result.statistics.filter("sets_verdict").drop_nulls("band")["name"].unique(maintain_order=True)
    labels = [study.label_of(name) for name in names[:MOST_NAMED]]
    labels += [f"{len(names) - MOST_NAMED} other statistics"] * (len(names) > MOST_NAMED)
    return (
        f"In each run and in the limit we measured {listed(labels or ['no statistic'])}, "
        f"taking long-run statistics from time {study.scenario.settle_time:,g} on."
    )


def _effects(study: ContrastStudy, result: Validated) -> Iterator[str]:
    """The rules of a contrast."""
    yield f"A pair had one run with {study.names[0]}, and one with {study.names[1]}."
    yield study.held_equal()
    if not result.statistics["band"].count():
        yield "No statistic differed clearly between the two limits, so none was judged."
        return
    yield _measured(study, result)
    yield from study.unequal()
    yield (
        "An effect was the second run's value less the first's. A stock that died out counted in a mean with its "
        "zeros. For any other statistic its pair was left out of the mean effect, and counted as not showing the "
        "effect, as did a tie. An effect held at a size if the 95% confidence interval of its mean lay on the same "
        "side of zero as the limit's effect. Effects within the limit's numerical error were not judged."
    )
    if study.has_years:
        yield "The limit's effect was a mean over many sequences of years, and each pair was corrected for its own."
    if result.gaps.height:
        tolerance = percent_text(result.provenance["options"]["tolerance"])
        yield (
            f"We then found the sizes from which the mean effect had the limit's sign, from which it lay within "
            f"{tolerance} of the limit's effect, and from which 95% of pairs showed that sign."
        )
        yield _sampling(result, "pairs")


def _sampling(result: Validated, what: str) -> str:
    sizes = result.gaps.group_by("system_size").max()
    return (
        f"For this we sampled {sizes.height} sizes adaptively, with about {count_text(sizes['runs'].to_numpy().sum())} "
        f"{what} in all, and took 95% intervals from the profile likelihood, "
        f"cut at a deviance of {PLAUSIBLE:g} in place of the usual 3.84 to allow for that sampling."
    )


def _rules(study: Study, result: Validated) -> Iterator[str]:
    options = result.provenance["options"]
    tolerance = percent_text(options["tolerance"])
    names = result.statistics.filter("sets_verdict").drop_nulls("band")["name"]
    yield _measured(study, result)
    yield (
        "As in a test of equivalence (Schuirmann 1987), a statistic agreed with the limit if the 95% confidence "
        f"interval of its mean over the {'surviving ' * study.settles}runs lay within {tolerance} of the limit's "
        "value, "
        "or within a small absolute margin for values near zero, and differed if the interval lay wholly outside."
    )
    if any(study.kind_of(name) is Kind.CV for name in names):
        yield f"A variation was the coefficient of variation over time, and its margin was {CV_FLOOR:g}."
    if study.chaotic:
        yield "The limit was chaotic, so only distributions were compared, allowing for the scatter between orbits."
    if study.persists and study.can_die_out:
        yield (
            f"The risk of extinction had to be under {tolerance}, as shown by its exact binomial interval (Clopper and "
            "Pearson 1934) or by all runs staying far above zero."
        )
    if options.get("budget") and result.gaps.height:
        yield from _search(study, result, tolerance)
    if result.sources.height:
        yield (
            "Each source of chance's share of the variance between large stocks came from runs in which every other "
            "draw was replaced by its mean."
        )


def _risks(study: Study, result: Validated) -> Iterator[str]:
    options = result.provenance["options"]
    collapse = collapse_of(study, options.get("collapse"))
    if collapse:
        size = f", and the size from which it was under {percent_text(options['tolerance'])}" * bool(result.gaps.height)
        yield f"We also estimated the risk of {collapse.words}{size}."
        yield collapse.definition(study)
    if result.risk.height and (collapse or result.risk["risk"].sum()):
        yield (
            "A risk by a given time was the share of all runs of one size that had met that fate by then, with its "
            "exact 95% binomial interval (Clopper and Pearson 1934)."
        )


def _search(study: Study, result: Validated, tolerance: str) -> Iterator[str]:
    """Exactly what each of the sizes that a paper would quote means."""
    statistics = result.needed.filter(pl.col("name").is_in(result.statistics["name"].to_list()))
    left_out = [study.label_of(name) for name in statistics.filter(~pl.col("among_means"))["name"]]
    survivors = "surviving " * (study.settles and study.can_die_out)
    yield f"We then found the size from which each statistic's mean over {survivors}runs lay within {tolerance}."
    yield f"Sizes count {study.counted.label} {'at the start' if study.counts_founders else 'as their long-run mean'}."
    if left_out:
        yield f"That size leaves out {few_listed(left_out)}: around a steady limit, variation is the noise itself."
    if study.persists:
        close = f"stayed within {tolerance} of the limit in each judged column, at every row after settling"
        if not follows_path(study, result.against is None):
            close = "met the tolerance in every statistic"
        risk = f", and that from which the risk of extinction was under {tolerance}" * study.can_die_out
        yield f"We also estimated the size from which 95% of single runs {close}{risk}."
    yield _sampling(result, "runs")
    yield (
        "The size for single runs came from order statistics of their deviations, where those fell as the square root "
        "of the size."
    )
