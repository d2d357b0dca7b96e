"""Makes the profile that a table of [profiles] describes."""

from collections.abc import Sequence

from relbound.config import Config, ProfileSpec
from relbound.config.columns import CellRules
from relbound.errors import ConfigError, each
from relbound.models.distributions import Drawn
from relbound.profiles.base import Profile
from relbound.profiles.command_lines import CommandLines
from relbound.profiles.distributions import distribution
from relbound.profiles.domains import Domain, domains
from relbound.profiles.generated import Generated
from relbound.profiles.independent import Independent
from relbound.profiles.invocations import GeneratedRuns, ProgramProfile, read_files
from relbound.profiles.mixed import Mixed, MixedRuns, mix_source, scenario_shares
from relbound.profiles.script import Script
from relbound.program import WHOLE_PROGRAM, Interface

_MAX_BATCH_SLOTS = 1 << 24


def resolve(config: Config, spec: ProfileSpec, interface: Interface, seed: int = 0) -> Profile:
    if spec.mix:
        specs = (config.profiles[name] for name, _, _ in spec.mix)
        return mix_of(spec, each(lambda part: resolve(config, part, interface, seed), specs), seed)
    if config.target.entry == WHOLE_PROGRAM:
        return _of_program(config, spec, interface, seed)
    if config.target.files:
        raise ConfigError(
            f"{config.places['files']}: target.files is for whole programs. A function runs in "
            "the project's folder. Did you mean 'sources'?"
        )
    cycles = config.target.cycles

    def drawn(part: Domain) -> Drawn:
        found = distribution(part, spec.default, config)
        return Drawn(part.variable.name, part.count, found, held=bool(part.hold) and cycles > 1)

    check = None if spec.file or spec.generator else drawn
    parts = tuple(domains(interface, config.inputs, spec.inputs, check))
    if spec.file:
        from relbound.profiles.recorded import Recorded

        return Recorded.read(config, spec, interface, parts)
    if spec.generator:
        script = Script.find(spec.generator, config.folder, spec.place)
        if (size := spec.batch_size) and size * cycles * interface.width > _MAX_BATCH_SLOTS:
            raise ConfigError(
                f"{spec.place}: a batch of {size:,} tests would hold more input values than the "
                f"limit of {_MAX_BATCH_SLOTS:,}. Lower `batch_size`."
            )
        return Generated(spec.name, seed, interface, cycles, parts, script=script, batch_size=size)
    return Independent(spec.name, seed, interface, cycles, parts, tuple(each(drawn, parts)))


def mix_of(spec: ProfileSpec, scenarios: Sequence[Profile], seed: int) -> Profile:
    """Make a mix from its scenarios, which have the same seed."""
    source, first = mix_source(spec, [scenario.source for scenario in scenarios]), scenarios[0]
    shares = scenario_shares(spec, scenarios) if source.can_run else []
    basis = spec.name, seed, first.interface, first.cycles
    if isinstance(first, ProgramProfile):
        return MixedRuns(*basis, first.common, described=source, shares=shares)
    return Mixed(*basis, described=source, shares=shares)


def _of_program(config: Config, spec: ProfileSpec, interface: Interface, seed: int) -> Profile:
    target = config.target
    used = {
        "inputs": config.inputs or config.outputs,
        "init": target.init,
        "cycles": target.cycles > 1,
        "reset_every": target.reset_every > 1,
    }
    if key := next(filter(used.get, used), None):
        raise ConfigError(
            f"{config.places[key]}: a whole program has no `{key}`. Each test is one run, with "
            "arguments, standard input and files from a generator or a file."
        )
    if spec.inputs and (spec.file or spec.generator):
        raise ConfigError(f"{spec.inputs[0].place}: a whole program has no `inputs`. Remove them.")
    if spec.columns or spec.cells != CellRules():
        raise ConfigError(
            f"{spec.cells.place or spec.place}: the file of a whole program holds command lines, "
            "not a table. Remove the keys for columns and cells."
        )
    common = read_files(target.files, config.folder, config.places["files"])
    if spec.file:
        return CommandLines.read(config, spec, interface, common)
    if spec.generator:
        script = Script.find(spec.generator, config.folder, spec.place)
        return GeneratedRuns(
            spec.name, seed, interface, 1, common, script=script, batch_size=spec.batch_size
        )
    raise ConfigError(
        f"{spec.place}: each profile of a whole program needs a `file` of command lines or a "
        '`generator`, such as [profiles.recorded] with file = "commands.txt".'
    )
