"""The memory that a sweep takes, which follows from the request alone."""

from experiments.inputs.ladder import bytes_per_run, simulation
from experiments.inputs.request import FEWEST_DEFAULT_REPLICATES, Request
from experiments.sweeps.grid import Grid, valid_corners
from fishabm import InputError, Scenario
from fishabm.support import memory

BYTES_PER_CELL = 600  # its row of the final table, in the copies that sorting and drawing make


def checked_memory(scenario: Scenario, example: Scenario, grid: Grid, request: Request | None) -> float:
    """The bytes that a worker needs for the largest cell. `example` is any valid cell of `scenario`'s grid.

    A sweep is refused if its table cannot fit. `checked_request` has refused it if the example's runs cannot. Where
    only other cells are too large, that is their own failure, and the rest go on.
    """
    table = BYTES_PER_CELL * grid.cells
    room = memory.available()
    if table > room:
        raise InputError(
            f"the table of {grid.cells:,} cells would take about {table / 1e9:,.2f} GB, "
            f"and this job has room for {room / 1e9:,.2f} GB: use fewer values"
        )
    if request is None or request.system_sizes is None:
        return 0.0
    runs = len(request.system_sizes) * (request.replicates or FEWEST_DEFAULT_REPLICATES)
    longest_run = max(bytes_per_run(cell) for cell in (example, *valid_corners(scenario, grid)))
    fish = max(simulation(example, request.engine, size, 0).memory for size in request.system_sizes)
    return fish + min(runs * longest_run, room)
