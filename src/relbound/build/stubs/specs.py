"""Fits the stubs into the rest of a config. This module parses nothing, and imports quickly."""

from dataclasses import replace

from msgspec import structs

from relbound.build.product import Product
from relbound.build.sources import Sources
from relbound.build.tools import Tools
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


def oracle_config(config: Config) -> Config | None:
    """The config with a compiled oracle in place of the target."""
    if not (config.oracle and config.oracle.sources):
        return None
    keys = ("sources", "entry", "init", "cflags", "ldflags")
    changes = {key: value for key in keys if (value := getattr(config.oracle, key)) is not None}
    places = {key: config.places[f"oracle.{key}"] for key in keys}
    target = structs.replace(config.target, **changes)
    return replace(config, target=target, places=config.places | places)


def stub_identity(config: Config, *, is_variant: bool) -> list[object]:
    """All that decides the code of the stubs, for the key of the build cache.

    The target's stubs have room for the oracle's calls too, so they depend on its sources.
    """
    found: list[object] = [stub.layout for stub in config.stubs.values()]
    if is_variant or not any(stub.has_values for stub in config.stubs.values()):
        return found
    if oracle := oracle_config(config):
        try:
            sources = Sources(oracle.target.sources, oracle.folder, "")
            found += [oracle.target, *Tools(oracle, sources).identity]
        except RelboundError:  # the oracle's own build reports it
            pass
    return [*found, bool(config.faults)]
