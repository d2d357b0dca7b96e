"""The oracle, which decides whether a test's outputs are right."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from relbound._files import digest
from relbound.build.likeness import SELF_ORACLE
from relbound.build.product import NEED_ORACLE, Product
from relbound.campaign.expected import Expected
from relbound.config import Config, InputSpec
from relbound.config.inputs import SpecIndex
from relbound.config.keys import VariableIndex
from relbound.errors import ConfigError, ConfigErrors, listed
from relbound.findings import Finding
from relbound.profiles.plan import Slots
from relbound.profiles.script import Script
from relbound.program import WHOLE_PROGRAM, Interface, Variable
from relbound.program.rows import arrays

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
    sinks: frozenset[str] = frozenset()
    """The names of the outputs that belong to stubs."""

    @classmethod
    def of(cls, config: Config, target: Product) -> Self | None:
        """Build the config's oracle, if it has one."""
        if (oracle := config.oracle) is None:
            return None
        if not oracle.function:
            from relbound.build.variants import build_oracle  # late, since workers never build

            return cls._create(config, target, build_oracle(config, oracle, target), None)
        place = config.places["oracle.function"]
        if config.target.reset_every > 1:
            raise ConfigError(f"{place}: a Python oracle cannot carry state between tests. Use C.")
        return cls._create(config, target, None, Script.find(oracle.function, config.folder, place))

    @classmethod
    def of_target(cls, config: Config, target: Product) -> Self:
        """Use the target itself as the oracle, for its faulty variants."""
        from relbound.build.target import build

        return cls._create(config, target, build(config, like=target)[0], None)

    @classmethod
    def _create(
        cls, config: Config, target: Product, product: Product | None, script: Script | None
    ) -> Self:
        outputs, rules = target.interface.outputs, tolerance_rules(config, target, bool(script))
        code = script.fingerprint if script else product and product.identity
        sinks = frozenset(variable.name for variable in target.stubs.interface.outputs)
        return cls(product, script, rules, digest(repr((code, outputs)), rules.tobytes()), sinks)

    @property
    def is_compared(self) -> NDArray[np.bool_]:
        """For each slot of the outputs: whether it is compared."""
        return np.asarray(self.rules[:, 0] != _IGNORED)

    def run_script(self, interface: Interface, inputs: Slots, cycles: int) -> Slots:
        """Return the Python oracle's row of outputs for each test's row of inputs."""
        assert self.script
        lead = (len(inputs), cycles) if cycles > 1 else (len(inputs),)
        made = self.script(arrays(interface.inputs, inputs.reshape(*lead, -1)))
        expected = Expected(self.script.reference, interface, self.is_compared, lead, self.sinks)
        return expected.rows(made).reshape(len(inputs), -1)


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
    variables = VariableIndex(outputs)
    with ConfigErrors() as errors:
        for spec in config.tolerances:
            if problem := variables.mismatch(spec.key):
                errors.add(ConfigError(f"{spec.place}: among the outputs, {problem}"))
    tolerances, named = SpecIndex(config.tolerances), SpecIndex(config.outputs or ())
    parts = [
        _rules(v, tolerances.covering(v), named.covering(v), in_python=in_python) for v in outputs
    ]
    return np.concatenate([np.zeros((0, 3)), *parts])


def findings_of(config: Config, target: Product, oracle: Oracle | None) -> tuple[Finding, ...]:
    """What the sources show about a target, and about the oracle that judges it."""
    from relbound.build.variants import oracle_findings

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
    elements = [str(spec.key) for spec in config.outputs or () if spec.key.precision[0]]
    only = f"; of their arrays, only {listed(elements)}" if elements else ""
    return f"{code}; {', '.join(each) or 'no tolerance'}{only}"


def slot_names(outputs: Sequence[Variable]) -> list[str]:
    """What each slot belongs to. All the bytes of a string, and its size, have its name."""
    names: list[str] = []
    for at, variable in enumerate(outputs):
        named = outputs[at - variable.is_size]
        named = named.strings if named.text else named
        slots = variable.output_slots // named.size
        names += (name for name in named.elements() for _ in range(slots))
    return names


def _rules(
    variable: Variable,
    tolerances: Sequence[InputSpec],
    named: Sequence[InputSpec],
    *,
    in_python: bool,
) -> NDArray[np.float64]:
    """`named` has the keys of [outputs] that cover the variable, or a part of it."""
    rules = np.zeros((*variable.shape, 3))
    rules[..., 0] = _IGNORED if named else _KINDS[variable.scalar.dtype]
    for spec in named:
        rules[spec.key.select(variable)][..., 0] = _KINDS[variable.scalar.dtype]
    for spec in () if variable.text or variable.is_size else tolerances:
        rules[spec.key.select(variable)][..., 1:] = spec.absolute, spec.relative
    rules = rules.reshape(-1, 3)
    if variable.scalar.bits <= 64:
        return rules
    # A wide real's second slot has the digits beyond a double's, which Python cannot give.
    second = rules * (1, 0, 0)
    if not variable.scalar.is_integer:
        second[in_python | rules[:, 1:].any(axis=1), 0] = _IGNORED
    return np.stack([rules, second], axis=1).reshape(-1, 3)
