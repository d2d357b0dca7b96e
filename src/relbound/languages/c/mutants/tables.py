"""The mutants of static data, such as a constant table.

The variable's initialiser is repeated with its sites, as that of a local copy. When one of those
sites is armed, the copy is made once in a run, and the runtime writes it over the variable.
"""

from dataclasses import dataclass
from typing import Any

from pycparser import c_ast

from relbound.languages.c.mutants.expressions import armed
from relbound.languages.c.mutants.syntax import evaluated, has_literal, is_number
from relbound.languages.mutants import MAX_TABLE, MAX_TABLE_BYTES, Op


@dataclass(frozen=True)
class Table:
    declaration: Any
    gate: int
    """A site that every mutant of the table arms."""
    is_lazy: bool = False
    """Whether it is patched where it is first used, and not at the start of a run."""
    sources: frozenset[str] = frozenset()
    """The static scalars that its value is computed from, as that of `b = 2 * a` is."""
    reports_rows: bool = False
    """Whether each read gives its index to the gate: see `lookups`."""

    @property
    def name(self) -> str:
        return str(self.declaration.name)

    @property
    def function(self) -> str:
        return f"relbound_table{self.gate}"

    def patching(self, initialiser: str) -> str:
        name, copy = self.name, "relbound_copy"
        # A survey would otherwise pass every site of the initialiser.
        chosen = f"&&relbound_operation({self.gate})=={Op.ADD.value}" if self.reports_rows else ""
        return (
            f"if({armed(self.gate)}{chosen}){{static char relbound_done;if(!relbound_done){{"
            f'_Static_assert(sizeof {name}<={MAX_TABLE_BYTES},"");relbound_done=1;'
            f"{{__typeof__({name}) {copy}={initialiser};"
            f"relbound_patch((void*)&{name},(const void*)&{copy},sizeof {copy});}}}}}}"
        )

    def at_file_scope(self) -> tuple[str, str]:
        """The text before and after `patching`, for a variable outside any function."""
        start = (
            f"__attribute__((__constructor__)) static void {self.function}_start(void)"
            f"{{relbound_at_start({self.function});}}"
        )
        # Clang drops a function that nothing calls, and the answers about types with it.
        before = f"__attribute__((__used__)) static void {self.function}(void){{"
        return before, "}" if self.is_lazy else f"}}{start}"

    def around_index(self) -> tuple[str, str]:
        """The text in place of the brackets of a read that reports its row."""
        row, patch = "relbound_row", f"{self.function}();" if self.is_lazy else ""
        return f"[({{long {row}=(", (
            f");if({armed(self.gate)}){{{patch}relbound_vary_i64({self.gate},0,{row});}}"
            f'__asm__ __volatile__("":"+r"({row}));{row};}})]'
        )

    def use(self, *, is_early: bool = False) -> str:
        """`is_early` is for a use that may come before the patches at the start of a run."""
        patch = f"if({armed(self.gate)}){self.function}();" if self.is_lazy or is_early else ""
        return opaque(self.name, patch)


def opaque(variable: str, before: str = "") -> str:
    """A variable that is or points to a table, in a form whose value no compiler can know."""
    address = "relbound_address"
    return (
        f"(*({{__typeof__({variable})*{address}=&{variable};{before}"
        f'__asm__ __volatile__("":"+r"({address}));{address};}}))'
    )


def obstacle(declaration: Any) -> str | None:
    """Why a variable's constants cannot be mutated, if that is so."""
    if sum(map(is_number, evaluated(declaration.init))) > MAX_TABLE:
        return f"the table has more than {MAX_TABLE:,} constants"
    is_thread_local = any("thread" in word for word in declaration.storage)
    if is_thread_local or has_literal(declaration.init):
        return "the variable cannot be changed at run time"
    return None


def names_read(expression: Any) -> set[str]:
    """The names in an expression, but for those whose address alone is taken."""
    nodes = list(evaluated(expression))
    taken = {node.expr for node in nodes if isinstance(node, c_ast.UnaryOp) and node.op == "&"}
    return {node.name for node in nodes if isinstance(node, c_ast.ID) and node not in taken}


def is_scalar(declaration: Any) -> bool:
    return not isinstance(declaration.init, c_ast.InitList)


def has_constants(declaration: Any) -> bool:
    return any(map(is_number, evaluated(declaration.init)))
