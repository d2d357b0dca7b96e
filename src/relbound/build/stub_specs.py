"""Fits the stubs into the rest of a config. This module parses nothing, and imports quickly."""

from contextlib import suppress
from dataclasses import replace

from relbound.build.product import Product
from relbound.build.sources import Sources
from relbound.build.tools import Tools
from relbound.build.variant_config import oracle_config
from relbound.config import Config, InputSpec
from relbound.config.stubs import stub_of
from relbound.errors import ConfigError, ConfigErrors, RelboundError


def without_stub_keys(config: Config) -> Config:
    """The config without the entries of [inputs] and [outputs] that name parts of stubs."""
    if not config.stubs:
        return config

    def others(specs: tuple[InputSpec, ...]) -> tuple[InputSpec, ...]:
        return tuple(spec for spec in specs if not stub_of(spec.key, config.stubs))

    outputs = config.outputs and others(config.outputs)
    return replace(config, inputs=others(config.inputs), outputs=outputs)


def with_stub_inputs(config: Config, product: Product) -> Config:
    """The config with the stubs' ranges among its inputs, where profiles look for them."""
    inputs, specs = product.stubs.interface.inputs, []
    with ConfigErrors() as errors:
        for stub in config.stubs.values():
            plan = product.stubs.plans.get(stub.name)
            for spec in stub.inputs() if plan else ():
                is_of_init = spec.key.names[0] != stub.name
                if plan and (plan.init_calls if is_of_init else plan.calls):
                    specs.append(spec)
        specs += (spec for spec in config.inputs if stub_of(spec.key, config.stubs))
        for spec in specs:
            if problem := spec.key.mismatch(inputs):
                errors.add(ConfigError(f"{spec.place}: among the stubs' inputs, {problem}"))
    return replace(config, inputs=(*without_stub_keys(config).inputs, *specs))


def stub_identity(config: Config, *, is_variant: bool) -> list[object]:
    """All that decides the code of the stubs, for the key of the build cache.

    The target's stubs have room for the oracle's calls too, so they depend on its sources.
    """
    found: list[object] = [stub.layout for stub in config.stubs.values()]
    if is_variant or not any(stub.has_values for stub in config.stubs.values()):
        return found
    if config.oracle and config.oracle.sources:
        oracle = oracle_config(config, config.oracle)
        with suppress(RelboundError):  # the oracle's own build reports it
            sources = Sources(oracle.target.sources, oracle.folder, "")
            found += [oracle.target, *Tools(oracle, sources).identity]
    return [*found, bool(config.faults)]
