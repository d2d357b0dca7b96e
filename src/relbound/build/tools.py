"""The compilers of a target, each with the sources and flags of its language."""

import re
from collections.abc import Collection, Sequence

from relbound.build import sanitizers
from relbound.build.compile_commands.source_flags import SourceFlags
from relbound.build.sources import Sources
from relbound.config import Config
from relbound.findings import Finding
from relbound.languages.base import Language, SourceFiles
from relbound.languages.compiler import is_command_of
from relbound.languages.flags import options
from relbound.languages.table import GUESTS, HOST, flags_for
from relbound.program import WHOLE_PROGRAM

DEFAULT_FLAGS = ("-O2",)
"""These flags come before the user's. None of them may change a floating-point result."""
_STANDARD_IO = re.compile(r".*printf|f?(put|get)(s|c|char)|f?(read|write)|recv|poll|syslog")


def _for_stubs(names: Collection[str]) -> list[str]:
    """The flags that keep the compiler and the C library from replacing a call of a stub."""
    found = [f"-fno-builtin-{name}" for name in names]
    if any(map(_STANDARD_IO.fullmatch, names)):
        found += ["-fno-builtin-printf", "-fno-builtin-fprintf", "-fno-builtin-fputs"]
        found += ["-U_FORTIFY_SOURCE", "-D__NO_INLINE__"]
    return found


def _folder_flags(words: Sequence[str]) -> list[str]:
    return [
        w for option in options(words) if option[0].startswith(("-I", "-iquote")) for w in option
    ]


class Tools:
    """A compiler for each language in use, and always the host's, which compiles the runtime."""

    def __init__(self, config: Config, sources: Sources) -> None:
        cflags, is_library = config.target.cflags, config.target.entry != WHOLE_PROGRAM
        self._database = SourceFlags(config, sources) if config.target.compile_commands else None
        self.source_flags: dict[str, list[str]] = {}
        """The flags of each source from the compilation database, if there is one."""
        first = self._database.common if self._database else DEFAULT_FLAGS
        self.flags = (*first, *cflags, *sanitizers.halting_flags(cflags))
        if is_library:
            sanitizers.check_function_flags(cflags, config.places["entry"])
        named = config.target.compiler  # it may be the compiler of any one language
        command = (named or "").strip().partition(" ")[0]
        meant = next((g for g in GUESTS if is_command_of(command, g.compiler_names)), HOST)

        def files_of(language: Language) -> SourceFiles:
            compiler = language.find_compiler(
                named if language is meant else None, config.folder, language.compiler_variable
            )
            flags = flags_for(language, self.flags)
            flags = [*flags, *sanitizers.support_flags(compiler, flags, is_library=is_library)]
            flags += _for_stubs(config.stubs) if language is HOST else []
            names = sources.written_in(language)
            if self._database:
                own = {name: self._database.of(name, language, compiler) for name in names}
                self.source_flags |= own
                # The config has the last word, and its folders are searched first.
                before = [*DEFAULT_FLAGS, *_folder_flags(flags)]
                compiler.source_flags = {name: [*before, *own[name]] for name in names}
                compiler.other_flags = DEFAULT_FLAGS
            return language.open(names, compiler, flags, config.folder)

        self.host = files_of(HOST)
        self.guests = [files_of(language) for language in GUESTS if sources.written_in(language)]

    @property
    def linking(self) -> SourceFiles:
        """The files whose compiler links the target. A guest's compiler adds its own library."""
        return self.guests[-1] if self.guests else self.host

    @property
    def findings(self) -> tuple[Finding, ...]:
        """The ways in which the sources are not compiled as in the user's build."""
        return tuple(self._database.findings()) if self._database else ()

    @property
    def version(self) -> str:
        used = [*(files for files in (self.host, *self.guests) if files.names), self.linking]
        return ", ".join(dict.fromkeys(files.compiler.version for files in used))

    @property
    def identity(self) -> list[str]:
        """Everything that decides what the sources compile to, apart from the config's flags."""
        own = [repr((self.source_flags, self.flags, self.findings))] if self._database else []
        return own + [
            text
            for files in (self.host, *self.guests)
            for text in (*files.compiler.command, files.compiler.version, *files.contents())
        ]
