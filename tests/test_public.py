"""The public interface. What stands here was released, so it may grow and never shrink or change."""

import copy
import inspect
import pickle
import subprocess
import sys
from importlib import import_module

import mesa
import pytest
import typer.main

import deterministic
import experiments
import fishabm
from experiments import Result
from experiments._cli import app
from experiments.inputs.tables.options import ASSUMPTIONS
from fishabm.engines.agent_log import schemas_of
from fishabm.gallery.table import MODELS, builtins

NAMES = {
    "fishabm": "AtStart Brood Dead Event HabitatShift InputError LifeHistory LifeHistoryModel Mean Noise Normal "
    "Scenario Trait compare contrast equilibria growth_rate load load_result matrix_model plot simulate solve sweep "
    "validate",
    "deterministic": "equilibria growth_rate solve",
    "experiments": "Result compare contrast cross_validate load_result plot sweep",
    "fishabm.classic.agents": "Individual",
    "fishabm.classic.model": "ClassicModel",
    "fishabm.habitat_shift.agents": "Fish",
    "fishabm.habitat_shift.model": "HabitatShiftModel",
    "fishabm.size_at_maturation.agents": "Fish",
    "fishabm.size_at_maturation.model": "SizeAtMaturationModel",
}
# By position or name, and after the star by name alone.
ARGUMENTS = {
    "fishabm.load": "source overrides *",
    "fishabm.simulate": "scenario system_size * seed engine time_step agent_log log_fraction force",
    "fishabm.LifeHistory": "* parameters birth_size growth mortality fecundity start intake environment stages trait "
    "weight states groups switches species sums encounters arrivals events noise traits outputs judge about labels "
    "siring",
    "fishabm.matrix_model": "matrix births * founders years",
    "fishabm.Event": "* every first at row spawn die switch set add",
    "fishabm.Brood": "mean dispersion at_most *",
    "fishabm.Normal": "mean sd *",
    "fishabm.Dead": "cause of *",
    "fishabm.Mean": "of among *",
    "fishabm.Trait": "genetic_sd heritability correlations *",
    "fishabm.Noise": "every memory *",
    "fishabm.AtStart": "sum *",
    "deterministic.solve": "scenario * time_step subcohorts approximation seed",
    "deterministic.growth_rate": "scenario *",
    "deterministic.equilibria": "scenario vary *",
    "experiments.cross_validate": "scenario system_sizes replicates * seed engine tolerance time_step against columns "
    "workers scheduler out force progress judge budget collapse sources",
    "experiments.contrast": "scenario versus system_sizes replicates * seed engine tolerance time_step workers "
    "scheduler out force progress judge budget collapse",
    "experiments.sweep": "scenario vary system_sizes replicates * seed engine tolerance workers scheduler out force "
    "progress judge budget collapse",
    "experiments.compare": "runs limit * counts not_counts columns limit_columns system_size step_length duration "
    "settle_time where add_up assume tolerance judge collapse size_arguments system_sizes replicates seed budget "
    "workers scheduler out force progress",
    "experiments.plot": "runs limit columns *",
    "experiments.load_result": "folder *",
    "fishabm.classic.model.ClassicModel": "scenario system_size * seed rng",
    "fishabm.habitat_shift.model.HabitatShiftModel": "scenario system_size * seed rng time_step",
    "fishabm.LifeHistoryModel": "scenario system_size * seed rng time_step",
    "fishabm.size_at_maturation.model.SizeAtMaturationModel": "scenario system_size * seed rng",
}
_MANY = "workers scheduler out force seed"
_VERDICT = "set system-sizes replicates engine tolerance judge"
FLAGS = {
    "validate": f"{_MANY} {_VERDICT} time-step against columns budget collapse sources details",
    "compare": "counts not-counts columns limit-columns system-size step-length duration settle-time where assume set "
    "add-up tolerance judge collapse details out force",
    "contrast": f"{_MANY} {_VERDICT} versus time-step budget collapse details",
    "sweep": f"{_MANY} {_VERDICT} vary budget collapse",
    "reproduce": f"{_MANY} quick",
    "equilibria": f"{_MANY} set vary system-sizes replicates engine",
    "solve": "set out time-step subcohorts approximation seed",
    "simulate": "set out system-size engine seed time-step agent-log log-fraction force",
    "growth-rate": "set out",
    "scenarios": "set",
    "app": "set port no-browser",
}
RESULT = (
    "verdict holds_from largest_differing summary findings warnings statistics extinction sizes scaling noise_cycle "
    "numerical_error unjudged departures estimates limit runs provenance against scenario save "
    "equal_noise answer needed gaps persistence coherence failures plot methods details sources effects risk"
)
_CLASSIC = "fishing_mortality immigration initial_density"
_SHIFT = (
    "food_turnover attack_harvested attack_reserve mortality_nursery mortality_growth fishing_mortality shift_size "
    "trait_spread heritability inheritance reserve_fraction reserve_time brood_dispersion"
)
KEYS = {
    "habitat-shift": f"{_SHIFT} productivity_harvested productivity_reserve fecundity",
    "habitat-shift-real": f"{_SHIFT} time_unit size_unit habitat_extent birth_size maturation_size attack_nursery "
    "food_supply_nursery food_supply_harvested food_supply_reserve growth_efficiency egg_efficiency",
    "exponential": f"{_CLASSIC} birth_rate death_rate",
    "logistic": f"{_CLASSIC} growth_rate capacity natural_mortality",
    "beverton-holt": f"{_CLASSIC} max_birth_rate crowding natural_mortality",
    "ricker": f"{_CLASSIC} max_birth_rate crowding natural_mortality",
    "logistic-map": f"{_CLASSIC} growth_rate capacity",
    "exact-logistic-map": f"{_CLASSIC} growth_rate capacity",
    "size-at-maturation": "asymptotic_size growth_coefficient natural_mortality maturation_size maturation_spread "
    "settlement_size fecundity_coefficient fecundity_exponent heritability plasticity density_dependent_growth "
    "fishing_mortality minimum_size maximum_size release_mortality reserve_fraction reserve_count reserves dispersal "
    "cells",
}
COLUMNS = {
    "reserve-30": "food_nursery food_harvested food_reserve number_nursery number_harvested number_reserve "
    "biomass_nursery biomass_harvested biomass_reserve adults_harvested adults_reserve adult_biomass_harvested "
    "adult_biomass_reserve shift_size_mean shift_size_sd yield_total yield_adult",
    "logistic": "number",
    "cod": "number maturation_size_mean maturation_size_sd genotype_mean genotype_sd yield_total",
}
LOGS = {
    "reserve-30": ("event habitat size shift_size", "habitat size shift_size"),
    "logistic": ("event", ""),
    "cod": ("event size maturation_size genotype parent_1_id parent_2_id", "size maturation_size genotype mature"),
}
# Besides those that every Mesa model and agent has.
MESA = {
    "fishabm.classic.model.ClassicModel": "fish_id",
    "fishabm.habitat_shift.model.HabitatShiftModel": "fish_id size shift_size breeding_value adult alive habitat",
    "fishabm.size_at_maturation.model.SizeAtMaturationModel": "fish_id genotype maturation_size size mature",
}
BUILTINS = (
    "flour-beetles evening-primrose whale loggerhead "
    "first-response no-reserve reserve-10 reserve-30 evolving-10 evolving-30 cod bocaccio yelloweye red-snapper "
    "exponential logistic beverton-holt ricker logistic-map exact-logistic-map daphnia north-sea-cod blowflies medfly "
    "tritrophic infection cod-reaction-norm deb-births daphnia-deb roach perch two-consumers forest"
)


def named(name):
    module, _, attribute = name.rpartition(".")
    return getattr(import_module(module), attribute)


def public(thing):
    return {name for name in dir(thing) if name[0] != "_"}


@pytest.mark.parametrize("module", NAMES)
def test_names(module):
    assert import_module(module).__all__ == NAMES[module].split()


@pytest.mark.parametrize("name", ARGUMENTS)
def test_arguments(name):
    found = inspect.signature(named(name)).parameters.values()
    by_position, by_name = (part.split() for part in ARGUMENTS[name].split("*"))
    assert [p.name for p in found if p.kind != p.KEYWORD_ONLY] == by_position
    assert {p.name for p in found if p.kind == p.KEYWORD_ONLY and p.name[0] != "_"} == set(by_name)


def test_flags():
    commands = typer.main.get_command(app).commands
    found = {name: {o[2:] for p in c.params for o in p.opts if o.startswith("--")} for name, c in commands.items()}
    assert found == {name: set(flags.split()) for name, flags in FLAGS.items()}


def test_what_may_be_assumed():
    assert set(ASSUMPTIONS) == {"densities", "one-setting", "extinct", "frozen", "copies", "absent-is-zero"}


def test_a_results_attributes():
    assert {name for name in (*Result.__dataclass_fields__, *dir(Result)) if name[0] != "_"} == set(RESULT.split())


def test_scenarios_keys_and_columns():
    assert set(builtins()) == set(BUILTINS.split())
    found = {model: kind.model_fields.keys() - fishabm.Scenario.model_fields for model, kind in MODELS.items()}
    assert found == {model: set(keys.split()) for model, keys in KEYS.items()}
    assert {name: " ".join(fishabm.load(name)._columns) for name in COLUMNS} == COLUMNS


def test_the_columns_of_logs_and_of_equilibria():
    for name, tables in LOGS.items():
        found = schemas_of(fishabm.load(name)._log_layout).values()
        assert [list(columns) for columns in found] == [["time", "fish_id", *own.split()] for own in tables]
    state = [name for name in COLUMNS["reserve-30"].split() if not name.startswith("shift_size")]
    point = ["stable", "selection_gradient", "kind", "onset_period", "attracting", "reachable"]
    branches = deterministic.equilibria("no-reserve", {"fecundity": (1, 2)})
    assert branches.columns == ["fecundity", "branch", *state, *point]


@pytest.mark.parametrize("name", MESA)
def test_the_attributes_of_mesa_models_and_their_fish(name):
    model, plain = named(name)(system_size=20, seed=1), mesa.Model(rng=1)
    habitats = {"nursery", "harvested", "reserve"} if "HabitatShift" in name else set()
    assert public(model) - public(plain) == {
        "datacollector",
        "now",
        "parameters",
        "snapshot",
        "system_size",
        "time_step",
        *habitats,
    }
    assert public(next(iter(model.agents))) - public(mesa.Agent(plain)) == set(MESA[name].split())


@pytest.mark.parametrize("name", MESA)
def test_a_copy_of_a_mesa_model_has_the_same_future(name):
    model = named(name)(system_size=100, seed=1)
    model.step()
    models = [model, copy.deepcopy(model), pickle.loads(pickle.dumps(model))]
    for each in models * 10:
        each.step()
    assert models[0].snapshot() == models[1].snapshot() == models[2].snapshot()


def test_one_import_has_every_function_and_loads_them_only_on_use():
    assert fishabm.validate is experiments.cross_validate
    for package, names in (
        (experiments, "compare load_result plot sweep"),
        (deterministic, "equilibria growth_rate solve"),
    ):
        assert all(getattr(fishabm, name) is getattr(package, name) for name in names.split())
    heavy = {"experiments.validation", "matplotlib", "mesa", "numba", "polars", "scipy"}
    code = "import sys, fishabm, experiments._cli; print(*sys.modules)"
    assert heavy.isdisjoint(subprocess.check_output([sys.executable, "-c", code], text=True).split())
