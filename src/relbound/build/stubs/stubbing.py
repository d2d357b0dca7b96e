"""Adds the stubs of a config to one build, and checks that they fit its code."""

import tempfile
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from msgspec import structs

from relbound._files import digest
from relbound.build.code import Entry, TargetCode
from relbound.build.product import UNCOMPARED_ARGUMENTS
from relbound.build.sources import Sources
from relbound.build.stubs.calls import most_calls, reached_stubs
from relbound.build.tools import Tools
from relbound.build.variant_config import oracle_config
from relbound.config import Config, Key
from relbound.config.schema import Exclude
from relbound.config.stubs import Stub, stub_of
from relbound.errors import ConfigError, ConfigErrors, RelboundError, listed, nearest
from relbound.findings import Finding
from relbound.languages.exclusions import Exclusions
from relbound.languages.stubs import BuiltStubs, Calls, External, StubPlan, StubReport, StubRequest
from relbound.languages.unit import Unit
from relbound.program import WHOLE_PROGRAM, Interface
from relbound.program.setup import STUBS

MAX_VALUES = 1 << 24


@dataclass(frozen=True)
class Stubbing:
    """What the stubs add to a build."""

    report: StubReport = field(default_factory=StubReport)
    setup: dict[str, str] = field(default_factory=dict)
    findings: tuple[Finding, ...] = ()


def add_stubs(
    config: Config,
    code: TargetCode,
    units: Sequence[Unit],
    entry: Entry,
    like: BuiltStubs | None,
    scratch: Path,
) -> Stubbing:
    """Generate the stubs. With `like`, the build is a variant of the target that has those."""
    if not config.stubs:
        return Stubbing()
    keys = _keys(config, code)
    _check(config, code, units, keys)
    externals: dict[str, External] = {}
    for guest in code.guests:
        names = {n: guest.fold_case(n) for n in keys if guest.fold_case(n) in guest.undefined()}
        found = guest.externals({folded: config.stubs[n].place for n, folded in names.items()})
        externals |= {name: found[folded] for name, folded in names.items()}
    own = dict.fromkeys(keys, Calls())
    own |= dict.fromkeys(reached_stubs(units, entry.roots, keys), Calls(1)) if like else {}
    if not like:
        own = most_calls(code, units, entry, keys)
    of_oracle = {} if like else _calls_of_oracle(config, scratch)
    calls = {name: Calls(*map(max, own[name], of_oracle.get(name, Calls()))) for name in keys}
    linked = Sources(config.target.sources, config.folder, "").linked
    if config.faults or linked or config.target.ldflags:  # which may call what no source does
        calls |= {n: Calls(1) for n, s in config.stubs.items() if s.calls and not any(calls[n])}
    outputs = [spec for spec in config.outputs or () if stub_of(spec.key, config.stubs)]
    is_program = config.target.entry == WHOLE_PROGRAM
    request = StubRequest(config.stubs, externals, calls, like, outputs, is_program)
    report = code.host.add_stubs(request)
    if not like:
        _check_declared(config, units, report, of_oracle)
    used = [
        (stub.layout, report.built.plans.get(name))
        for name, stub in config.stubs.items()
        if any(calls[name])
    ]
    is_mentioned = {n: any(unit.mentions([key]) for unit in units) for n, key in keys.items()}
    unused = [name for name in keys if not (is_mentioned[name] or any(calls[name]))]
    return Stubbing(
        report,
        {STUBS: digest(*(_described(*pair) for pair in used))} if used else {},
        tuple(_findings(report, unused)),
    )


def _described(stub: Stub, plan: StubPlan | None) -> str:
    """What a stub does, beyond what the names and shapes of the inputs show.

    Stored results depend on this text, so it must not change.
    """
    sizes = [(argument.name, argument.size) for argument in stub.arguments if argument.size]
    numbers = plan and (plan.constant, plan.channels)
    return repr(
        (stub.name, numbers, stub.per, sizes, stub.is_level, stub.fails, stub.overrun_fails)
    )


def _keys(config: Config, code: TargetCode) -> dict[str, str]:
    """The name by which units refer to each stub."""
    keys = {name: name for name in config.stubs}
    for guest in code.guests:
        symbols = guest.undefined()
        keys |= {n: symbols[guest.fold_case(n)] for n in keys if guest.fold_case(n) in symbols}
    return keys


def _check(
    config: Config, code: TargetCode, units: Sequence[Unit], keys: Mapping[str, str]
) -> None:
    automatic = [name for unit in units for name in unit.automatic]
    before_tests = reached_stubs(units, automatic, keys)
    with ConfigErrors() as errors:
        for name, stub in config.stubs.items():
            files = [
                unit.name
                for part in code.parts
                for unit in part.units
                if {keys[name], part.fold_case(name)} & (unit.references.keys() - unit.private)
                or _is_only_private(unit, part.fold_case(name), units)
            ]
            problem = None
            if files:
                problem = (
                    f"is defined in {listed(files)}. A stub stands for a function that no source "
                    "defines. Remove the stub, or leave that file out of the sources."
                )
            elif stub.has_values and config.target.entry == WHOLE_PROGRAM:
                problem = (
                    "has inputs or outputs, but those of a whole program are its arguments, files "
                    "and printed text. Write { returns = 0 } or { outputs = false }."
                )
            elif stub.has_values and name in before_tests:
                problem = (
                    "is called by a constructor or a destructor, which runs outside every test. "
                    "Write { returns = 0 } or { outputs = false }."
                )
            if problem:
                errors.add(ConfigError(f"{stub.place}: '{name}' {problem}"))


def _is_only_private(unit: Unit, name: str, units: Sequence[Unit]) -> bool:
    """Whether a unit has a definition of its own, and no other unit could use a stub."""
    is_own = name in unit.private and name in unit.references
    return is_own and not any(name not in u.private and u.mentions([name]) for u in units)


def _check_declared(
    config: Config, units: Sequence[Unit], report: StubReport, of_oracle: Mapping[str, Calls]
) -> None:
    """Refuse a stub that the target's sources do not know. Only the oracle's constants may be."""
    with ConfigErrors() as errors:
        for name, stub in config.stubs.items():
            is_oracles = any(of_oracle.get(name, Calls()))
            if name in report.symbols or (is_oracles and not stub.has_values):
                continue
            remedy = "Only the oracle calls it. Declare it in the target too."
            if not is_oracles:
                used = {n for unit in units for names in unit.references.values() for n in names}
                meant = nearest(name, sorted(n.rstrip("_") for n in used - config.stubs.keys()))
                remedy = f"Did you mean '{meant}'?" if meant else "Remove the stub."
            message = f"no source of the target declares or calls a function '{name}'. {remedy}"
            errors.add(ConfigError(f"{stub.place}: {message}"))


def check_interface(config: Config, interface: Interface, report: StubReport) -> None:
    """Refuse stubs that are too large, or whose name is also that of a parameter or a global."""
    if not config.stubs:
        return
    if max(interface.width * config.target.cycles, interface.output_width) > MAX_VALUES:
        raise ConfigError(
            f"{config.places['inputs']}: with the stubs, one test would take or give more values "
            f"than the limit of {MAX_VALUES:,}. Lower a `calls`, a `length` or target.cycles."
        )
    stubs = (*report.built.interface.inputs, *report.built.interface.outputs)
    taken = {variable.parts[0][0]: variable for variable in stubs}
    for variable in {*interface.inputs, *interface.outputs}.difference(stubs):
        if other := taken.get(variable.parts[0][0]):
            stub = stub_of(Key(other.parts), config.stubs)
            raise ConfigError(
                f"{stub.place if stub else config.places['inputs']}: the stub's {other.name} and "
                f"the entry's {variable.name} cannot be told apart. Rename one of them."
            )


def _calls_of_oracle(config: Config, scratch: Path) -> dict[str, Calls]:
    """How often a compiled oracle can call each stub. Its own build reports any error in it."""
    if not (config.oracle and config.oracle.sources):
        return {}
    oracle = oracle_config(config, config.oracle)
    target = structs.replace(oracle.target, callbacks=(), exclude=Exclude())
    oracle = replace(oracle, target=target)
    try:
        tools = Tools(oracle, Sources(target.sources, oracle.folder, ""))
        code = TargetCode(tools, Exclusions(), Path(tempfile.mkdtemp(dir=scratch)))
        return most_calls(code, code.units(), code.plain_entry(oracle), _keys(oracle, code))
    except RelboundError:
        return {}


def _findings(report: StubReport, unused: Sequence[str]) -> Iterator[Finding]:
    if report.uncompared:
        yield Finding(
            UNCOMPARED_ARGUMENTS,
            f"Nothing compares {listed(report.uncompared, 40)} with the oracle's, so a call with a "
            "wrong argument is no failure. In [stubs], list the arguments that matter in "
            "`outputs`, name one that selects a channel in `per`, and give a buffer its `length`. "
            "If none matters, write `outputs = false`.",
        )
    if unused:
        yield Finding(
            "unused-stubs",
            f"No source calls {listed(unused)}, so [stubs] has no effect there. Check that the "
            "call is not missing from the code, or left out by a macro.",
        )
