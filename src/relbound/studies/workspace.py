"""A config, made ready to run: its targets are built when they are first needed."""

import logging
import os
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from functools import cached_property
from pathlib import Path

from msgspec import Struct, structs

from relbound._files import digest, readable
from relbound.build.float_state import has_startup_flag
from relbound.build.product import Product
from relbound.build.stub_specs import with_stub_inputs
from relbound.build.target import build, build_plain
from relbound.campaign.failure_modes import FailureModes
from relbound.campaign.job import Data, Job, Measurement
from relbound.campaign.measurements import Coverage
from relbound.campaign.oracle import Oracle, describe_oracle, findings_of
from relbound.campaign.workers.pool import LocalPool, Pool
from relbound.config import Config
from relbound.config.mixes import obstacle
from relbound.config.places import stated
from relbound.config.reader import PYTHON_FUNCTION
from relbound.errors import ArgumentError, ConfigErrors, DataError, each, listed, suggest
from relbound.evidence.mode_counts import ModeDefinition
from relbound.evidence.mutants import MutantSettings
from relbound.evidence.paths import PathBatch
from relbound.evidence.selection import Selection
from relbound.evidence.store import RESULTS_NAME, Store
from relbound.evidence.values import InputSource, Subject
from relbound.findings import Finding
from relbound.languages.counters import Recording
from relbound.models.checks import names_of, whole
from relbound.profiles.base import Profile
from relbound.profiles.logs.mapping import settings_of
from relbound.profiles.mixed import mix_source
from relbound.profiles.resolve import mix_of, resolve
from relbound.program import WHOLE_PROGRAM, LeftOut
from relbound.program.setup import FAILURE_MODES, FLOAT_STATE, ORACLE
from relbound.studies.path_settings import path_recording, proven

MAX_TESTS = 10**15
MAX_JOBS = 1024
_DEFAULT_TESTS = 1_000_000
_DEFAULT_RUNS = 10_000

Progress = Callable[[str, int, int], None]
"""A function that is called with what is being run, the tests done, and the tests in all."""

_log = logging.getLogger(__name__)


class BuildReport(Struct, frozen=True):
    compiled: bool
    """False if the cache had it."""
    binary: str
    fingerprint: str
    functions: int
    blocks: int
    statements: int
    inputs: dict[str, str]
    """The type and shape of each input, by name."""
    outputs: dict[str, str]
    left_out: tuple[LeftOut, ...]


class BuiltTarget:
    """One entry of the code, with its oracle and its profiles."""

    def __init__(self, config: Config, *, records_paths: bool, is_module: bool = False) -> None:
        recording = Recording(config.paths.loop_iterations if records_paths else 0)
        self.product, self.compiled = build(config, recording=recording)
        self.config = with_stub_inputs(config, self.product)
        for warning in self.product.warnings:
            _log.warning("%s", warning)
        null_pointers = (Finding("null-pointer", text) for text in self.product.warnings)
        self._profiles: dict[tuple[str, int], Profile] = {}
        product = self.product
        with ConfigErrors() as errors:
            with errors.caught():
                self.oracle = Oracle.of(config, product)
            with errors.caught():
                self.modes = FailureModes.of(config, product.interface)
            with errors.caught():
                execution = stated(config, product.program)
            # Otherwise a profile is checked only when it is used.
            for name in config.profiles if errors else ():
                with errors.caught(), suppress(DataError):
                    self.profile(name)
        judges = {ORACLE: self.oracle, FAILURE_MODES: self.modes}
        setup = product.setup | {key: judge.fingerprint for key, judge in judges.items() if judge}
        sets_state = product.uses_float_state or has_startup_flag(product.command)
        if self.oracle and sets_state and not product.is_whole_program:
            setup[FLOAT_STATE] = "apart"
        self.subject = Subject(
            product.program,
            setup,
            product.command,
            product.interface,
            stated=structs.replace(
                execution,
                proven=() if is_module else proven(config, product),
                distinct=config.paths.distinct,
            ),
            is_module=is_module,
            oracle=describe_oracle(config),
            remarks=(*findings_of(config, product, self.oracle), *null_pointers),
            failure_modes={
                name: ModeDefinition(mode.demand or "", mode.when or "")
                for name, mode in config.failure_modes.items()
            },
        )
        self.paths = path_recording(config, product) if product.recording.cut else None

    @cached_property
    def sources(self) -> dict[str, bytes]:
        paths = {file: self.config.folder / file for file in self.product.program.files()}
        return {file: path.read_bytes() for file, path in paths.items() if path.is_file()}

    def profile(self, name: str, seed: int = 0) -> Profile:
        if (name, seed) not in self._profiles:
            spec = self.config.profiles[name]
            if spec.mix:  # so that no scenario is read, or warned about, twice
                made = mix_of(spec, each(lambda part: self.profile(part[0], seed), spec.mix), seed)
            else:
                made = resolve(self.config, spec, self.product.interface, seed)
            self._profiles[name, seed] = made
        return self._profiles[name, seed]

    @cached_property
    def plain(self) -> Product:
        """The same target with no probes."""
        return build_plain(self.config, self.product)

    def job(
        self, profile: Profile, measure: Measurement[Data], *, plain: bool = False
    ) -> Job[Data]:
        target, product = self.config.target, self.plain if plain else self.product
        return Job(product, profile, self.oracle, measure, target.reset_every, target.timeout)

    def campaign_job(self, profile: Profile, *, plain: bool) -> Job[PathBatch | None]:
        return self.job(profile, Coverage(None if plain else self.paths, self.modes), plain=plain)

    def tests(self, asked: int | None) -> int:
        if asked is None:
            return _DEFAULT_RUNS if self.config.target.entry == WHOLE_PROGRAM else _DEFAULT_TESTS
        return whole("tests", asked, most=MAX_TESTS)


class Workspace:
    """A project's targets and its results file. Stored results are checked against it."""

    def __init__(self, config: Config, *, records_paths: bool = True) -> None:
        self.config = config
        self.records_paths = records_paths
        self.store = Store(config.path.with_name(RESULTS_NAME), config.folder)
        self.order = (*config.profiles, *config.modules)
        self.claims = config.claims
        self._modules: dict[str, BuiltTarget] = {}
        self._missing: set[str] = set()

    @cached_property
    def main(self) -> BuiltTarget:
        return BuiltTarget(self.config, records_paths=self.records_paths)

    @cached_property
    def mutant_settings(self) -> MutantSettings:
        config, outputs = self.config, self.main.product.interface.outputs
        named = sorted(str(spec.key) for spec in config.outputs or ())
        tolerances = sorted((str(t.key), t.absolute, t.relative) for t in config.tolerances)
        return MutantSettings(digest(repr((outputs, named, tolerances))), config.mutants.equivalent)

    def target_of(self, name: str) -> BuiltTarget:
        if name in self.config.modules and name not in self._modules:
            self._modules[name] = BuiltTarget(
                self.config.modules[name], records_paths=False, is_module=True
            )
        return self._modules.get(name) or self.main

    def chosen(self, names: Sequence[str] | None) -> list[str]:
        """The named profiles and modules, or all that can run if none is named."""
        found = list(dict.fromkeys(names_of(names) or self.runnable(self.order)))
        if unknown := [name for name in found if name not in self.order]:
            hint = suggest(unknown[0], self.order, "profiles")
            raise ArgumentError(f"{self.config.path} has no profile '{unknown[0]}'. {hint}")
        for name in found:
            self.check_can_run(name)
        return found

    def runnable(self, names: Iterable[str]) -> list[str]:
        """Leave out the mixes from which no test can be drawn."""
        return [name for name in names if not self._obstacle(name)]

    def check_can_run(self, name: str) -> None:
        if reason := self._obstacle(name):
            spec = self.config.profiles[name]
            scenarios = listed([f"'{part}'" for part, _, _ in spec.mix])
            raise ArgumentError(
                f"{spec.place}: no test can be drawn from the mix '{name}', because {reason}. "
                f"Run its scenarios ({scenarios}), and name the mix as the operation of a claim or "
                "of `relbound bound`."
            )

    def _obstacle(self, name: str) -> str | None:
        return obstacle(self.config.profiles, name) if name in self.config.profiles else None

    def pool(self, jobs: int | None, scheduler: str | None = None) -> Pool:
        size = None if jobs is None else whole("jobs", jobs, most=MAX_JOBS)
        if scheduler is None:
            return LocalPool(size or len(os.sched_getaffinity(0)), self.config.folder)
        try:
            from relbound.campaign.cluster.pool import ClusterPool
        except ImportError as error:
            raise ArgumentError(
                f"A scheduler needs Dask, which cannot be imported: {error}. Install it with "
                "pip install 'relbound[dask]', or pip install '.[dask]' in a checkout."
            ) from None
        return ClusterPool(scheduler, size, self.config.folder)

    def build(self) -> BuildReport:
        """Build every target, and check every profile."""
        if self.config.modules:
            each(self.target_of, [next(iter(self.config.profiles)), *self.config.modules])
        targets = {name: self.target_of(name) for name in self.order}
        each(lambda name: targets[name].profile(name), targets)
        product = self.main.product
        program, interface = product.program, product.interface
        return BuildReport(
            compiled=self.main.compiled,
            binary=str(product.binary),
            fingerprint=program.fingerprint,
            functions=len(program.functions),
            blocks=program.size,
            statements=sum(program.lengths()),
            inputs={variable.name: variable.type_name for variable in interface.inputs},
            outputs={variable.name: variable.type_name for variable in interface.outputs},
            left_out=program.left_out,
        )

    def selection(self) -> Selection:
        return Selection(self.store, self)

    def subject_of(self, name: str) -> Subject:
        return self.target_of(name).subject

    def source_of(self, name: str) -> InputSource | None:
        if name not in self.order:
            return None
        return self._source(name)

    def _source(self, name: str) -> InputSource:
        if (spec := self.config.profiles.get(name)) and spec.mix:
            return mix_source(spec, [self._source(part) for part, _, _ in spec.mix])
        return self._of_missing_file(name) or self.target_of(name).profile(name).source

    def _of_missing_file(self, name: str) -> InputSource | None:
        """A log may be moved away once it has been run. Its stored results still stand."""
        spec = self.target_of(name).config.profiles[name]
        if not (file := spec.file) or (self.config.folder / file).exists():
            return None
        stored = [c.source for c in self.store.campaigns(missing_ok=True) if c.profile == name]
        if not stored or (stored[-1].kind, stored[-1].reference) != ("file", file):
            return None
        if (stored[-1].log.settings if stored[-1].log else "") != settings_of(spec):
            return None
        if name not in self._missing:
            self._missing.add(name)
            _log.warning("There is no file '%s', so '%s' stands as it was last run.", file, name)
        return stored[-1]

    def other_files(self) -> dict[str, Path]:
        """The files besides the measured code that the claims rest on, by name."""
        config, products = self.config, [self.main.product]
        if (oracle := self.main.oracle) and oracle.product:
            products.append(oracle.product)
        references = [
            config.oracle.function if config.oracle else None,
            *(profile.generator for profile in config.profiles.values()),
            *(text for mode in config.failure_modes.values() for text in (mode.demand, mode.when)),
        ]
        names = [
            config.path.name,
            *(file for claim in config.claims.values() for file in claim.documents),
            *(config.oracle.sources if config.oracle else ()),
            *sorted({d.file for product in products for d in product.program.definitions}),
            *(r.rpartition(":")[0] for r in references if r and PYTHON_FUNCTION.fullmatch(r)),
            *(profile.file for profile in config.profiles.values() if profile.file),
        ]
        return {readable(n): config.folder / n for n in names if (config.folder / n).is_file()}

    def read(self, file: str) -> bytes | None:
        path = self.config.folder / file
        return path.read_bytes() if path.is_file() else None

    def sources_of(self, name: str) -> dict[str, bytes]:
        return self.target_of(name).sources


def reporter(progress: Progress | None, name: str, total: int) -> Callable[[int], None]:
    return lambda done: progress(name, done, max(done, total)) if progress else None
