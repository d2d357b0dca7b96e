"""Divides the tokens of a C file into the definitions of its functions, variables and types."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

from pycparser import c_ast

from relbound._files import digest
from relbound.languages.c.outline import Outline
from relbound.languages.c.tokens import is_name
from relbound.languages.c.tree import External, descendants
from relbound.languages.pieces import Piece

_LINKAGE = {"static", "extern", "inline", "__inline", "__inline__"}
_TYPES = {"char", "short", "int", "long", "unsigned", "float", "double", "_Bool", "bool"}
_REAL = re.compile(r"(float|double|(float|double)_t|_Float\d+x?)$|\.\d|\d+[.eE]|0[xX].*[pP]")


def pieces(outlines: Sequence[Outline]) -> dict[str, Piece]:
    functions = {o.key(name) for o in outlines for name in o.scope.functions}
    return {key: piece for o in outlines for key, piece in _Divider(o, functions).pieces()}


class _Divider:
    def __init__(self, outline: Outline, functions: set[str]) -> None:
        self._outline, self._functions = outline, functions
        self._types: defaultdict[str, list[str]] = defaultdict(list)
        """For each typedef, tag and enumerator: the keys of the declarations that define it."""
        for external in outline.externals:
            for name in dict.fromkeys(_type_names(external)):
                self._types[name].append(self._type_key(external))

    def _type_key(self, external: External) -> str:
        return f"{self._outline.index}:{external.first}"

    def pieces(self) -> Iterator[tuple[str, Piece]]:
        outline, scope = self._outline, self._outline.scope
        for external in outline.externals:
            if isinstance(external.nodes[0], c_ast.FuncDef):
                name = external.nodes[0].decl.name
                yield outline.key(name), self._piece(name, external, is_function=True)
                continue
            stored = (n for n in external.nodes if n.name in scope.defined and _defines(n))
            keys = [outline.key(node.name) for node in stored]
            if keys or any(_type_names(external)):
                piece = self._piece("", external, is_function=False)
                yield from ((key, piece) for key in (*keys, self._type_key(external)))

    def _piece(self, name: str, external: External, *, is_function: bool) -> Piece:
        outline = self._outline
        words = [word for word in outline.words(external) if word not in _LINKAGE]
        tokens: list[str] = []
        uses: list[str] = []
        hidden = self._locals(outline.words(external)) if is_function else set()
        for before, word, after in zip(["", *words], words, [*words[1:], ""], strict=False):
            token = word
            if is_name(word) and before not in (".", "->") and word not in hidden:
                key = outline.key(word)
                uses += self._types.get(word, ())
                if key in self._functions:
                    token = "()"
                if (
                    token != word
                    or word in outline.scope.variables
                    or (after == "(" and outline.is_foreign(word))
                ):
                    uses.append(key)
            tokens.append("" if tokens[-2:] == ["__assert_fail", "("] else token)
        callee = _forwarded(words, name, external.nodes[0]) if is_function else ""
        return Piece(
            name,
            digest("\n".join(tokens)),
            tuple(uses),
            is_function,
            has_reals=any(map(_REAL.match, words)),
            forwards_to=callee and outline.key(callee),
            is_automatic=name in outline.automatic,
        )

    def _locals(self, words: list[str]) -> set[str]:
        """The names that a function plainly declares, and that hide those of the file."""
        if "extern" in words:
            return set()
        typedefs = self._outline.scope.typedefs
        unstarred = [word for word in words if word != "*"]
        return {
            name
            for before, name, after in zip(unstarred, unstarred[1:], unstarred[2:], strict=False)
            if (before in _TYPES or before in typedefs) and after in ",;=)["
        }


def _defines(node: Any) -> bool:
    return node.init is not None or "extern" not in node.storage


def _type_names(external: External) -> Iterator[str]:
    for node in external.nodes:
        if isinstance(node, c_ast.Typedef):
            yield node.name
        for inner in () if isinstance(node, c_ast.FuncDef) else descendants(node.type):
            members = getattr(inner, "decls", None) or getattr(inner, "values", None)
            if (members or isinstance(inner, c_ast.Enumerator)) and getattr(inner, "name", None):
                yield inner.name


def _forwarded(words: list[str], name: str, definition: Any) -> str:
    """The function that a body such as `{ return other(a, b); }` calls, or else ""."""
    parameters = getattr(definition.decl.type, "args", None) or ()
    names = ",".join(filter(None, (getattr(parameter, "name", None) for parameter in parameters)))
    body = [word for word in words[words.index("{") + 1 :] if word != "return"]
    return body[0] if "".join(body[1:]) == f"({names});}}" and body[0] != name else ""
