"""The oracle, which decides whether a test's outputs are right."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from relbound._files import digest
from relbound.build.likeness import SELF_ORACLE
from relbound.build.product import NEED_ORACLE, Product
from relbound.build.target import build
from relbound.build.variants import build_oracle, oracle_findings
from relbound.config import Config, InputSpec
from relbound.errors import ConfigError, DataError, listed, suggest
from relbound.findings import Finding
from relbound.profiles.plan import Slots
from relbound.profiles.script import Script, as_numbers
from relbound.program import WHOLE_PROGRAM, Interface, Variable
from relbound.program.rows import arrays, as_stored

_KINDS = {"int64": 0, "uint64": 1, "float64": 2}
_IGNORED = 3


@dataclass(frozen=True)
class Oracle:
    """A second implementation, compiled or in Python, with the tolerance of each output."""

    product: Product | None
    script: Script | None
    rules: NDArray[np.float64]
    """For each slot of the outputs: its kind, and its absolute and relative tolerance."""
    fingerprint: str

    @classmethod
    def of(cls, config: Config, target: Product) -> Self | None:
        """Build the config's oracle, if it has one."""
        if (oracle := config.oracle) is None:
            return None
        if not oracle.function:
            return cls._create(config, target, build_oracle(config, oracle, target), None)
        place = config.places["oracle.function"]
        if config.target.reset_every > 1:
            raise ConfigError(f"{place}: a Python oracle cannot carry state between tests. Use C.")
        return cls._create(config, target, None, Script.find(oracle.function, config.folder, place))

    @classmethod
    def of_target(cls, config: Config, target: Product) -> Self:
        """Use the target itself as the oracle, for its faulty variants."""
        return cls._create(config, target, build(config, like=target)[0], None)

    @classmethod
    def _create(
        cls, config: Config, target: Product, product: Product | None, script: Script | None
    ) -> Self:
        outputs, rules = target.interface.outputs, tolerance_rules(config, target, bool(script))
        code = script.fingerprint if script else product and product.identity
        return cls(product, script, rules, digest(repr((code, outputs)), rules.tobytes()))

    def run_script(self, interface: Interface, inputs: Slots, cycles: int) -> Slots:
        """Return the Python oracle's row of outputs for each test's row of inputs."""
        assert self.script
        lead = (len(inputs), cycles) if cycles > 1 else (len(inputs),)
        made = self.script(arrays(interface.inputs, inputs.reshape(*lead, -1)))
        names = [variable.name for variable in interface.outputs]
        if not isinstance(made, Mapping):
            if len(names) > 1:
                raise self._error(
                    f"must return a dict with an array for each of {', '.join(names)}."
                )
            made = {names[0]: made}
        if unknown := [str(name) for name in made if name not in names]:
            raise self._error(f"returned '{unknown[0]}'. {suggest(unknown[0], names, 'outputs')}")
        if missing := [name for name in names if name not in made]:
            raise self._error(
                f"returned nothing for {listed(missing)}. To compare only some of the outputs, "
                "name those in [outputs]."
            )
        columns = [self._slots(v, made.get(v.name), lead) for v in interface.outputs]
        return np.concatenate(columns, axis=-1).reshape(len(inputs), -1)

    def _error(self, message: str) -> DataError:
        return DataError(f"The oracle {self.script and self.script.reference} {message}")

    def _slots(self, variable: Variable, values: Any, lead: tuple[int, ...]) -> Slots:
        scalar, wanted = variable.scalar, lead + variable.shape
        if (array := as_numbers(values)) is None or array.shape not in ((), wanted):
            raise self._error(f"must return numbers of the shape {wanted} for '{variable.name}'.")
        with np.errstate(invalid="ignore"):
            stored = as_stored(np.broadcast_to(array, wanted), scalar)
        if scalar.is_integer and (stored != array).any():
            raise self._error(
                f"returned a value that '{variable.name}' ({scalar.name}) cannot have."
            )
        slots = np.ascontiguousarray(stored).view(np.uint64).reshape(*lead, -1, 1)
        if scalar.bits > 64:
            high = np.where(stored < 0, ~np.uint64(0), np.uint64(0)).reshape(slots.shape)
            slots = np.concatenate([slots, high], axis=-1)
        return slots.reshape(*lead, -1)


def tolerance_rules(
    config: Config, target: Product, in_python: bool = False
) -> NDArray[np.float64]:
    """The `rules` by which a target's outputs are compared."""
    outputs = target.interface.outputs
    if not outputs and config.target.entry != WHOLE_PROGRAM:
        raise ConfigError(
            f"{config.places['entry']}: the entry has no outputs to compare. Name the globals "
            "that it writes in [outputs]."
        )
    for spec in config.tolerances:
        if problem := spec.key.mismatch(outputs):
            raise ConfigError(f"{spec.place}: among the outputs, {problem}")
    parts = [_rules(output, config.tolerances, in_python=in_python) for output in outputs]
    return np.concatenate([np.zeros((0, 3)), *parts])


def findings_of(config: Config, target: Product, oracle: Oracle | None) -> tuple[Finding, ...]:
    """What the sources show about a target, and about the oracle that judges it."""
    shared = [*oracle_findings(config, target, oracle.product)] if oracle and oracle.product else []
    is_judged = oracle is not None and SELF_ORACLE not in shared
    return (*shared, *(f for f in target.findings if is_judged or f.id not in NEED_ORACLE))


def describe_oracle(config: Config) -> str:
    """Describe the config's oracle in one line, which is empty if there is none."""
    if (oracle := config.oracle) is None:
        return ""
    entry = oracle.entry or config.target.entry
    each = (
        f"{spec.key} within {spec.absolute:g} absolute and {spec.relative:g} relative"
        for spec in config.tolerances
    )
    code = oracle.function or f"{entry} in {', '.join(oracle.sources)}"
    return f"{code}; {', '.join(each) or 'no tolerance'}"


def slot_names(outputs: Sequence[Variable]) -> list[str]:
    return [name for v in outputs for name in v.elements() for _ in range(v.output_slots // v.size)]


def _rules(
    variable: Variable, specs: Sequence[InputSpec], *, in_python: bool
) -> NDArray[np.float64]:
    rules = np.zeros((*variable.shape, 3))
    rules[..., 0] = _KINDS[variable.scalar.dtype]
    for spec in sorted(specs, key=lambda spec: spec.key.precision):
        if (index := spec.key.select(variable)) is not None:
            rules[index][..., 1:] = spec.absolute, spec.relative
    rules = rules.reshape(-1, 3)
    if variable.scalar.bits <= 64:
        return rules
    # A wide real's second slot has the digits beyond a double's, which Python cannot give.
    second = rules * (1, 0, 0)
    if not variable.scalar.is_integer:
        second[in_python | rules[:, 1:].any(axis=1), 0] = _IGNORED
    return np.stack([rules, second], axis=1).reshape(-1, 3)
