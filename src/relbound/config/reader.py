"""Reads relbound.toml into a Config."""

import re
from collections.abc import Callable, Collection
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import msgspec

from relbound.config.claims import MAX_FAILURE_MODES, read_claim, read_failure_mode
from relbound.config.column_reader import RULE_KEYS, read_columns, read_setting
from relbound.config.columns import CellRules
from relbound.config.mixes import check_scenarios, linked, read_mix
from relbound.config.schema import (
    BatchSize,
    Claim,
    Config,
    Execution,
    FailureMode,
    Fault,
    Mutants,
    Oracle,
    PathSettings,
    ProfileSpec,
    Target,
    Text,
)
from relbound.config.specs import read_specs
from relbound.config.stub_reader import read_stubs
from relbound.config.tables import Keys, Tables
from relbound.errors import ConfigErrors, each, suggest
from relbound.models.distributions import SHAPES

CONFIG_NAME = "relbound.toml"

_TOP = (
    "target",
    "inputs",
    "outputs",
    "profiles",
    "oracle",
    "faults",
    "execution",
    "paths",
    "modules",
    "failure_modes",
    "claims",
    "stubs",
    "mutants",
)
_FILE_OPTIONS = ("decimal", "encoding", "sheet", "columns", *RULE_KEYS)
_INPUT_KEYS = ("range", "values", "weights", "length", "hold", "text", "bytes", "size", "alphabet")
_OUTPUT_KEYS = ("length", "text", "bytes", "size")
_PROFILE_KINDS = ("file", "generator", "mix")
_OPTIONS = dict.fromkeys(_FILE_OPTIONS, "file") | {"batch_size": "generator"}
"""The keys that go with one kind of profile only."""
_MODULE_KEYS = ("entry", "init", "cycles", "inputs", "outputs", "oracle")
_MODULE_PROFILE_KEYS = ("default", "file", "generator", *_OPTIONS)
PYTHON_FUNCTION = re.compile(r".+\.py:\w+")
_NO_TARGET = Target(("-",), "-")
"""Stands in for a [target] with errors, so that the other tables can be checked."""
_Entry = TypeVar("_Entry")


def load(path: Path) -> Config:
    """Read a config file. One ConfigError lists all that is wrong with it."""
    tables = Tables(path)
    top = tables.root
    config = Config(path, _NO_TARGET, (), None, {}, {})
    with ConfigErrors() as errors:
        misspelt = tables.note_unknown((), top, _TOP, errors)
        with errors.caught():
            if "target" in top:
                config = replace(config, target=tables.struct(("target",), top["target"], Target))
            elif "target" not in misspelt:
                raise tables.error((), "there is no [target] table, with `sources` and `entry`.")
        with errors.caught():
            config = replace(config, stubs=read_stubs(tables, top.get("stubs", {})))
        with errors.caught():
            config = replace(config, profiles=_profiles(tables, "profiles" in misspelt))
        with errors.caught():
            config = replace(config, places=_places(tables))
        # A module test shares what has been read so far, and none of what follows.
        with errors.caught():
            modules = _named(tables, "modules", partial(_module, parent=config))
            config = replace(config, modules=modules)
        with errors.caught():
            config = _with_interface(tables, (), top, config)
        with errors.caught():
            config = replace(config, faults=_named(tables, "faults", _fault))
        with errors.caught():
            execution = tables.struct(("execution",), top.get("execution", {}), Execution)
            config = replace(config, execution=execution)
        with errors.caught():
            paths = tables.struct(("paths",), top.get("paths", {}), PathSettings)
            config = replace(config, paths=paths)
        with errors.caught():
            modes = _named(tables, "failure_modes", read_failure_mode)
            if len(modes) > MAX_FAILURE_MODES:
                message = f"there can be {MAX_FAILURE_MODES} modes at most."
                raise tables.error(("failure_modes",), message)
            config = replace(config, failure_modes=modes)
        with errors.caught():
            mutants = tables.struct(("mutants",), top.get("mutants", {}), Mutants)
            config = replace(config, mutants=mutants)
        with errors.caught():
            known = None if "failure_modes" in misspelt else _names(tables, "failure_modes")
            config = replace(
                config, claims=_named(tables, "claims", partial(read_claim, modes=known))
            )
    return config


def _names(tables: Tables, kind: str) -> Collection[str]:
    """The names in a table such as [profiles], whether or not their entries have errors."""
    return tables.table((kind,), tables.root.get(kind, {}))


def _named(
    tables: Tables, kind: str, read: Callable[[Tables, Keys, Any], _Entry]
) -> dict[str, _Entry]:
    """Read each entry of a table such as [profiles]."""

    def entry(name: str) -> tuple[str, _Entry]:
        if not name.strip() or not name.isprintable():
            raise tables.error((kind, name), f"{name!r} cannot be a name in [{kind}].")
        return name, read(tables, (kind, name), tables.root[kind][name])

    return dict(each(entry, _names(tables, kind)))


def _places(tables: Tables) -> dict[str, str]:
    place, top = tables.place, tables.root
    return (
        {key: place("target", key) for key in Target.__struct_fields__}
        | {
            f"{name}.{key}": place(name, tables.spelling((name,), top.get(name), key))
            for name, kind in (("execution", Execution), ("paths", PathSettings))
            for key in kind.__struct_fields__
        }
        | {f"faults.{name}": place("faults", name) for name in _names(tables, "faults")}
        | {
            f"{table}.{name}.{key}": place(table, name, key)
            for table, kind in (("failure_modes", FailureMode), ("claims", Claim))
            for name in _names(tables, table)
            for key in kind.__struct_fields__
        }
    )


def _profiles(tables: Tables, some_are_misplaced: bool) -> dict[str, ProfileSpec]:
    names = _names(tables, "profiles")
    with ConfigErrors() as errors:
        for name in () if some_are_misplaced else names:
            if isinstance(table := tables.root["profiles"][name], dict):
                with errors.caught():
                    check_scenarios(tables, ("profiles", name, "mix"), table.get("mix"), names)
        profiles = _named(tables, "profiles", _profile)
    if some_are_misplaced:  # which is an error already, and a mix may name them
        return profiles
    return linked(tables, profiles) or {n: ProfileSpec(n, tables.place(), n) for n in SHAPES}


def _with_interface(tables: Tables, keys: Keys, table: dict[str, Any], config: Config) -> Config:
    """Add the inputs, the outputs and the oracle of a table to a config."""
    place, at = tables.place, (*keys, "oracle")
    with ConfigErrors() as errors:
        with errors.caught():
            inputs = read_specs(tables, keys, table, "inputs", _INPUT_KEYS)
        with errors.caught():
            outputs = read_specs(tables, keys, table, "outputs", _OUTPUT_KEYS)
        settings = tables.table(at, table.get("oracle", {}))
        with errors.caught():
            tolerances = read_specs(tables, at, settings, "tolerance", ("absolute", "relative"))
        oracle = _oracle(tables, at, settings) if "oracle" in table else None
    return replace(
        config,
        inputs=inputs,
        outputs=outputs or None,
        oracle=oracle,
        tolerances=tolerances,
        places=config.places
        | {"inputs": place(*keys, "inputs")}
        | {f"oracle.{key}": place(*at, key) for key in Oracle.__struct_fields__},
    )


def _oracle(tables: Tables, keys: Keys, table: dict[str, Any]) -> Oracle:
    settings = {key: value for key, value in table.items() if key in Oracle.__struct_fields__}
    with ConfigErrors() as errors:
        tables.note_unknown(keys, table, (*Oracle.__struct_fields__, "tolerance"), errors)
        oracle = tables.struct(keys, settings, Oracle)
    is_python = len(settings) == 1 and PYTHON_FUNCTION.fullmatch(oracle.function or "")
    is_compiled = oracle.sources and not oracle.function
    if not (is_python or is_compiled):
        raise tables.error(
            keys,
            'an oracle is either C, with sources = ["reference.c"], or Python, with function = '
            '"reference.py:expected" and no other key but `tolerance`.',
        )
    return oracle


def _fault(tables: Tables, keys: Keys, table: Any) -> Fault:
    fault = tables.struct(keys, table, Fault)
    given = [part is not None for part in (fault.file, fault.old, fault.new)]
    if fault == Fault() or any(given) != all(given):
        raise tables.error(
            keys, "a fault needs `cflags`, or `sources`, or `file`, `old` and `new`."
        )
    return fault


def _module(tables: Tables, keys: Keys, value: Any, parent: Config) -> Config:
    table, name = tables.table(keys, value), keys[-1]
    calling: dict[str, Any] = {
        key: table[key] for key in ("entry", "init", "cycles") if key in table
    }
    places = {key: tables.place(*keys, key) for key in ("entry", "init", "cycles")}
    with ConfigErrors() as errors:
        misspelt = tables.note_unknown(keys, table, (*_MODULE_KEYS, *_MODULE_PROFILE_KEYS), errors)
        if name in parent.profiles:
            errors.add(tables.error(keys, f"'{name}' is the name of a profile too. Rename one."))
        with errors.caught():
            given = {"sources": parent.target.sources, "entry": name, **calling}
            call = tables.struct(keys, given, Target)
        with errors.caught():
            settings = {key: table[key] for key in _MODULE_PROFILE_KEYS if key in table}
            profile = _profile(tables, keys, settings, misspelt)
        config = _with_interface(tables, keys, table, parent)
    target = msgspec.structs.replace(
        parent.target, entry=call.entry, init=call.init, cycles=call.cycles, reset_every=1, files=()
    )
    return replace(config, target=target, profiles={name: profile}, places=config.places | places)


def _profile(tables: Tables, keys: Keys, value: Any, misspelt: Collection[str] = ()) -> ProfileSpec:
    table, name = tables.table(keys, value), keys[-1]
    known = ("default", "inputs", *_PROFILE_KINDS, *_OPTIONS)
    settings: dict[str, Any] = {}
    with ConfigErrors() as errors:
        meant = {*table, *misspelt, *tables.note_unknown(keys, table, known, errors)}
        for key in (key for key in table if key in known):
            with errors.caught():
                settings[key] = _profile_setting(tables, keys, table, key, meant)
        kinds = [key for key in table if key in known and key not in _OPTIONS]
        inputs = settings.get("inputs")
        holds = inputs is None or (inputs and all(spec.only_holds for spec in inputs))
        if "inputs" in kinds and "mix" not in table and (holds or "file" in table):
            kinds.remove("inputs")
        if len(kinds) > 1 and table.keys() & _PROFILE_KINDS:
            raise tables.error(
                keys,
                f"the profile '{name}' mixes {' and '.join(kinds)}. A profile has a file, or a "
                "generator, or a mix, or distributions (`default` and `inputs`).",
            )
    # A profile that is named after a shape, such as [profiles.bathtub], defaults to that shape.
    if name in SHAPES and "mix" not in table:
        settings.setdefault("default", name)
    if rules := {key: settings.pop(key) for key in table if key in RULE_KEYS}:
        settings["cells"] = CellRules(**rules, place=tables.place(*keys, next(iter(rules))))
    place = tables.place(*keys, *table.keys() & _PROFILE_KINDS)
    return ProfileSpec(name, place, is_module=keys[0] == "modules", **settings)


def _profile_setting(
    tables: Tables, above: Keys, table: dict[str, Any], key: str, meant: Collection[str]
) -> Any:
    """Read one key of a profile. `meant` has all its keys, with the misspelt ones corrected."""
    keys = (*above, key)
    if key in _OPTIONS and _OPTIONS[key] not in meant:
        raise tables.error(keys, f"`{key}` goes with `{_OPTIONS[key]}` only. Remove it.")
    if key == "inputs":
        allowed = ("dist", "range", "values", "weights", "edges", "hold", "alphabet")
        return read_specs(tables, above, table, key, allowed)
    if key == "mix":
        return read_mix(tables, keys, table[key])
    if key == "columns":
        return read_columns(tables, keys, table[key])
    if key in RULE_KEYS:
        return read_setting(tables, keys, table[key])
    value = tables.value(keys, table[key], BatchSize if key == "batch_size" else Text)
    if key == "default" and value not in SHAPES:
        raise tables.error(keys, f"unknown shape '{value}'. {suggest(value, SHAPES, 'shapes')}")
    if key == "generator" and not PYTHON_FUNCTION.fullmatch(value):
        message = 'a generator is a file and a function, such as "scenarios.py:transient".'
        raise tables.error(keys, message)
    return value
