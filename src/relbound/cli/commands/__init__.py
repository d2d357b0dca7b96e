"""Each command calls the Python interface once, and shows what comes back."""

import click

from relbound._version import VERSION
from relbound.cli.commands import compilers, components, growth, project, results, sample
from relbound.cli.running import BAD_INPUT


class _InOrder(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)


@click.group(cls=_InOrder, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(VERSION, message="relbound %(version)s")
def relbound() -> None:
    """Reliability bounds that still hold when operation differs from testing.

    Try `relbound demo plant`. For your own code: init, check, report.
    """


for _module in (project, sample, compilers, results, components, growth):
    for _command in _module.COMMANDS:
        relbound.add_command(_command)


def status() -> int:
    """Run the command that the command line names."""
    try:
        return relbound(prog_name="relbound", standalone_mode=False) or 0
    except click.ClickException as error:
        error.show()
    return BAD_INPUT
