"""What a second of `--budget` really costs: the time of a search's runs, over what it is charged for them."""

import math
import time
from collections.abc import Iterator

import experiments
from benchmarks.measures import USUAL_FLOOR, floor_rate
from experiments.inputs.engines import OurEngines, measured
from experiments.inputs.request import Request
from experiments.inputs.source import Runner
from experiments.verdict.criteria import Gauge
from experiments.verdict.tables import targets_of
from experiments.verdict.tally import Tally
from fishabm.gallery.table import FOLDER
from fishabm.simulation.table import choose_engine

GALLERY = sorted(path.stem for path in FOLDER.glob("models/*.py"))
FISH = {"cohorts": (100, 1e4, 1e6), "individuals": (100, 1e4), "mesa": (10, 100)}  # in the stocks that are run
SHORTEST, LONGEST = 0.2, 4.0  # modelled seconds: runs are repeated up to the one, and left out beyond the other


def gauge_of(name: str) -> Gauge:
    """Return what measures a model's runs in a search, from the smallest validation there is."""
    result = experiments.cross_validate(name, [1e9], 2, engine="cohorts", seed=1, workers=1, progress=False)
    return Gauge(result._study, targets_of(result._study), result, 0.05, None)


def real_over_modelled(gauge: Gauge, engine_name: str) -> Iterator[float]:
    """Yield the ratio at each of a few sizes. The floor is measured beside each, since a machine's speed drifts."""
    scenario = gauge.study.scenario
    source = OurEngines(scenario, Request((1e-3,), 2, engine_name))
    source.plan_for(gauge.study, 1, Runner())
    sizes = source.sizes(Tally(gauge.columns))
    for fish in FISH[engine_name]:
        size = fish / choose_engine(scenario, 1, "cohorts").load().density
        modelled = sizes.cost(size)
        if modelled > LONGEST:
            continue
        engine = choose_engine(scenario, size, engine_name)
        engine.simulate(size / 1000, 0)  # so that nothing is compiled or imported while it is timed
        runs = math.ceil(SHORTEST / modelled)
        start = time.process_time()
        counted = sum(measured(gauge, engine, size, engine.time_grid().step, seed).seconds or 0 for seed in range(runs))
        seconds = (time.process_time() - start) * floor_rate(buffers=500) / USUAL_FLOOR
        yield seconds / (counted + runs * sizes.overhead)
