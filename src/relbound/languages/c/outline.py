"""Reads a C file once more, to keep what the instrumenter drops: tokens and function bodies."""

from relbound.languages.c.dialect import Dialect
from relbound.languages.c.parser import Parser
from relbound.languages.c.simplify import simplify
from relbound.languages.c.source import CSource
from relbound.languages.c.tokens import tokenize
from relbound.languages.c.tree import External, Unreadable


class Outline:
    """The user's declarations and functions in one file, excluded ones too.

    `text` is the neutral text. Without `has_bodies`, the functions are not parsed.
    """

    def __init__(
        self, index: int, source: CSource, text: str, dialect: Dialect, *, has_bodies: bool
    ) -> None:
        self.index, self.scope, self.automatic = index, source.scope, source.unit.automatic
        self._raw = tokenize(text)
        self.stream = simplify(self._raw, dialect)
        try:
            tree = Parser(self._raw, self.stream, lambda *_: not has_bodies).read()
        except Unreadable:  # which may be why the user excluded the function
            excluded = {item.function for item in source.unit.left_out}
            tree = Parser(self._raw, self.stream, lambda name, _: name in excluded).read()
        self.library = tree.library
        self.externals = [e for e in tree.externals if e.nodes and not e.system]
        self.prototypes = {
            node.name: node.type
            for external in self.externals
            for node in external.nodes
            if getattr(node, "name", None) and node.name not in self.scope.variables
        }
        self._names = {token.value for token in self.stream.tokens if token.type == "ID"}

    def key(self, name: str) -> str:
        """The name of a function or variable, made distinct from those of other files."""
        return f"{self.index}:{name}" if name in self.scope.private else name

    def is_foreign(self, name: str) -> bool:
        """Whether a name that is called is neither a keyword nor of the standard library."""
        return name in self._names and name not in self.library and not name.startswith("__")

    def words(self, external: External) -> list[str]:
        return self._raw.values[external.first : external.last + 1]

    def group_after(self, column: int, token: str) -> list[str]:
        """The tokens in the brackets that follow the next `token`, from a raw token on."""
        values = self._raw.values
        start = values.index(token, column)
        while values[start] not in ("(", "{"):
            start += 1
        return values[start : self._raw.closing(start)]
