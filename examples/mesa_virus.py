"""Mesa's own virus on a network, beside the equations that a modeller would write for it.

Run it as `python examples/mesa_virus.py DEGREE`, with the mean number of neighbours.
"""

import inspect
import random
import sys

import mesa
import polars as pl
from mesa.examples import VirusOnNetwork

import fishabm

STEPS = 100
CONTACT = 0.3  # infections that one case would cause in a step, if all its neighbours were susceptible
RECOVERY = 0.4 * 0.3  # the chances of a check, and then of a cure


def runs(degree, sizes, replicates):
    """With no resistance, the virus settles at a steady level."""
    random.seed(1)  # the model's own seed does not reach its network
    rows = []
    for size in sizes:
        parameters = dict(
            num_nodes=size,
            initial_outbreak_size=size // 10,
            avg_node_degree=degree,
            virus_spread_chance=CONTACT / degree,
            gain_resistance_chance=0,
        )
        options = dict(max_steps=STEPS, data_collection_period=1, display_progress=False)
        if "rng" in inspect.signature(mesa.batch_run).parameters:
            options["rng"] = range(replicates)
        else:  # Mesa 3.3 takes the seeds as one more parameter
            parameters["seed"] = range(replicates)
        rows += mesa.batch_run(VirusOnNetwork, parameters, **options)
    return rows


def mean_field(turns=200):
    """Every node meets every other. Nodes act one by one in a random order, so a step is cut into many turns.

    A node that has had its turn spreads nothing more in this step. One that is infected before its turn does.
    """
    infected = [0.1]
    for _ in range(STEPS):
        waiting = infected[-1]  # the infected share of the nodes that have not had their turn
        done = 0.0  # infected nodes that have, as a share of all
        for turn in range(turns):
            force = CONTACT * waiting / turns
            done += force * (turn / turns - done) + waiting * (1 - RECOVERY) / turns
            waiting += force * (1 - waiting)
        infected.append(done)
    return pl.DataFrame({"time": range(STEPS + 1), "Infected": infected})


def compared(degree, sizes=(300, 3000), replicates=16):
    return fishabm.compare(
        runs(degree, sizes, replicates),
        mean_field(),
        counts=True,
        columns={"system_size": "num_nodes"},
        step_length=1,
    )


if __name__ == "__main__":
    result = compared(int(sys.argv[1]))
    print(result.summary, *result.findings, sep="\n")
    print(result.statistics.select("name", "system_size", "limit", "estimate", "outcome"))
