"""Makes the arrays of an empty stock."""

import math

import numpy as np

from fishabm.compiler.biology import OF_PAIR, Biology
from fishabm.compiler.compiled import addresses
from fishabm.compiler.functions import attributes_named
from fishabm.compiler.layout import LABELS, OUTPUTS, SIZE, SPECIES, STAGE
from fishabm.compiler.plain import PlainModel
from fishabm.compiler.scenario import LifeScenario
from fishabm.description.times import output_times
from fishabm.stock import arrays, encounters
from fishabm.stock.arrays import CLOCK, Arrays, Calls, Meeting, Model, Segment, Surroundings, Table, Tallies
from fishabm.stock.calls import FAULT_ROW
from fishabm.stock.rounding import age_nudge_of
from fishabm.support.jit import Records, Vector


def arrays_for(scenario: LifeScenario, plain: PlainModel, stops: Records, has_widths: bool, detail: float) -> Arrays:
    layout = plain.biology.layout
    width = layout.breeding.stop + layout.to_width if has_widths else layout.encounters.stop
    results = max(2, *(task.results for place, task in enumerate(plain.biology.tasks) if place != LABELS))
    environment = np.zeros(layout.eaten.stop)
    environment[: layout.variables.stop] = [plain.value(each, "signed") for each in plain.biology.first_variables]
    found = addresses(plain.biology, scenario._source["code"])
    fault = np.zeros(FAULT_ROW + width + environment.size)
    return Arrays(
        clock=np.zeros(1, CLOCK),
        calls=Calls(np.array(found), np.array(plain.parameters, float), fault),
        model=_model(plain, _origin(scenario, plain, width)),
        table=empty_table(64, width, results, layout.broods.stop - layout.broods.first),
        around=_surroundings(environment, layout.variables.stop, layout.arrivals.stop),
        meeting=_meeting(plain.biology, width, detail),
        segment=Segment(np.zeros((3, width)), np.zeros((3, environment.size)), np.zeros(3), np.zeros((5, results))),
        tallies=_tallies(plain.biology, width),
        stops=stops,
        rows=np.zeros((output_times(scenario).size, len(scenario._columns))),
    )


def _origin(scenario: LifeScenario, plain: PlainModel, width: int) -> Vector:
    layout = plain.biology.layout
    row = np.zeros(width)
    row[slice(*layout.traits)] = [getattr(scenario, name) for name in plain.biology.traits]
    at_birth = plain.results(LABELS, row.tolist(), [math.nan] * layout.eaten.stop, 0.0)
    row[slice(*layout.states)] = at_birth[: len(plain.biology.states)]
    return row


def _model(plain: PlainModel, origin: Vector) -> Model:
    biology = plain.biology
    stages, species = biology.groups[STAGE], biology.groups[SPECIES]
    gauges = [*biology.stage_states, *[-1] * stages.size]
    kinds = [
        (species.label_of(kind), kind % (stages.size * species.size), gauges[stages.label_of(kind)])
        for kind in range(biology.kinds)
    ]
    groups = [
        (each.stride, each.size, column) for each, column in zip(biology.groups, biology.label_columns, strict=True)
    ]
    forms = {"sum": arrays.SUM, "mean": arrays.MEAN, "dead": arrays.DEAD}
    newborns = [*biology.broods, *biology.arrivals, *(own for own, _ in biology.past_newborns), (0, 0)]
    stage_ways = max(_ways_from(biology, stage) for stage in range(stages.size))
    return Model(
        layout=biology.layout,
        kinds=np.array(kinds, arrays.KIND_FACTS),
        groups=np.array(groups, arrays.GROUP_FACTS),
        switches=np.array(biology.switches, np.int64),
        newborns=np.array([tuple(own) for own in newborns], arrays.NEWBORNS),
        outputs=np.array(
            [(forms[each.form], each.column, each.cause) for each in biology.outputs], arrays.OUTPUT_FACTS
        ),
        origin=origin,
        past_rates=np.array(
            [0.0 if biology.spawns_at_dates else plain.value(each) for _, each in biology.past_newborns]
        ),
        age_nudge=age_nudge_of(biology),
        dies_suddenly=biology.dies_suddenly,
        has_weight=any(term.column == 0 for term in biology.tasks[OUTPUTS].terms),
        shows_breeding=bool(biology.trait_rules),
        label_ways=stage_ways * math.prod(group.size for group in biology.groups[SPECIES + 1 :]),
        stage_ways=stage_ways,
    )


def _ways_from(biology: Biology, stage: int) -> int:
    """A cohort of this stage, and all that can split from it."""
    draws = (draw for draw in biology.tasks[LABELS].chances if draw.only and draw.only.place == stage)
    following = (column - biology.label_columns[STAGE] for draw in draws for column in draw.columns)
    return 1 + sum(_ways_from(biology, other) for other in following)


def empty_table(rows: int, width: int, results: int, broods: int) -> Table:
    fish, ahead, now, later, eggs = (
        np.zeros((rows, columns)) for columns in (width, width, results, results, broods + 1)
    )
    return Table(fish, ahead, now, later, eggs, order=np.zeros((3, rows), np.int64))


def _surroundings(environment: Vector, variables: int, changes: int) -> Surroundings:
    return Surroundings(
        now=environment,
        later=environment.copy(),
        trial=environment.copy(),
        rises=np.zeros(environment.size),
        turns=np.zeros(environment.size),
        jolted=np.zeros((2, environment.size)),
        changes=np.zeros((1, changes)),
        later_changes=np.zeros((1, changes)),
        leaps=np.zeros(changes),
        change_rises=np.zeros(variables),
        forcing=np.zeros(variables),
        speeds=np.zeros(environment.size),
        highest=np.maximum(environment, 0),
        lowest=np.minimum(environment, 0),
        jacobian=np.zeros((variables, variables)),
        phis=np.zeros((variables, 3 * variables)),
    )


def _meeting(biology: Biology, width: int, detail: float) -> Meeting:
    functions = (term.function for task in biology.tasks for term in task.terms if term.function.arguments == OF_PAIR)
    read = attributes_named(functions)
    columns = [column for column, name in enumerate((*biology.states, *biology.traits), SIZE) if name in read]
    groups = (
        max(round(encounters.MOST_GROUPS * detail), encounters.FEW, 2 ** len(columns) * biology.kinds)
        if biology.encounters
        else 0
    )
    return Meeting(
        columns=np.array(columns, np.int64),
        points=np.zeros((2 * groups, width)),
        answers=np.zeros((2 * groups, 2)),
        moments=np.zeros((groups, 3, width)),
        slots=np.zeros((2, 4 * groups), np.int64),
        bins=np.zeros((2, width)),
    )


def _tallies(biology: Biology, width: int) -> Tallies:
    layout = biology.layout
    bands = biology.groups[STAGE].size * biology.groups[SPECIES].size
    newborns = len(biology.broods) + len(biology.arrivals) + len(biology.past_newborns) + 1
    return Tallies(
        labels=np.zeros((1, biology.tasks[LABELS].results)),
        laid=np.zeros(newborns),
        first_laid=np.zeros(newborns),
        specimens=np.zeros((2 * biology.kinds, width)),
        given=np.full(width, math.nan),
        dead=np.zeros((len(biology.causes), layout.dead_values.stop - layout.dead_values.first)),
        bands=np.zeros((bands, layout.states.stop)),
        kinds=np.zeros((biology.kinds, 3)),
        ranges=np.zeros((1, max(width, layout.arrivals.stop))),
    )
