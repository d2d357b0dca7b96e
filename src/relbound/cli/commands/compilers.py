"""The commands that stand in for a compiler."""

import click


class _Verbatim(click.Command):
    """Hands on its arguments untouched."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        if not args or args == ["--help"]:
            return super().parse_args(ctx, ["--help"])
        ctx.params["arguments"] = args
        return []


@click.command(cls=_Verbatim, options_metavar="[COMPILER] ARGUMENTS...")
def cc(arguments: list[str]) -> int:
    """Compile like cc, with probes: make CC="relbound cc".

    Run the program with RELBOUND_COUNTS=DIR, and then `relbound import counts DIR`.

    The compiler is COMPILER, or that of RELBOUND_CC, or gcc. All arguments go to it, except
    --exclude-file=PATTERN, --exclude-function=PATTERN, --loop-iterations=N and --no-paths.
    """
    from relbound import cc

    return cc(arguments)


@click.command(cls=_Verbatim, options_metavar="[COMPILER] ARGUMENTS...")
def fc(arguments: list[str]) -> int:
    """Compile like gfortran, with probes: make FC="relbound fc".

    It works like `relbound cc`. The compiler is COMPILER, or that of RELBOUND_FC, or gfortran.
    """
    from relbound import fc

    return fc(arguments)


COMMANDS = (cc, fc)
