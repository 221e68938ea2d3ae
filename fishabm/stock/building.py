"""Makes the arrays of an empty stock."""

import math
from functools import lru_cache

import numpy as np

from fishabm.compiler.biology import OF_PAIR, Biology
from fishabm.compiler.compiled import addresses
from fishabm.compiler.functions import attributes_named
from fishabm.compiler.layout import LABELS, OUTPUTS, RATES, SIZE, SPECIES, STAGE, STOCK, Layout
from fishabm.compiler.plain import PlainModel, plain_model
from fishabm.compiler.scenario import LifeScenario
from fishabm.description.times import output_times
from fishabm.stock import arrays, encounters, merging, step_control
from fishabm.stock.arrays import (
    SOURCES,
    Agenda,
    Arrays,
    Calls,
    Clock,
    Control,
    Encounters,
    Environment,
    Gates,
    Integrator,
    Model,
    Progress,
    Schedule,
    Segment,
    Settings,
    Table,
    Tallies,
    Totals,
    Workspace,
)
from fishabm.stock.calendar import SAME_TIME, Calendar, Needs, noise_values
from fishabm.stock.calls import FAULT_ROW
from fishabm.stock.cells import cells_for
from fishabm.stock.laws import laws_of
from fishabm.stock.parents import EXPECTED, SIRED
from fishabm.stock.plan import Plan
from fishabm.stock.rounding import age_nudge_of
from fishabm.support.jit import Matrix, Vector

FIRST_CAPACITY = 64
EXPLOSION = 1e15  # times the first density, or times 1 if that is more. A stock that nothing limits may grow further


def arrays_for(plan: Plan, plain: PlainModel, calendar: Calendar, needs: Needs, system_size: float | None) -> Arrays:
    """Return the arrays of a run at its start. `system_size` is None for the limit."""
    scenario = plan.scenario
    layout = plain.biology.layout
    model = _model(scenario, needs.has_widths)
    width = model.origin.size
    environment = np.zeros(layout.eaten.stop)
    environment[: layout.variables.stop] = [plain.value(each, "signed") for each in plain.biology.first_variables]
    settings = _settings(plan, calendar.stops, needs, system_size)
    found = addresses(plain.biology, scenario._source["code"])
    fault = np.zeros(FAULT_ROW + width + environment.size)
    table, workspace = empty_rows(FIRST_CAPACITY, model, needs.has_widths)
    gates = (len(SOURCES), model.kinds.size + 1) if needs.is_gated else (0, 0)
    return Arrays(
        clock=Clock(time=calendar.stops[0], last_step=settings.longest),
        control=Control(proposed=_first_step(settings, model), needs_restart=True),
        progress=Progress(),
        schedule=Schedule(),
        totals=Totals(),
        settings=settings,
        calls=Calls(np.array(found), np.array(plain.parameters, float), np.zeros(len(found)), fault),
        model=model._replace(newborns=model.newborns.copy()),
        agenda=_agenda(plan, calendar, width),
        table=table,
        workspace=workspace,
        environment=_environment(environment),
        integrator=_integrator(layout),
        encounters=_encounters(scenario, width, plan.resolution.detail),
        segment=_segment(width, environment.size, table.results.shape[1]),
        tallies=_tallies(plain.biology, model),
        cells=cells_for(plain.biology, plan.resolution.detail, needs.seeks_jumps),
        gates=Gates(np.zeros(gates, bool), np.zeros(gates)),
        output=np.zeros((output_times(scenario).size, len(scenario._columns))),
    )


def _settings(plan: Plan, stops: Vector, needs: Needs, system_size: float | None) -> Settings:
    resolution = plan.resolution
    # Steps that windows have shortened are very accurate, so a finer run need not shorten them in proportion.
    longest = float(min(resolution.longest, plan.jumps.longest / math.sqrt(resolution.fineness)))
    shortest = min(SAME_TIME * float(stops[-1] - stops[0]), longest)
    return Settings(
        unit=1 / (system_size or 1),
        own_share=1 / system_size if system_size else 0.0,
        has_widths=needs.has_widths,
        is_pilot=needs.is_pilot,
        is_gated=needs.is_gated,
        seeks_jumps=needs.seeks_jumps,
        counts_pulses=resolution.counts_pulses,
        end=float(stops[-1]),
        longest=longest,
        shortest=shortest,
        margin=shortest / 20,
        fineness=float(resolution.fineness),
        tolerance=step_control.TOLERANCE / resolution.fineness**2,
        closeness=merging.CLOSENESS / resolution.detail,
        grouping=encounters.WIDTH / resolution.detail,
    )


def _first_step(settings: Settings, model: Model) -> float:
    return settings.longest if model.has_constant_rates else max(settings.longest / 64, settings.shortest)


@lru_cache(maxsize=16)
def _model(scenario: LifeScenario, has_widths: bool) -> Model:
    plain = plain_model(scenario)
    biology = plain.biology
    groups = zip(biology.groups, biology.label_columns, strict=True)
    forms = {"sum": arrays.SUM, "mean": arrays.MEAN, "dead": arrays.DEAD}
    outputs = [(forms[each.form], each.column, each.cause) for each in biology.outputs]
    newborns = [*biology.broods, *biology.arrivals, *(own for own, _ in biology.past_newborns), (0, 0)]
    past_rates = [0.0 if biology.spawns_at_dates else plain.value(each) for _, each in biology.past_newborns]
    rates = (term.function for task in (RATES, STOCK) for term in biology.tasks[task].terms)
    stage_ways = max(_ways_from(biology, stage) for stage in range(biology.groups[STAGE].size))
    laws = laws_of(scenario)
    origin = _origin(scenario, plain, has_widths)
    return Model(
        layout=biology.layout,
        kinds=np.array(_kinds(biology), arrays.KIND_FACTS),
        groups=np.array([(each.stride, each.size, column) for each, column in groups], arrays.GROUP_FACTS),
        switches=np.array(biology.switches, np.int64),
        newborns=np.array([tuple(own) for own in newborns], arrays.NEWBORNS),
        outputs=np.array(outputs, arrays.OUTPUT_FACTS),
        fills=_fills(biology),
        origin=origin,
        past_rates=np.array(past_rates),
        dispersions=laws.dispersions,
        most_young=laws.most_young,
        has_like_parents=laws.are_poisson and not biology.has_fathers and len({law.brood for law in biology.laws}) < 2,
        stays_apart=np.isin(np.arange(origin.size), _kept_apart(biology)),
        redrawn=min(biology.drawn_at_events, default=-1),
        age_nudge=age_nudge_of(biology),
        explosion=math.inf if scenario._outline.is_unlimited else EXPLOSION,
        has_constant_rates=all(rate.is_constant for rate in rates),
        dies_suddenly=biology.dies_suddenly,
        has_weight=any(term.column == 0 for term in biology.tasks[OUTPUTS].terms),
        shows_breeding=bool(biology.trait_rules),
        label_ways=stage_ways * math.prod(group.size for group in biology.groups[SPECIES + 1 :]),
        stage_ways=stage_ways,
    )


def _kept_apart(biology: Biology) -> list[int]:
    """Return the states that fish draw once, if they have others too. Joining would blur all but one of several."""
    return sorted(biology.drawn_at_birth - biology.drawn_at_events) if len(biology.states) > 1 else []


def _kinds(biology: Biology) -> list[tuple[int, int, int]]:
    stages, species = biology.groups[STAGE], biology.groups[SPECIES]
    endings = [*biology.stage_states, *[-1] * stages.size]
    return [
        (species.label_of(kind), kind % (stages.size * species.size), endings[stages.label_of(kind)])
        for kind in range(biology.kinds)
    ]


def _fills(biology: Biology) -> Matrix:
    """Return `Model.fills`. It is as wide as the results of any task but the labels', which have their own array."""
    tasks = {place: task for place, task in enumerate(biology.tasks) if place != LABELS}
    fills = np.zeros((len(biology.tasks), max(2, *(task.results for task in tasks.values()))), bool)
    for place, task in tasks.items():
        fills[place, [term.column for term in task.terms]] = True
    return fills


def _origin(scenario: LifeScenario, plain: PlainModel, has_widths: bool) -> Vector:
    layout = plain.biology.layout
    row = np.zeros(layout.breeding.stop + layout.to_width if has_widths else layout.encounters.stop)
    row[slice(*layout.traits)] = [getattr(scenario, name) for name in plain.biology.traits]
    at_birth = plain.results(LABELS, row.tolist(), [math.nan] * layout.eaten.stop, 0.0)
    row[slice(*layout.states)] = at_birth[: len(plain.biology.states)]
    return row


def _ways_from(biology: Biology, stage: int) -> int:
    """Count a cohort of this stage, and all that can split from it."""
    draws = (draw for draw in biology.tasks[LABELS].chances if draw.only and draw.only.place == stage)
    following = (column - biology.label_columns[STAGE] for draw in draws for column in draw.columns)
    return 1 + sum(_ways_from(biology, other) for other in following)


def _agenda(plan: Plan, calendar: Calendar, width: int) -> Agenda:
    """Return the agenda. Its groups have no densities or states yet, since those may read an `AtStart` parameter."""
    groups = len(calendar.additions)
    return Agenda(
        actions=calendar.actions,
        noise=noise_values(plan.scenario, plan.years),
        additions=np.array([tuple(group.newborns) for group in calendar.additions], arrays.NEWBORNS),
        densities=np.zeros(groups),
        counts=np.full(groups, math.nan),
        states=np.full((groups, width), math.nan),
        sds=np.zeros((groups, width)),
    )


def empty_rows(rows: int, model: Model, has_widths: bool) -> tuple[Table, Workspace]:
    """Return all the arrays that have a row for each fish or cohort, with capacity for so many."""
    layout = model.layout
    width = model.origin.size
    results = model.fills.shape[1]
    cohorts = rows if has_widths else 0
    of_parents = 1 + (SIRED if range(*layout.siring) else EXPECTED)
    table = Table(
        fish=np.zeros((rows, width)),
        predicted=np.zeros((rows, width)),
        rates=np.zeros((rows, results)),
        end_rates=np.zeros((rows, results)),
        mean_rates=np.zeros((rows, results)),
        results=np.zeros((rows, results)),
        eggs=np.zeros((rows, len(range(*layout.broods)) + of_parents)),
        fatal_cause=np.zeros(rows, np.int32),
        is_located=np.zeros(rows, bool),
    )
    workspace = Workspace(
        copies=np.zeros((cohorts, width)),
        keys=np.zeros((cohorts, 2)),
        order=np.zeros((2, cohorts), np.int64),
        cut_shares=np.zeros(cohorts),
        groups=np.zeros(rows if layout.encounters.first < layout.encounters.stop else 0, np.int64),
        summed_eggs=np.zeros((rows - cohorts, 2)),
    )
    return table, workspace


def _environment(now: Vector) -> Environment:
    return Environment(
        now=now,
        end=now.copy(),
        trial=now.copy(),
        slopes=np.zeros(now.size),
        slope_changes=np.zeros(now.size),
        jolted=np.zeros((2, now.size)),
        speeds=np.zeros(now.size),
        highest=np.maximum(now, 0),
        lowest=np.minimum(now, 0),
        after_event=np.zeros(now.size),
    )


def _integrator(layout: Layout) -> Integrator:
    variables = layout.variables.stop
    return Integrator(
        derivatives=np.zeros((1, layout.arrivals.stop)),
        end_derivatives=np.zeros((1, layout.arrivals.stop)),
        trial_derivatives=np.zeros((1, layout.arrivals.stop)),
        jump_terms=np.zeros(layout.arrivals.stop),
        derivative_slopes=np.zeros(variables),
        jacobian=np.zeros((variables, variables)),
        phis=np.zeros((variables, 3 * variables)),
        forcing=np.zeros(variables),
        second_derivatives=np.zeros(variables),
        curvature_terms=np.zeros(variables),
        moves=np.zeros(variables),
        remainders=np.zeros(variables),
        corrections=np.zeros(variables),
    )


def _segment(width: int, environment: int, results: int) -> Segment:
    return Segment(np.zeros((3, width)), np.zeros((3, environment)), np.zeros(3), np.zeros((5, results)))


def _encounters(scenario: LifeScenario, width: int, detail: float) -> Encounters:
    biology = scenario._biology
    columns = _columns_met(scenario)
    most = max(round(encounters.MOST_GROUPS * detail), encounters.FEW, 2 ** len(columns) * biology.kinds)
    groups = most if biology.encounters else 0
    return Encounters(
        columns=np.array(columns, np.int64),
        points=np.zeros((2 * groups, width)),
        answers=np.zeros((2 * groups, 2)),
        moments=np.zeros((groups, 3, width)),
        slots=np.zeros((2, 4 * groups), np.int64),
        bins=np.zeros((2, width)),
    )


@lru_cache(maxsize=16)
def _columns_met(scenario: LifeScenario) -> list[int]:
    """Return the columns of the states and traits that any encounter reads."""
    biology = scenario._biology
    functions = (term.function for task in biology.tasks for term in task.terms if term.function.arguments == OF_PAIR)
    read = attributes_named(functions)
    return [column for column, name in enumerate((*biology.states, *biology.traits), SIZE) if name in read]


def _tallies(biology: Biology, model: Model) -> Tallies:
    layout = biology.layout
    width = model.origin.size
    return Tallies(
        labels=np.zeros((1, biology.tasks[LABELS].results)),
        laid=np.zeros(model.newborns.size),
        is_counted=np.zeros(model.newborns.size, bool),
        first_laid=np.zeros(model.newborns.size),
        specimens=np.zeros((2 * model.kinds.size, width)),
        given=np.full(width, math.nan),
        given_sds=np.zeros(width),
        sds=np.zeros(len(biology.states)),
        least_sds=np.zeros((model.kinds.size, width)),
        dead=np.zeros((len(biology.causes), layout.dead_values.stop - layout.dead_values.first)),
        kind_counts=np.zeros(model.kinds.size),
        band_errors=np.zeros((biology.groups[STAGE].size * biology.groups[SPECIES].size, layout.states.stop)),
        kind_gains=np.zeros((model.kinds.size, 3)),
        scales=np.zeros(width),
    )
