"""Finds the values of the macros, enumerators and PARAMETERs that a config names.

They are looked up apart from the build, so that a new name in a profile compiles nothing again.
"""

import contextlib
import math
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace

import msgspec
from msgspec import structs

from relbound._files import digest
from relbound._version import VERSION
from relbound.build.cache import work_folder
from relbound.build.product import Product
from relbound.build.scratch import scratch_folder
from relbound.build.tools import Tools
from relbound.config import Config
from relbound.config.calls import Argument, read_call
from relbound.config.inputs import Value
from relbound.config.reader import PYTHON_FUNCTION
from relbound.errors import ConfigError, each, listed
from relbound.languages.calling import Constant
from relbound.models.distributions import Number
from relbound.program import Interface
from relbound.program.formula import Formula

_NAME = re.compile(r"[A-Za-z_$][\w$]*", re.ASCII)
_WORD = re.compile(r""""[^"]*"|'[^']*'|(?:\.|->)\w+|[\w$]+(?:\s*(?:[(\[.]|->))?""")
"""A word of a condition, with what shows that it is no constant."""
_NO_CONSTANTS = {"and", "or", "not", "true", "false"}


def with_init_call(config: Config, tools: Tools, like: Product | None) -> Config:
    """Split target.init into its function and its arguments, and evaluate those that are constant.

    A variant that lacks one of the constants takes the target's.
    """
    place = config.places.get("init", "")
    name, arguments = read_call(config.target.init or "", place)
    if arguments is None:
        return config
    wanted = (n for a in arguments if a.value is None and a.formula for n in a.formula.names)
    inherited = dict(like.interface.constants) if like else {}
    known = inherited | _values(config, tools, dict.fromkeys(wanted, place))

    def evaluated(argument: Argument) -> Argument:
        formula = argument.formula
        if argument.value is not None or formula is None:
            return argument
        if unknown := [name for name in formula.names if name not in known]:
            if argument.name:
                return argument
            raise ConfigError(
                f"{place}: in the argument {argument.text!r}, '{unknown[0]}' is not a constant of "
                "the sources. A parameter or a global must stand alone."
            )
        with contextlib.suppress(ArithmeticError):
            if math.isfinite(value := formula.value(known)):
                return replace(argument, value=value)
        raise ConfigError(f"{place}: the argument {argument.text!r} is not a finite number.")

    target = structs.replace(config.target, init=name)
    return replace(config, target=target, init_arguments=tuple(each(evaluated, arguments)))


def with_stub_constants(config: Config, tools: Tools, like: Product | None) -> Config:
    """Evaluate the `returns` and `per` of the stubs. A variant takes the target's numbers."""
    stubs = [s for s in config.stubs.values() if not (like and s.name in like.stubs.plans)]
    texts = [(v, s.place) for s in stubs for v in (s.returns, *s.channels) if isinstance(v, str)]
    formulas = {text: (formula, at) for text, at in texts if (formula := Formula.parse(text))}
    known = _values(config, tools, {n: at for f, at in formulas.values() for n in f.names})

    def number(value: Value) -> Value:
        if isinstance(value, str) and value in formulas:
            formula = formulas[value][0]
            with contextlib.suppress(ArithmeticError):
                return formula.value(known) if known.keys() >= set(formula.names) else value
        return value

    evaluated = {
        stub.name: replace(
            stub,
            returns=None if stub.returns is None else number(stub.returns),
            channels=tuple(map(number, stub.channels)),
        )
        for stub in stubs
    }
    return replace(config, stubs=config.stubs | evaluated)


def with_constants(product: Product, config: Config, tools: Tools) -> Product:
    """Add to a product's interface the constants that the config names."""
    if not (wanted := dict(_wanted(config, product.interface))):
        return product
    constants = tuple(sorted(_values(config, tools, wanted).items()))
    return structs.replace(product, interface=replace(product.interface, constants=constants))


def _wanted(config: Config, interface: Interface) -> Iterator[tuple[str, str]]:
    """The names that may be constants, each with its place."""
    variables = (*interface.inputs, *interface.outputs)
    known = {name for variable in variables for name, _ in variable.scalar.enumerators}
    texts = {variable.name for variable in interface.inputs if variable.text}
    for spec in (*config.inputs, *(s for p in config.profiles.values() for s in p.inputs)):
        values = () if str(spec.key) in texts else spec.strings
        for text in (*values, *(end for end in spec.range or () if isinstance(end, str))):
            formula = Formula.parse(text)
            yield from (
                (n, spec.place) for n in (formula.names if formula else ()) if n not in known
            )
    for profile in config.profiles.values():
        for rules in (profile.cells, *(column.rules for column in profile.columns)):
            meant = (*(value for _, value in rules.words), getattr(rules.bad, "value", None))
            yield from ((v, rules.place) for v in meant if isinstance(v, str) and v not in known)
    for argument in config.init_arguments or ():
        if argument.formula and argument.value is not None:
            yield from ((name, config.places["init"]) for name in argument.formula.names)
    known |= {*_NO_CONSTANTS, *(variable.parts[0][0] for variable in variables)}
    for text, place in _conditions(config):
        yield from ((word, place) for word in _WORD.findall(text) if word not in known)


def _conditions(config: Config) -> Iterator[tuple[str, str]]:
    yield from ((text, config.places["paths.split"]) for text in config.paths.split)
    for name, mode in config.failure_modes.items():
        for key, text in (("demand", mode.demand), ("when", mode.when)):
            if text and not PYTHON_FUNCTION.fullmatch(text):
                yield text, config.places[f"failure_modes.{name}.{key}"]


def _values(config: Config, tools: Tools, places: Mapping[str, str]) -> dict[str, Number]:
    """The value of each name that is a constant. What the entry sees comes first."""
    found: defaultdict[str, list[Constant]] = defaultdict(list)
    for constant in _looked_up(config, tools, sorted(filter(_NAME.fullmatch, places))):
        found[constant.name].append(constant)

    def only(name: str) -> tuple[str, Number]:
        meant = [constant for constant in found[name] if constant.is_at_entry] or found[name]
        if len({constant.value for constant in meant}) > 1:
            values = listed(dict.fromkeys(f"{c.value} in {c.place}" for c in meant), 4)
            raise ConfigError(f"{places[name]}: {name} is {values}. Write the number instead.")
        return name, meant[0].value

    return dict(each(only, found))


def _looked_up(config: Config, tools: Tools, names: list[str]) -> Iterable[Constant]:
    if not names:
        return ()
    entry, parts = config.target.entry, [p for p in (tools.host, *tools.guests) if p.names]
    macros = [text for part in parts for text in part.macro_definitions()]
    key = digest(repr((VERSION, names, config.target)), *tools.identity, *macros)
    folder = work_folder(config.folder, "constants")
    with contextlib.suppress(OSError, msgspec.DecodeError):
        return msgspec.json.decode((folder / key).read_bytes(), type=list[Constant])
    with scratch_folder(folder) as scratch:
        found = [constant for part in parts for constant in part.constants(names, entry, scratch)]
        (scratch / key).write_bytes(msgspec.json.encode(found))
        (scratch / key).replace(folder / key)
    return found
