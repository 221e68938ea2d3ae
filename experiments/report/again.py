"""The command that gives a result again."""

import shlex
from typing import Any

from experiments.report.validated import Validated
from experiments.studies.contrast import changed_keys, is_same_model


def command_of(result: Validated) -> str:
    """Return a command line, or for a model that has no file, lines of Python."""
    source = result.provenance.get("source")
    if "command" in result.provenance:
        return result.provenance["command"]
    return _own_command(result, source) if source else _command(result, result._builtin or "scenario.toml")


def _keys_to_set(record: dict[str, Any]) -> dict[str, Any]:
    """Of a model that the user wrote. Its hash is among them, so that any other definition is refused."""
    defaults = record["source"]["defaults"]
    return {key: value for key, value in record["scenario"].items() if key != "model" and value != defaults.get(key)}


def _flags(flag: str, keys: dict[str, Any]) -> list[str]:
    return [word for key, value in keys.items() for word in (flag, f"{key}={value}")]


def _own_command(result: Validated, source: dict[str, Any]) -> str:
    """For a model that the user wrote."""
    keys = _keys_to_set(result.provenance)
    if source["file"]:
        return _command(result, shlex.join([source["file"], *_flags("--set", keys)]))
    options = result.provenance["options"] | {"seed": result.provenance["seed"]}
    options |= {} if result.against is None else {"against": "against.parquet"}
    settings, choices = (", ".join(f"{key}={value!r}" for key, value in each.items()) for each in (keys, options))
    call = "validate(scenario"
    if result._versus:
        other, changes = _second_setting(result)
        call = f"contrast(scenario, {'second_model' if other else changes}"
    return f"scenario = fishabm.load(definition, {settings})\nfishabm.{call}, {choices})"


def _second_setting(result: Validated) -> tuple[list[str], dict[str, Any]]:
    """Return the file of a contrast's second model, if it has one of its own, and the keys to change."""
    scenario, versus, record = result.scenario, result._versus, result.provenance["versus"]
    assert scenario is not None and versus is not None
    if not is_same_model(scenario, versus):
        return (
            ([record["source"]["file"] or "SECOND_MODEL"], _keys_to_set(record))
            if "source" in record
            else (["versus.toml"], {})
        )
    # A key that by default follows others must be named too, if it did not follow them.
    keys = dict(versus)
    defaults = {
        key: field.get_default(call_default_factory=True, validated_data=keys)
        for key, field in type(versus).model_fields.items()
        if field.default_factory
    }
    return [], changed_keys(scenario, versus) | {key: keys[key] for key in defaults if keys[key] != defaults[key]}


def _command(result: Validated, scenario: str) -> str:
    options = result.provenance["options"]
    sizes = ",".join(repr(float(size)).removesuffix(".0") for size in options["system_sizes"])
    step = f" --time-step {options['time_step']}" if options["time_step"] else ""
    replicates = f" --replicates {options['replicates']}" if options["replicates"] else ""
    judge = f" --judge {shlex.quote(','.join(options['judge']))}" if options.get("judge") else ""
    search = f" --budget {options['budget']:g}" if options.get("budget") else ""
    if collapse := options.get("collapse"):
        text = "{}={:.15g}".format(*next(iter(collapse.items()))) if isinstance(collapse, dict) else f"{collapse:g}"
        search += f" --collapse {shlex.quote(text)}"
    search += " --sources" * options.get("sources", False)
    job = f"validate {scenario}"
    if result._versus:
        other, changes = _second_setting(result)
        job = f"contrast {scenario} {shlex.join([*['--versus'] * len(other), *other, *_flags('--versus', changes)])}"
    return (
        f"fishabm {job} --system-sizes {sizes}{replicates} "
        f"--engine {options['engine']} --tolerance {options['tolerance']} --seed {result.provenance['seed']}"
        f"{step}{judge}{search}"
    ) + " --against against.parquet" * (result.against is not None)
