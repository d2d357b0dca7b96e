"""The basic blocks of one C function, and the text edits that put a probe in each.

A token is given by its index among the simplified tokens. In comments, @ stands for a probe.
"""

import re
from collections.abc import Set
from dataclasses import dataclass

from relbound.languages.blocks import BlockRecorder, Host
from relbound.languages.c.simplify import Stream
from relbound.languages.c.tokens import Tokens
from relbound.languages.c.tree import JUMPS, Statement, descendants
from relbound.languages.unit import Edit, Mark
from relbound.program import SourceLine

_OPENS_A_SCOPE = re.compile(r"#\s*pragma\s+(STDC|clang\s+fp|float_control)\b")


@dataclass(frozen=True)
class FileFacts:
    """A file's tokens, and what the file says about the names in its functions."""

    raw: Tokens
    stream: Stream
    variables: Set[str]
    returning: Set[str]
    openmp: bool

    def is_system(self, token: int) -> bool:
        """Whether a token comes from a macro of a system header."""
        return self.raw.origins[self.stream.tokens[token].column].system_macro

    def is_system_macro(self, statement: Statement) -> bool:
        """Whether a whole statement is a system header's macro, which counts as one statement."""
        if statement.kind == "SEMI" or not self.is_system(statement.first):
            return False
        # In the user's `errno = 0;` under a macro's `for`, only the semicolon is the user's token.
        return all(
            self.is_system(inner.first)
            and (inner is statement or self.is_system(inner.last))
            and inner.kind not in (*JUMPS, "LABELS")
            for inner in descendants(statement)
            if isinstance(inner, Statement)
        )


class Blocks(BlockRecorder):
    def __init__(self, facts: FileFacts, function: int) -> None:
        super().__init__()
        self._raw, self._tokens, self._function = facts.raw, facts.stream.tokens, function
        self.by_token: dict[tuple[int, str], int] = {}
        """Each block, by the first token of the construct that starts it and its role there."""
        self.edits: list[Edit] = []

    def line(self, token: int) -> int:
        return self._tokens[token].lineno

    def place(self, token: int) -> SourceLine:
        return SourceLine(self._tokens[token].filename, self._tokens[token].lineno)

    def start(self, token: int) -> int:
        """The offset in the text at which a token starts."""
        return self._raw.starts[self._tokens[token].column]

    def end(self, token: int) -> int:
        return self._raw.ends[self._tokens[token].column]

    def hidden_before(self, token: int) -> range:
        """The raw tokens before this one that the parser does not see: pragmas, attributes."""
        return range(self._tokens[token - 1].column + 1, self._tokens[token].column)

    def insert(self, offset: int, text: str, *marks: int | Mark) -> None:
        self.edits.append(Edit(offset, text, self._function, marks))

    def new(self, token: int, role: str, construct: int | None = None) -> int:
        """Add a block at `token`. Its construct starts there too, unless `construct` is given."""
        self.by_token[token if construct is None else construct, role] = self.next_block
        return self.add_block(self._tokens[token].filename, self._tokens[token].lineno)

    def count(self, block: int, token: int) -> int:
        """Count the statement that starts at `token` as part of a block."""
        return self.add_statement(block, self._tokens[token].lineno)

    # statement   ->   @; statement        (if it starts a block)
    def enter(self, statement: Statement) -> int:
        if (block := self.current_in(self._tokens[statement.first].filename)) is None:
            block = self.current = self.new(statement.first, "before")
            self.probe_before(statement, block)
        return block

    def probe_before(self, statement: Statement, mark: int | Mark) -> None:
        # Before any pragma that binds to the statement, but after one that must lead its scope.
        offset, text = self.end(statement.first - 1), " @;"
        for index in self.hidden_before(statement.first):
            if _OPENS_A_SCOPE.match(self._raw.values[index]):
                offset, text = self._raw.ends[index], "\n@;"
        self.insert(offset, text, mark)

    # operand   ->   (@, operand)
    def open_operand(self, host: Host, first: int) -> Mark:
        (mark,) = self.add_operands(host, self.place(first))
        self.insert(self.end(first - 1), "(@,", mark)
        return mark

    def close_operand(self, last: int) -> None:
        self.insert(self.end(last), ")")

    # expression   ->   @, expression
    def prefix(self, token: int, line_token: int, role: str, construct: int) -> int:
        block = self.current = self.count(self.new(line_token, role, construct), line_token)
        self.insert(self.end(token - 1), "@,", block)
        return block
