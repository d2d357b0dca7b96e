"""Builds the target of a config, or takes it from the cache."""

import tempfile
from dataclasses import replace
from pathlib import Path

from msgspec import structs

from relbound._files import digest, file_digest
from relbound.build.cache import cached
from relbound.build.constants import with_constants, with_init_call, with_stub_constants
from relbound.build.product import Product
from relbound.build.sources import Sources
from relbound.build.stub_specs import stub_identity, with_stub_inputs, without_stub_keys
from relbound.build.tools import Tools
from relbound.config import Config
from relbound.languages.counters import Recording
from relbound.languages.runtime import PAGE


def build(
    config: Config, like: Product | None = None, recording: Recording | None = None
) -> tuple[Product, bool]:
    """Return the product, and whether it had to be compiled. Ranges and profiles do not affect it.

    With `like`, the build is a variant of that target: see `variants`.
    """
    recording = recording or Recording(0 if like else config.paths.loop_iterations)
    return _build(config, like, recording, None)


def build_plain(config: Config, target: Product) -> Product:
    """Build a target with no probes. The product is that of `target`, but for its blocks."""
    plain = _build(config, None, Recording(), None, is_plain=True)[0]
    return structs.replace(
        target,
        folder=plain.folder,
        program=plain.program,
        recording=plain.recording,
        is_restorable=plain.is_restorable and target.may_restore(),
    )


def build_mutants(config: Config, target: Product) -> Product:
    """Build a target with all its mutants. A sanitizer could not follow the runtime's own stack."""
    cflags, ldflags = (
        tuple(word for word in words if not word.startswith(("-fsanitize", "-flto")))
        for words in (config.target.cflags, config.target.ldflags)
    )
    plain = replace(config, target=structs.replace(config.target, cflags=cflags, ldflags=ldflags))
    # A mutant is worded in the user's own text, of which preprocessing keeps too little.
    paths = (config.folder / file for file in target.user_files)
    texts = [file_digest(path) for path in paths if path.is_file()]
    built = _build(rounding_each_operation(plain), None, Recording(), texts)[0]
    # The imports of this binary include those of the mutants' runtime, so the target's decide.
    return structs.replace(built, is_restorable=target.is_restorable)


def rounding_each_operation(config: Config) -> Config:
    """Forbid the compiler to fuse or regroup real operations.

    It would do so only where no mutant is chosen, and the change in rounding would pass for a kill.
    """
    flags = "-ffp-contract=off", "-fno-associative-math", "-fno-reciprocal-math"
    target = structs.replace(config.target, cflags=(*config.target.cflags, *flags))
    return replace(config, target=target)


def _build(
    config: Config,
    like: Product | None,
    recording: Recording,
    mutated: list[str] | None,
    *,
    is_plain: bool = False,
) -> tuple[Product, bool]:
    """`mutated` has the digests of the user's files, if the build is to have mutants."""
    target = config.target
    sources = Sources(target.sources, config.folder, config.places["sources"])
    tools = Tools(config, sources)
    config = with_stub_constants(with_init_call(config, tools, like), tools, like)
    compiled = [*tools.identity, repr(config.init_arguments)]
    linked = sources.linked_digests([*tools.flags, *target.ldflags])
    inputs = without_stub_keys(config).inputs
    named = [[spec.layout for spec in specs or ()] for specs in (inputs, config.outputs)]

    def make(folder: Path) -> Product:
        from relbound.build.mutants import MutantRecipe
        from relbound.build.plain import PlainRecipe
        from relbound.build.recipe import Recipe

        kind = PlainRecipe if is_plain else Recipe if mutated is None else MutantRecipe
        with tempfile.TemporaryDirectory(dir=folder) as scratch:
            recipe = kind(config, sources, tools, folder, Path(scratch), recording, linked, like)
            return recipe.make()

    shape = like and (like.signature, like.stubs)
    stubs = stub_identity(config, is_variant=bool(like))
    key = digest(
        repr((target, named, shape, recording, linked, PAGE, stubs, mutated, is_plain)), *compiled
    )
    product, is_new = cached(config.folder, key, make)
    if not (like or is_plain):
        product = with_constants(product, with_stub_inputs(config, product), tools)
    return product, is_new
