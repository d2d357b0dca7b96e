"""Takes the makefile rule of a usual command from the compilation of the unchanged source.

That saves one run of the compiler. Any other command gets a run for its rules alone.
"""

from pathlib import Path, PurePath

from relbound.build.wrapper.command import Command
from relbound.languages import flags
from relbound.languages.flags import Option
from relbound.languages.table import HOST

_WRITES = ("-MD", "-MMD")
_TARGETS = ("-MT", "-MQ")


def _options(command: Command) -> list[Option]:
    return [option for option in command.options if flags.is_dependency(option[0])]


def rules_file(command: Command) -> Path | None:
    """The file for the rule, if the command compiles one C source and asks in the usual way."""
    options = _options(command)
    files = [option[-1] for option in options if option[0] == "-MF"]
    if not (
        command.step == "-c"
        and len(command.languages) == 1
        and all(command.language_at(at) is HOST for at in command.languages)
        and all(source.endswith(".c") for source in command.sources.values())
        and command.has(*_WRITES)
        and all(option[0] in (*_WRITES, *_TARGETS, "-MP", "-MF") for option in options)
        and len(files) <= 1
        and not any(word.startswith(("-dump", "-save-temps", "-X")) for word in command.cflags)
    ):
        return None
    output = PurePath(_output(command))
    if output.suffix != ".o" or any(file == "-" or file.startswith("/dev/") for file in files):
        return None
    return Path(files[0] if files else output.with_suffix(".d"))


def rules_flags(command: Command, file: Path) -> list[str]:
    """The flags that write the command's rule to another file, whatever the output is called."""
    words = [word for option in _options(command) if option[0] != "-MF" for word in option]
    target = [] if command.has(*_TARGETS) else ["-MQ", _output(command)]
    return [*words, *target, "-MF", str(file)]


def _output(command: Command) -> str:
    return command.output or str(command.output_of(*command.sources.values()))
