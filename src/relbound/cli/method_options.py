"""A command whose options follow from the table of methods."""

from typing import TYPE_CHECKING, Any

import click

from relbound.cli.options import whole_number

if TYPE_CHECKING:
    from relbound.methods.common.options import Declared


class MethodCommand(click.Command):
    """The methods are imported only when the command is used, so that --help stays quick.

    The callback gets their options as `arguments`: keywords of `Results.bound`.
    """

    _params: list[click.Parameter]
    _is_complete = False

    @property
    def params(self) -> list[click.Parameter]:
        from relbound.methods.table import all_flags

        if not self._is_complete:
            self._params += map(_option, all_flags())
            self._is_complete = True
        return self._params

    @params.setter
    def params(self, params: list[click.Parameter]) -> None:
        self._params = params

    def invoke(self, ctx: click.Context) -> Any:
        from relbound.methods.common.options import from_flags
        from relbound.methods.table import all_flags

        values = {flag.key: ctx.params.pop(flag.key) for _, _, flag in all_flags()}
        ctx.params["arguments"] = from_flags(all_flags(), values)
        return super().invoke(ctx)


def _option(declared: "Declared") -> click.Option:
    _, default, flag = declared
    default = getattr(default, flag.part) if flag.part else default
    if flag.type is bool:
        name = f"{flag.name}/--no-{flag.name[2:]}" if default else flag.name
        return click.Option([name], is_flag=True, default=default, help=flag.help)
    shown = (
        list(default) if isinstance(default, tuple) else [default] if default is not None else []
    )
    words = " ".join(f"{word:g}" if isinstance(word, float) else str(word) for word in shown)
    convert: Any = whole_number if flag.type is int else flag.type
    return click.Option(
        [flag.name],
        type=click.Choice(flag.choices) if flag.choices else convert,
        metavar=flag.metavar,
        nargs=flag.values,
        multiple=flag.repeats,
        help=f"{flag.help}  [default: {words}]" if len(shown) == flag.values else flag.help,
    )
