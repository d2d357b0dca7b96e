"""The command line. A build starts it for every source, so this module imports next to nothing."""

import sys

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import NoReturn


def main() -> "NoReturn":
    arguments = sys.argv[1:]
    if arguments[:1] in (["cc"], ["fc"]) and arguments[1:] not in ([], ["--help"]):
        from relbound.cli.resident import client

        sys.exit(client.compile_command(arguments))
    from relbound.cli import commands, running

    sys.exit(running.run(commands.status))
