"""The table [paths], checked against a build."""

import re

from relbound._files import digest
from relbound.build.product import Product
from relbound.campaign.path_signatures import PathRecording
from relbound.config import Config
from relbound.errors import ConfigError
from relbound.evidence.paths import MAX_PATHS, path_rule
from relbound.languages.counters import block_keys
from relbound.profiles.conditions import Condition
from relbound.program import WHOLE_PROGRAM
from relbound.program.setup import FLAGS, LINKED_FILES


def path_recording(config: Config, product: Product) -> PathRecording:
    settings, place = config.paths, config.places["paths.split"]
    if settings.split and config.target.entry == WHOLE_PROGRAM:
        raise ConfigError(f"{place}: a whole program has no named inputs to split its paths by.")
    read = (Condition.read(text, product.interface, place) for text in settings.split)
    splits = {
        condition.code: (condition, text)
        for condition, text in zip(read, settings.split, strict=True)
    }
    rule = path_rule(
        settings.loop_iterations, sorted(" ".join(text.split()) for _, text in splits.values())
    )
    most = settings.max_paths or MAX_PATHS
    keys = sorted(block_keys([f.without_operands()]) for f in product.program.functions)
    return PathRecording(
        rule,
        digest(rule, f"{most} {settings.distinct}", *keys),
        most,
        tuple(condition for condition, _ in splits.values()),
        settings.distinct,
    )


def proven(config: Config, product: Product) -> tuple[int, ...]:
    for name in config.paths.proven:
        if not re.fullmatch(r"[0-9a-fA-F]{16}", name):
            raise ConfigError(
                f"{config.places['paths.proven']}: '{name}' is not the id of a path. "
                "`relbound paths` lists them: each has 16 hexadecimal digits."
            )
    setup = (product.setup[key] for key in (FLAGS, LINKED_FILES))
    code = digest(product.program.fingerprint, *setup)[:16]
    if config.paths.proven and config.paths.proven_for != code:
        since = "The code or its flags have changed. " if config.paths.proven_for else ""
        raise ConfigError(
            f"{config.places['paths.proven']}: a proof is about one version of the code. {since}"
            f'If the proofs hold for this version, write proven_for = "{code}" under [paths].'
        )
    return tuple(sorted({int(name, 16) for name in config.paths.proven}))
