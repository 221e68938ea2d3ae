"""Measures our error rates, and prints the tables of docs/error-rates.md and the README here: `make calibration`."""

import argparse
import sys
from collections import Counter
from functools import partial

import numpy as np

from experiments.running.workers import Job, checked_workers, run_jobs, run_unordered
from fishabm.support.words import number_text, rounded
from tests.calibration import (
    accuracy,
    contrasts,
    coverage,
    faults,
    risks,
    shapes,
    signals,
    sizes,
    tables,
    verdicts,
    viability,
)

SEEDS, COVERAGE_RUNS, SIGNALS = 100, 25_600, 500
BANKED_RUNS, SETS = 2000, 400
SEARCHES = 100
RISK_RUNS = 100
MODELS = 360
SHAPE_SETS = 40
OUTCOMES = ("agrees", "inconclusive", "differs")


def in_parallel(work, keys):
    return run_jobs({key: Job(partial(work, key), 1) for key in keys}, checked_workers(None), progress=False)


def table(headings, rows):
    for cells in (headings, ["---"] * len(headings), *rows):
        print("|", " | ".join(map(str, cells)), "|")
    print(flush=True)


def counts(outcomes):
    found = Counter(outcomes)
    return [found[outcome] for outcome in OUTCOMES]


def report_coverage():
    found = in_parallel(partial(coverage.coverage, runs=COVERAGE_RUNS), coverage.CASES)
    headings = [f"{count} replicates ({COVERAGE_RUNS // count:,} intervals)" for count in coverage.REPLICATES]
    table(["case", *headings], [[case, *(f"{share:.1%}" for share, _ in by.values())] for case, by in found.items()])


def report_verdicts():
    """Returns whether every promise on false alarms and power is kept."""
    ours = verdicts.study("first-response")
    planted = in_parallel(partial(verdicts.planted, ours), [*faults.FAULTS, *tables.FAULTS])
    targets = [None, *(comparison for comparison, _ in planted.values())]
    right, *faulty = zip(
        *in_parallel(partial(verdicts.verdicts, ours, 1e6, comparisons=targets), range(SEEDS)).values(), strict=True
    )
    alarms = {"first-response": counts(right)}
    for name, size in list(verdicts.RIGHT_MODELS.items())[1:]:
        found = in_parallel(partial(verdicts.verdicts, verdicts.study(name), size), range(SEEDS))
        alarms[name] = counts(verdict for (verdict,) in found.values())
    table(
        ["right model", "Ω", *OUTCOMES], [[f"`{n}`", f"{verdicts.RIGHT_MODELS[n]:,.0f}", *c] for n, c in alarms.items()]
    )
    rows, kept = [], all(differs <= 1 for *_, differs in alarms.values())
    for (fault, (_, (name, bands))), outcomes in zip(planted.items(), map(counts, faulty), strict=True):
        rows.append([fault, f"`{name}`", "gone" if np.isinf(bands) else f"{bands:,.1f}", *outcomes])
        kept &= bands < 2 or (outcomes[0] == 0 and outcomes[2] >= 0.95 * SEEDS)
    table(["planted fault", "moves most", "by (tolerances)", *OUTCOMES], rows)
    return kept


def report_shapes():
    """Returns whether right shapes never differ where all else agrees, and backward ones always do."""
    rows, kept = [], True
    for case, (_, levels) in shapes.CASES.items():
        for level in levels:
            right = in_parallel(partial(shapes.outcomes, case, level), range(SHAPE_SETS)).values()
            wrong = in_parallel(partial(shapes.outcomes, case, level, backwards=True), range(SHAPE_SETS // 4)).values()
            fit = counts(shape for shape, others in right if others == "agrees")
            caught = counts(shape for shape, _ in wrong)[-1]
            rows.append([case, number_text(level), sum(fit), fit[0], counts(shape for shape, _ in right)[-1], caught])
            kept &= not fit[-1] and caught == len(wrong)
    table(
        ["case", "Ω, or the noise", "all else agrees", "and so do the shapes", "a shape differs", "backwards: differs"],
        rows,
    )
    return kept


def report_risks():
    """Returns whether a risk above 5% agrees in at most 2.5% of sets."""
    found = in_parallel(partial(risks.agreement, banked=BANKED_RUNS, sets=SETS), risks.CASES)
    rows = [[case, f"{risk:.1%}", *(f"{s:.1%}" for s in shares.values())] for case, (risk, shares) in found.items()]
    table(["case", "risk", *(f"{count} runs" for count in risks.REPLICATES)], rows)
    return all(max(shares.values()) <= 0.025 for risk, shares in found.values() if risk > 0.05)


def report_sizes(cases=sizes.CASES):
    """Returns whether the intervals cover as promised."""
    found = in_parallel(partial(sizes.calibrated, seeds=SEARCHES), cases)
    rows, coverages = [], {budget: [] for budget in sizes.BUDGETS}
    for case, by_budget in found.items():
        for row, first in by_budget[sizes.BUDGETS[0]].items():
            own = {budget: scores[row] for budget, scores in by_budget.items()}
            cells = [f"{each.coverage:.0%}" + f", {each.width:.2f}" * bool(each.width < 1e3) for each in own.values()]
            rows.append([case, f"`{row}`", number_text(rounded(first.truth, 3)) if first.truth else "none", *cells])
            for budget, each in own.items():
                coverages[budget].append(each.coverage)
    rows.append(["all", "", "", *(f"{np.mean(each):.1%}" for each in coverages.values())])
    table(["case", "row", "exact Ω", *(f"budget {budget}" for budget in sizes.BUDGETS)], rows)
    return all(np.mean(each) >= 0.94 and min(each) >= 0.88 for each in coverages.values())


def report_viability():
    """Returns whether the intervals of the risk against time cover as promised."""
    found = in_parallel(partial(viability.coverage, validations=SEEDS, runs=RISK_RUNS), viability.CASES)
    table(["case", f"coverage, with {RISK_RUNS} runs"], [[case, f"{share:.1%}"] for case, share in found.items()])
    return np.mean(list(found.values())) >= 0.94


def report_periods():
    def cell(errors):
        missed = f", {np.isnan(errors).mean():.0%} missed" * bool(np.isnan(errors).any())
        return f"{np.nanmean(errors):+.2%} ± {np.nanstd(errors):.2%}{missed}"

    shapes = ("sine", "spikes", "sawtooth")
    rows = [[c, *(cell(signals.relative_errors(shape, c, SIGNALS)) for shape in shapes)] for c in signals.CONDITIONS]
    table(["error of the period", *shapes], rows)
    table(
        ["no cycle", *signals.NOISES],
        [["a period is found in", *(f"{signals.false_periods(n, 2000):.1%}" for n in signals.NOISES)]],
    )


def report_accuracy(seeds, workers, effort):
    """Returns whether `solve` and `cohorts` are as accurate on random models, and as frank, as promised."""
    found = []
    with run_unordered(((seed, partial(accuracy.findings, seed, effort)) for seed in seeds), workers) as finished:
        for seed, own in finished:
            print(accuracy.line_of(seed, own), flush=True)
            found.append(own)
    sides = {side: [own[side].outcome for own in found] for side in accuracy.TOLERANCES}
    print()
    table(
        [f"of {len(found)} random models", *(f"`{side}`" for side in sides)],
        [[outcome, *(own.count(outcome) for own in sides.values())] for outcome in accuracy.OUTCOMES],
    )
    return all(map(accuracy.keeps_promises, sides.values()))


def fill_cache(seeds, most_effort):
    """Each effort is spent on the models whose error is still likely to leave them open."""
    for effort in range(most_effort + 1):
        answers = ((seed, accuracy.answer_of(seed, effort)) for seed in seeds)
        seeds = []
        for seed, answer in answers:
            print(f"{seed:3} at effort {effort}: ± {answer.errors.max():.2%}", answer.columns[answer.errors.argmax()])
            seeds += [seed] * bool(0.003 < answer.errors.max() < accuracy.HOPELESS)


def arguments():
    parser = argparse.ArgumentParser(prog="python -m tests.calibration", description=__doc__)
    parser.add_argument(
        "only",
        nargs="?",
        choices=["accuracy", "reference", "sizes", "contrasts", "shapes", "verdicts", "viability"],
        help="one table; reference makes only the answers for accuracy",
    )
    parser.add_argument("--seeds", nargs=2, type=int, default=(0, MODELS - 1), metavar=("FIRST", "LAST"))
    parser.add_argument("--traits", choices=["with", "without"], help="only those models; the first take far longer")
    parser.add_argument("--workers", type=int, help="for the random models; by default one for each core")
    parser.add_argument(
        "--effort",
        type=int,
        default=0,
        choices=range(len(accuracy.EFFORTS)),
        help="each step lets the reference work seven times as long on a model that is not settled",
    )
    return parser.parse_args()


def main():
    """Returns whether every promise that was measured is kept."""
    given = arguments()
    reports = {
        "verdicts": report_verdicts,
        "shapes": report_shapes,
        "sizes": report_sizes,
        "contrasts": partial(report_sizes, contrasts.CASES),
        "viability": report_viability,
    }
    if given.only in reports:
        return reports[given.only]()
    seeds = range(given.seeds[0], given.seeds[1] + 1)
    if given.traits:
        seeds = [seed for seed in seeds if accuracy.has_traits(seed) == (given.traits == "with")]
    if given.only == "reference":
        fill_cache(seeds, given.effort)
        return True
    is_accurate = report_accuracy(seeds, checked_workers(given.workers), given.effort)
    if given.only:
        return is_accurate
    report_periods()
    report_coverage()
    return all([is_accurate, report_risks(), *(report() for report in reports.values())])


if __name__ == "__main__":
    sys.exit(0 if main() else "A promise on error rates is broken.")
