"""False alarms and power: the verdict over many seeds, on a right model and on planted faults."""

import fishabm
from experiments.inputs import ladder
from experiments.inputs.against import targets_in
from experiments.inputs.solved import solved
from experiments.verdict.assess import assess
from experiments.verdict.equivalence import band_width
from experiments.verdict.records import Evidence
from fishabm.simulation.table import choose_engine
from tests.calibration import faults, tables

TOLERANCE, REPLICATES = 0.05, 8
HARMLESS = ("none", "h² applied twice")  # these move no statistic
RIGHT_MODELS = {"first-response": 1e6, "no-reserve": 1e6, "logistic": 1e5, "exponential": 1e5, "logistic-map": 1e6}


def study(name, **keys):
    return solved(fishabm.load(name, **keys), TOLERANCE)


def faulty_series(scenario, fault):
    if fault in tables.FAULTS:
        return tables.FAULTS[fault](fishabm.solve(scenario), scenario)
    return faults.solve(scenario, faults.FAULTS[fault])


def planted(ours, fault):
    """The faulty solver's output as the target, and the most that it moves a statistic, in bands."""
    comparison = targets_in(ours, faulty_series(ours.scenario, fault), TOLERANCE)
    assert comparison.unjudged.is_empty()
    floors = {target.statistic.name: target.statistic.floor for target in comparison.each}
    moves = {
        name: float("inf")
        if None in (theirs, right)
        else abs(theirs - right) / band_width(right, TOLERANCE, floors[name])
        for name, theirs, right, _ in comparison.departures.rows()
    }
    return comparison, max(moves.items(), key=lambda move: move[1])


def verdicts(ours, size, seed, comparisons=(None,)):
    """The runs that `cross_validate` makes with this seed, judged against each target."""
    group = ladder.Group(size, choose_engine(ours.scenario, size).name, REPLICATES)
    seeds = [ladder.run_seed(seed, group, replicate) for replicate in range(REPLICATES)]
    evidence = Evidence({group: {s: fishabm.simulate(ours.scenario, size, seed=s) for s in seeds}}, ours.limit, {})
    return [assess(ours, evidence, TOLERANCE, comparison).verdict for comparison in comparisons]
