"""The configs of the target's variants: the oracle and the known faults."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields

from msgspec import structs

from relbound.config import Config
from relbound.config.schema import Oracle


@dataclass(frozen=True)
class VariantConfig(Config):
    """A config whose [target] describes a variant. Its sources take the flags of the target's."""

    target_sources: tuple[str, ...] = ()
    originals: Mapping[str, str] = field(default_factory=dict)
    """The source of which each edited file is a copy."""


def variant_config(
    config: Config, places: Mapping[str, str], originals: Mapping[str, str], **changes: object
) -> VariantConfig:
    """`changes` are the keys of [target] that differ, and `places` says where they are written."""
    settings = {each.name: getattr(config, each.name) for each in fields(Config)}
    settings["target"] = structs.replace(config.target, **changes)
    settings["places"] = {**config.places, **places}
    return VariantConfig(**settings, target_sources=config.target.sources, originals=originals)


def oracle_config(config: Config, oracle: Oracle) -> VariantConfig:
    """An oracle with its own `cflags` gets none of the target's, and none from its build."""
    keys = ("sources", "entry", "init", "cflags", "ldflags")
    changes = {key: value for key in keys if (value := getattr(oracle, key)) is not None}
    if oracle.cflags is not None:
        changes["compile_commands"] = None
    return variant_config(config, {k: config.places[f"oracle.{k}"] for k in keys}, {}, **changes)
