"""How often the test of extinction agrees, on sets of runs drawn from a bank, where the risk is known."""

import numpy as np

import fishabm
from experiments.verdict.records import Group
from experiments.verdict.tables import extinction_table
from tests.calibration.verdicts import TOLERANCE, study

REPLICATES = (2, 4, 8, 32, 104)
# A scenario, its keys, and the system size. The first five have a risk above 5%.
CASES = {
    "`logistic` from 2 founders": ("logistic", {"initial_density": 2e-4, "duration": 40}, 1e4),
    "`logistic` from 250 founders that live briefly": (
        "logistic",
        {"initial_density": 0.025, "natural_mortality": 50, "duration": 20, "settle_time": 10},
        1e4,
    ),
    "`logistic`, Ω = 20": ("logistic", {}, 20),
    "`ricker`, Ω = 10": ("ricker", {}, 10),
    "`logistic-map`, Ω = 800": ("logistic-map", {"duration": 200}, 800),
    "`logistic`, Ω = 100": ("logistic", {}, 100),
    "`logistic`, Ω = 10,000": ("logistic", {}, 1e4),
    "`logistic-map`, Ω = 1,000,000": ("logistic-map", {"duration": 200}, 1e6),
}


def agreement(case, banked, sets):
    """The share of the bank's runs that die out, and for each number of replicates the share of sets that agree."""
    name, keys, size = CASES[case]
    ours = study(name, **keys)
    bank = [fishabm.simulate(ours.scenario, size, seed=seed) for seed in range(banked)]
    rng = np.random.default_rng(1)
    shares = {}
    for replicates in REPLICATES:
        outcomes = []
        for _ in range(sets):
            chosen = rng.choice(banked, replicates, replace=False)
            runs = {Group(size, "any", replicates): {seed: bank[seed] for seed in chosen}}
            outcomes.append(extinction_table(ours, runs, TOLERANCE)["outcome"].item())
        shares[replicates] = outcomes.count("agrees") / sets
    return np.mean([ours.is_extinct(run) for run in bank]), shares
