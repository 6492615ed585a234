"""Describe what programs can depend on. The same code describes each release and today's drivecast."""

import dataclasses
import importlib
import inspect
import json
import pkgutil
import shlex
import typing
from collections.abc import Mapping

import typer.main
from pydantic import BaseModel
from typer.testing import CliRunner

import drivecast
import drivecast.reliability

MODULE_PATHS = (
    "drivecast.pipeline.cli.app:main",
    "drivecast.pipeline.tracking.pyfunc:_load_pyfunc",
    "drivecast.pipeline.planning.spares_backtest:backtest_spares",
    "drivecast.pipeline.planning.groups_evaluation:evaluate_groups",
)
QUIET = "--set tracking.enabled=false"
RULES = f"--set candidates=[plate,sector_errors] --set objective.budget_share=0.05 {QUIET}"
GROUP = "--data 4 --parity 1 --mttf-hours 50000 --repair-hours 72"
LAYOUT = {"data": 4, "parity": 1, "mttf_hours": 50_000, "repair_hours": 72}
COMMANDS = {
    "generate": "generate --drives 20 --days 10 --out generated",
    "ingest": "ingest next-day.csv --store new-store",
    "predict": "predict run store --as-of 2023-12-01",
    "compare": "compare run",
    "backtest --run": "backtest store --run run",
    "mttdl": f"mttdl {GROUP} --tpr 0.5",
    "mttdl bstu": "mttdl --model bstu --replicas 2 --racks 4 --nodes-per-rack 5 --mttf-hours 1e5 "
    "--repair-hours 24 --tpr 0.8 --lead-hours 360",
    "mttdl --sweep": f"mttdl {GROUP} --sweep tpr=0,0.5",
    "mttdl --figure": "mttdl --figure basak-katz-table-1",
    "simulate": f"simulate {GROUP} --relative-error 0.3 --run run",
    "lifetimes": "lifetimes store",
    "spares": "spares store --days 90 --run run",
    "groups": "groups store --members members.csv --spares 2",
    "batches": "batches store --members members.csv --data 8 --parity 2",
    "batches --inventory": "batches --inventory members.csv --data 8 --parity 2",
    "choose": f"choose run --out chosen {QUIET}",
    "download": "download 2024Q1 --out downloaded --base-url {mirror}",
    "demo": f"demo --out demo --set candidates=[sector_errors] {QUIET}",
    "run": f"run store --out new-run {RULES}",
    "choose out of reach": f"choose run --set objective.kind=target --set objective.mttdl_years=1e12 --out far {QUIET}",
    "choose --auc": "choose --auc 0.9 --period-days 365 --set datacenter.drives=50000 "
    f"--set datacenter.annual_failure_rate=0.02 --out what-if {QUIET}",
    "backtest": "backtest store --set candidates=[sector_errors,xgboost] --set objective.budget_share=0.05",
    "spares --backtest-from": "spares store --backtest-from 2023-10-01",
    "groups --run": "groups store --members members.csv --spares 2 --run run",
    "groups --evaluate-from": "groups store --evaluate-from 2023-10-01 --group-size 10",
    "predict builtin": "predict builtin next-day.csv",
    "choose builtin": f"choose builtin --set datacenter.drives=5000 --out from-builtin {QUIET}",
    "backtest --threshold": "backtest store --run run --candidate sector_errors --threshold 4",
    "mttdl --members": "mttdl --members members.csv --parity 2 --mttf-hours 50000 --repair-hours 72",
}
CALLS = {
    "load_run": lambda: drivecast.load_run("run"),
    "choose": lambda: drivecast.choose("run"),
    "compare": lambda: drivecast.compare(["run"]),
    "predict": lambda: drivecast.predict("run", "store"),
    "generate": lambda: drivecast.generate("generated", drives=20, days=10),
    "ingest": lambda: drivecast.ingest("next-day.csv", "another-store"),
    "mttdl": lambda: drivecast.mttdl(**LAYOUT, tpr=0.5),
    "simulate": lambda: drivecast.simulate(**LAYOUT, relative_error=0.3),
    "backtest": lambda: drivecast.backtest("store", run="run"),
    "lifetimes": lambda: drivecast.lifetimes("store"),
    "spares": lambda: drivecast.spares("store", days=90, run="run"),
    "groups": lambda: drivecast.groups("store", members="members.csv", spares=2),
    "batches": lambda: drivecast.batches("store", members="members.csv", data_drives=8, parity=2),
    "backtest_spares": lambda: resolve(MODULE_PATHS[2])("store", start="2023-10-01"),
    "evaluate_groups": lambda: resolve(MODULE_PATHS[3])("store", start="2023-10-01", group_size=10),
    "choose builtin": lambda: drivecast.choose("builtin"),
}
SINCE_9B46582 = {"predict builtin", "choose builtin", "backtest --threshold", "mttdl --members"}


def resolve(path):
    module, _, name = path.partition(":")
    return getattr(importlib.import_module(module), name)


def public_paths():
    yield from (f"drivecast:{name}" for name in drivecast.__all__)
    yield from MODULE_PATHS
    for found in pkgutil.walk_packages(drivecast.reliability.__path__, "drivecast.reliability."):
        for name, value in vars(importlib.import_module(found.name)).items():
            if (
                not name.startswith("_")
                and getattr(value, "__module__", None) == found.name
                and callable(value)
            ):
                yield f"{found.name}:{name}"


def arguments(path):
    """Each argument's name, with its place if it has one, and whether it must be given."""
    target = resolve(path)
    # The classes of `drivecast` are results, which programs receive and never build.
    if inspect.isclass(target) and (path.startswith("drivecast:") or not dataclasses.is_dataclass(target)):
        return {}
    return {
        name: {
            "position": None if given.kind in (given.KEYWORD_ONLY, given.VAR_KEYWORD) else position,
            "required": given.default is given.empty
            and given.kind not in (given.VAR_KEYWORD, given.VAR_POSITIONAL),
        }
        for position, (name, given) in enumerate(inspect.signature(target).parameters.items())
    }


def flags():
    """Each command's flags, and its arguments by position, with whether they must be given."""
    described = {}
    for name, command in typer.main.get_command(resolve("drivecast.pipeline.cli.app:app")).commands.items():
        positional = [param for param in command.params if param.param_type_name == "argument"]
        described[name] = {f"argument {n}": param.required for n, param in enumerate(positional, 1)} | {
            flag: param.required for param in command.params if param not in positional for flag in param.opts
        }
    return described


def config_keys(section, prefix=""):
    for name, field in section.model_fields.items():
        yield prefix + name
        for kind in (field.annotation, *typing.get_args(field.annotation)):
            if inspect.isclass(kind) and issubclass(kind, BaseModel):
                yield from config_keys(kind, f"{prefix}{name}.")


def printed_json(command, **placeholders):
    words = [*shlex.split(command.format(**placeholders)), "--json"]
    result = CliRunner().invoke(resolve("drivecast.pipeline.cli.app:app"), words, catch_exceptions=False)
    assert result.exit_code in (0, 3), result.output
    return json.loads(result.stdout)


def json_keys(document, path=""):
    """The path of each key, with the kind of value that it holds: null only if it never holds another."""
    kinds = {dict: "object", list: "array", str: "string", bool: "boolean", int: "number", float: "number"}
    found = {path: kinds.get(type(document))} if path else {}
    if isinstance(document, dict):
        parts = [json_keys(value, f"{path}.{key}") for key, value in document.items()]
    else:
        parts = [json_keys(item, f"{path}[]") for item in document] if isinstance(document, list) else []
    for part in parts:
        found |= {key: found.get(key) or kind for key, kind in part.items()}
    return {key: kind for key, kind in found.items() if key != ".warnings[]"}


def attributes(result, path=""):
    """The path of each public attribute of a result, and of the results within it."""
    if isinstance(result, Mapping | list | tuple):
        items = result.values() if isinstance(result, Mapping) else result
        return {found for item in items for found in attributes(item, f"{path}[]")}
    if isinstance(result, BaseModel):
        fields = list(type(result).model_fields)
    elif dataclasses.is_dataclass(result):
        fields = [field.name for field in dataclasses.fields(result)]
    else:
        return set()
    names = {name for name in {*fields, *dir(result)} - set(dir(BaseModel)) if not name.startswith("_")}
    inner = (attributes(getattr(result, name), f"{path}.{name}") for name in names.intersection(fields))
    return {f"{path}.{name}" for name in names}.union(*inner)
