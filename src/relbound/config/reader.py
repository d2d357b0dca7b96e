"""Reads relbound.toml into a Config."""

import re
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

import msgspec

from relbound.config.claims import MAX_FAILURE_MODES, read_claim, read_failure_mode
from relbound.config.mixes import linked, read_mix
from relbound.config.schema import (
    BatchSize,
    Claim,
    Config,
    Execution,
    FailureMode,
    Fault,
    Oracle,
    PathSettings,
    ProfileSpec,
    Target,
    Text,
)
from relbound.config.specs import read_specs
from relbound.config.stub_reader import read_stubs
from relbound.config.tables import Keys, Tables
from relbound.errors import suggest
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
)
_FILE_OPTIONS = ("decimal", "encoding", "sheet")
_INPUT_KEYS = ("range", "values", "weights", "length", "hold")
_PROFILE_KINDS = ("file", "generator", "mix")
_OPTIONS = dict.fromkeys(_FILE_OPTIONS, "file") | {"batch_size": "generator"}
"""The keys that go with one kind of profile only."""
_MODULE_KEYS = ("entry", "init", "cycles", "inputs", "outputs", "oracle")
_MODULE_PROFILE_KEYS = ("default", "file", "generator", *_OPTIONS)
PYTHON_FUNCTION = re.compile(r".+\.py:\w+")


def load(path: Path) -> Config:
    """Read a config file."""
    tables = Tables(path)
    top, place = tables.table((), tables.root, _TOP), tables.place
    if "target" not in top:
        raise tables.error((), "there is no [target] table, with `sources` and `entry`.")

    def named(kind: str) -> Iterable[tuple[str, Any]]:
        for name in (found := tables.table((kind,), top.get(kind, {}))):
            if not name.strip() or not name.isprintable():
                raise tables.error((kind, name), f"{name!r} cannot be a name in [{kind}].")
        return found.items()

    profiles = {
        name: _profile(tables, ("profiles", name), table) for name, table in named("profiles")
    }
    bare = Config(
        path=path,
        target=tables.struct(("target",), top["target"], Target),
        inputs=(),
        outputs=None,
        stubs=read_stubs(tables, top.get("stubs", {})),
        profiles=linked(tables, profiles)
        or {name: ProfileSpec(name, place(), name) for name in SHAPES},
        places={key: place("target", key) for key in Target.__struct_fields__}
        | {
            f"{name}.{key}": place(name, tables.spelling((name,), top.get(name), key))
            for name, kind in (("execution", Execution), ("paths", PathSettings))
            for key in kind.__struct_fields__
        }
        | {f"faults.{name}": place("faults", name) for name, _ in named("faults")}
        | {
            f"{table}.{name}.{key}": place(table, name, key)
            for table, kind in (("failure_modes", FailureMode), ("claims", Claim))
            for name, _ in named(table)
            for key in kind.__struct_fields__
        },
    )
    modes = {
        name: read_failure_mode(tables, ("failure_modes", name), table)
        for name, table in named("failure_modes")
    }
    if len(modes) > MAX_FAILURE_MODES:
        raise tables.error(("failure_modes",), f"there can be {MAX_FAILURE_MODES} modes at most.")
    return replace(
        _with_interface(tables, (), top, bare),
        faults={name: _fault(tables, ("faults", name), table) for name, table in named("faults")},
        execution=tables.struct(("execution",), top.get("execution", {}), Execution),
        paths=tables.struct(("paths",), top.get("paths", {}), PathSettings),
        failure_modes=modes,
        claims={
            name: read_claim(tables, ("claims", name), table, modes)
            for name, table in named("claims")
        },
        modules={name: _module(tables, ("modules", name), t, bare) for name, t in named("modules")},
    )


def _with_interface(tables: Tables, keys: Keys, table: dict[str, Any], config: Config) -> Config:
    """Add the inputs, the outputs and the oracle of a table to a config."""
    place, at = tables.place, (*keys, "oracle")
    oracle = tables.table(at, table.get("oracle", {}), (*Oracle.__struct_fields__, "tolerance"))
    return replace(
        config,
        inputs=read_specs(tables, keys, table, "inputs", _INPUT_KEYS),
        outputs=read_specs(tables, keys, table, "outputs", ("length",)) or None,
        oracle=_oracle(tables, at, oracle) if "oracle" in table else None,
        tolerances=read_specs(tables, at, oracle, "tolerance", ("absolute", "relative")),
        places=config.places
        | {"inputs": place(*keys, "inputs")}
        | {f"oracle.{key}": place(*at, key) for key in Oracle.__struct_fields__},
    )


def _oracle(tables: Tables, keys: Keys, table: dict[str, Any]) -> Oracle:
    settings = {key: value for key, value in table.items() if key != "tolerance"}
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
    table, name = tables.table(keys, value, (*_MODULE_KEYS, *_MODULE_PROFILE_KEYS)), keys[-1]
    if name in parent.profiles:
        raise tables.error(keys, f"'{name}' is the name of a profile too. Rename one.")
    calling = {key: table[key] for key in ("entry", "init", "cycles") if key in table}
    call = tables.struct(keys, {"sources": parent.target.sources, "entry": name, **calling}, Target)
    target = msgspec.structs.replace(
        parent.target, entry=call.entry, init=call.init, cycles=call.cycles, reset_every=1, files=()
    )
    profile = _profile(
        tables, keys, {key: table[key] for key in _MODULE_PROFILE_KEYS if key in table}
    )
    places = {key: tables.place(*keys, key) for key in ("entry", "init", "cycles")}
    config = replace(parent, target=target, profiles={name: profile}, places=parent.places | places)
    return _with_interface(tables, keys, table, config)


def _profile(tables: Tables, keys: Keys, value: Any) -> ProfileSpec:
    name = keys[-1]
    table = tables.table(keys, value, ("default", "inputs", *_PROFILE_KINDS, *_OPTIONS))
    for option, kind in _OPTIONS.items():
        if option in table and kind not in table:
            raise tables.error((*keys, option), f"`{option}` goes with `{kind}` only. Remove it.")
    allowed = ("dist", "range", "values", "weights", "edges", "hold")
    inputs = read_specs(tables, keys, table, "inputs", allowed)
    kinds = [key for key in table if key not in _OPTIONS]
    if inputs and "mix" not in table and all(spec.only_holds for spec in inputs):
        kinds.remove("inputs")
    if len(kinds) > 1 and table.keys() & _PROFILE_KINDS:
        raise tables.error(
            keys,
            f"the profile '{name}' mixes {' and '.join(kinds)}. A profile has a file, or a "
            "generator, or a mix, or distributions (`default` and `inputs`).",
        )
    place = tables.place(*keys, *table.keys() & _PROFILE_KINDS)
    if "mix" in table:
        return ProfileSpec(name, place, mix=read_mix(tables, (*keys, "mix"), table["mix"]))
    texts = {
        key: tables.value((*keys, key), table[key], BatchSize if key == "batch_size" else Text)
        for key in table.keys() - {"inputs"}
    }
    # A profile that is named after a shape, such as [profiles.bathtub], defaults to that shape.
    default = texts.setdefault("default", name if name in SHAPES else "uniform")
    if default not in SHAPES:
        hint = suggest(default, SHAPES, "shapes")
        raise tables.error((*keys, "default"), f"unknown shape '{default}'. {hint}")
    if "generator" in texts and not PYTHON_FUNCTION.fullmatch(texts["generator"]):
        message = 'a generator is a file and a function, such as "scenarios.py:transient".'
        raise tables.error((*keys, "generator"), message)
    return ProfileSpec(name, place, inputs=inputs, **texts)
