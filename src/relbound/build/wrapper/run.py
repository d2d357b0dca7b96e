"""Runs a compiler's command line, adding probes to the sources and the runtime to the link."""

import json
import logging
import os
import re
import shlex
import subprocess
import sys
import tempfile
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path

from relbound.build.wrapper.command import Command
from relbound.build.wrapper.macros import RememberingCompiler
from relbound.build.wrapper.rules import rules_file, rules_flags
from relbound.build.wrapper.side_files import SideFiles, keep_temporaries, side_files
from relbound.errors import ArgumentError, BuildError
from relbound.languages import flags
from relbound.languages.base import Language
from relbound.languages.compiler import Compiler, as_path
from relbound.languages.standalone import StandaloneSource
from relbound.languages.table import HOST, NAMES, flags_for

_STANDARD_OUTPUT = ("-", "/dev/stdout")
_MAX_LINE_LENGTH = 100_000
_WRAPPED = (
    *("_exit", "_Exit", "quick_exit", "execl", "execle", "execlp"),
    *("execv", "execve", "execvp", "execvpe", "fexecve"),
)
"""The functions that csrc/hosted.c wraps."""
_PLAIN_ONLY = re.compile(r"-save-temps|-aux-info|--?serialize-diagnostics|-gen-cdb-|--help=")
"""The flags for the unchanged source alone: their output must not be written twice."""
_DATABASE = re.compile("-MJ")
_RULES = "rules.d"
_log = logging.getLogger(__name__)


def wrap(language: Language, arguments: Sequence[str]) -> int:
    """Act as the language's compiler with these arguments, but add probes. Return its status."""
    command = Command.parse(arguments)
    named = command.compiler and shlex.quote(command.compiler)
    variable = f"RELBOUND_{language.compiler_variable}"
    compiler = language.find_compiler(named, Path.cwd(), variable)
    if not command.builds_code:
        return _call(compiler, command.words)
    sources, others = command.sources, command.other_sources
    is_ambiguous = command.step and len(sources) + len(others) > 1
    if command.output and (is_ambiguous or not Path(command.output).parent.is_dir()):
        return _call(compiler, command.words)  # an error, for the compiler to explain
    if any(_is_same_file(source, command.output) for source in sources.values()):
        raise ArgumentError(f"{command.output} is both a source and the output. Change -o.")
    for language in filter(None, map(command.language_at, sources)):
        if command.step == "-S" and not language.writes_assembly:
            raise ArgumentError(
                f"-S cannot give {language.name} with probes as one file. Compile with -c."
            )
    for name in others:
        _log.warning("%s is not %s, so it has no probes and is not measured.", name, NAMES)
    if command.step and not sources:
        return _call(compiler, command.words)
    with tempfile.TemporaryDirectory(prefix="relbound-") as scratch:
        return _build(RememberingCompiler(compiler), command, Path(scratch))


def _is_same_file(source: str, output: str | None) -> bool:
    paths = Path(source), Path(output or ".")
    return all(path.is_file() for path in paths) and paths[0].samefile(paths[1])


def _build(compiler: Compiler, command: Command, scratch: Path) -> int:
    """Compile each source separately, then run the rest of the command line."""
    sources = command.sources
    stdin = sys.stdin.buffer.read() if "-" in sources.values() else None
    sides = side_files(compiler, command)
    outputs = {
        at: command.output_of(source)
        if command.step
        else sides[at].kept_object or scratch / f"{at}.o"
        for at, source in sources.items()
    }
    for output in outputs.values():  # an object of an earlier build must not outlive a failure
        if output.is_file() and str(output) not in _STANDARD_OUTPUT:
            with suppress(OSError):
                output.unlink()
    statuses = [_compile_plain(compiler, command, at, sides[at], stdin, scratch) for at in sources]
    if status := max(statuses, default=0) or _write_rules(compiler, command, stdin, scratch):
        return status
    _write_database(command, outputs, scratch)
    for at, output in outputs.items():
        if str(output) in _STANDARD_OUTPUT:
            _compile(compiler, command, at, sides[at], stdin, scratch / "output", scratch)
            sys.stdout.buffer.write((scratch / "output").read_bytes())
        else:
            _compile(compiler, command, at, sides[at], stdin, output, scratch)
    if command.step and len(sources) == len(command.languages):
        return 0
    objects = {at: [] if command.step else [str(output)] for at, output in outputs.items()}
    quiet = _allow_unused_flags(compiler) if sources else []
    runtime = _runtime_arguments(compiler, command, scratch)
    line = command.with_sources(objects)
    return _call(
        compiler, [*quiet, *runtime, *(flags.without(_DATABASE, line) if sources else line)]
    )


def _allow_unused_flags(compiler: Compiler) -> list[str]:
    """Keep clang from warning of flags that were meant for another step of the command."""
    return ["-Qunused-arguments"] if compiler.is_clang else []


def _write_rules(compiler: Compiler, command: Command, stdin: bytes | None, scratch: Path) -> int:
    """Write the makefile rules of -MD and the like. Their names depend on the whole line."""
    if file := rules_file(command):
        with suppress(OSError):  # the compiler will explain
            file.write_bytes((scratch / _RULES).read_bytes())
            return 0
    cflags = flags.without(_DATABASE, command.cflags)
    if not command.sources or not any(map(flags.is_dependency, cflags)):
        return 0
    others = command.languages.keys() - command.sources.keys()
    line = command.with_sources({at: [] for at in others})
    line = flags.without(_PLAIN_ONLY, flags.without(_DATABASE, line))
    quiet = ["-w", *_allow_unused_flags(compiler)]
    return _call(compiler, [*quiet, "-fsyntax-only", *line], stdin)


def _compile_plain(
    compiler: Compiler,
    command: Command,
    at: int,
    side: SideFiles,
    stdin: bytes | None,
    scratch: Path,
) -> int:
    """Compile a source unchanged, for the compiler's messages. -fsyntax-only would miss many."""
    quiet = [] if command.step else _allow_unused_flags(compiler)
    source = ["-x", command.languages[at], as_path(command.sources[at])]
    line = [*quiet, *flags.without_dependencies(command.cflags), command.step or "-c", *source]
    entry = ["-MJ", str(scratch / f"{at}.json")] if _database(command) else []
    if rules_file(command):
        entry = rules_flags(command, scratch / _RULES)
    status = _call(compiler, [*line, *entry, *side.flags, "-o", str(scratch / "plain")], stdin)
    if compiler.is_clang:
        keep_temporaries(command, scratch / "plain")
    return status


def _database(command: Command) -> str | None:
    """The file that clang's -MJ names."""
    named = ["".join(option)[3:] for option in command.options if _DATABASE.match(option[0])]
    return named[-1] if named else None


def _write_database(command: Command, outputs: Mapping[int, Path], scratch: Path) -> None:
    """Write the entries of -MJ, with the real outputs in place of the temporary one."""
    if not (name := _database(command)) or not outputs:
        return

    def quoted(path: Path) -> bytes:
        return os.fsencode(json.dumps(str(path), ensure_ascii=False))

    entries = b"".join(
        (scratch / f"{at}.json").read_bytes().replace(quoted(scratch / "plain"), quoted(output))
        for at, output in outputs.items()
    )
    try:
        Path("/dev/stdout" if name == "-" else name).write_bytes(entries)
    except OSError as error:
        raise BuildError(f"{name} cannot be written: {error.strerror}.") from None


def _compile(
    compiler: Compiler,
    command: Command,
    at: int,
    side: SideFiles,
    stdin: bytes | None,
    output: Path,
    scratch: Path,
) -> None:
    name, language = command.sources[at], command.language_at(at)
    assert language
    source = StandaloneSource(
        name=name,
        x_name=command.languages[at],
        text=stdin.decode("latin-1") if stdin is not None and name == "-" else None,
        compiler=compiler,
        flags=flags_for(language, flags.without(_PLAIN_ONLY, command.cflags)),
        step=command.step or "-c",
        exclusions=command.exclusions,
        cut=command.cut,
        naming=side.flags,
    )
    language.compile_standalone(source, output, scratch)


def _call(compiler: Compiler, words: Sequence[str], stdin: bytes | None = None) -> int:
    if sum(map(len, words)) > _MAX_LINE_LENGTH:
        with tempfile.NamedTemporaryFile(prefix="relbound-") as file:
            escaped = (re.sub(r"""[\s"'\\]""", r"\\\g<0>", word) or '""' for word in words)
            file.write(os.fsencode("\n".join(escaped)))
            file.flush()
            return _call(compiler, [f"@{file.name}"], stdin)
    done = subprocess.run(
        [*compiler.command, *words],
        input=stdin,
        close_fds=False,  # for make's job server, which -flto uses
        check=False,
    )
    return done.returncode if done.returncode >= 0 else 128 - done.returncode


def _runtime_arguments(compiler: Compiler, command: Command, scratch: Path) -> list[str]:
    """Compile the runtime and return its linker arguments. A partial link needs none."""
    if command.step or command.links_partially:
        return []
    cflags = flags.for_runtime(flags_for(HOST, command.cflags))
    is_for_linux, is_shared = compiler.is_for_linux(cflags), command.has("-shared")
    if is_for_linux and not flags.lacks_libc(command.words):
        objects = (
            compiler.compile_runtime(name, scratch, [*cflags, "-fPIC"])
            for name in ("core.c", "hosted.c")
        )
        return [",--wrap=".join(["-Wl", *_WRAPPED]), *map(str, objects)]
    if is_shared:
        _log.warning(
            "%s is linked without the C library, so RELBOUND_COUNTS will not collect its counts. "
            "Add -lc.",
            command.output or "a.out",
        )
        cflags = [*cflags, "-fPIC"]
    freestanding = [*cflags, "-ffreestanding", "-fno-stack-protector"]
    return [str(compiler.compile_runtime("core.c", scratch, freestanding))]
