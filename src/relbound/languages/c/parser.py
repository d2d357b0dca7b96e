"""Extends pycparser to read GNU and old-style C, and to keep exact positions."""

from collections.abc import Callable
from typing import Any, NoReturn

from pycparser import c_ast
from pycparser.c_lexer import Token
from pycparser.c_parser import Coord, CParser

from relbound.languages.c.simplify import Stream
from relbound.languages.c.tokens import Tokens
from relbound.languages.c.tree import (
    JUMPS,
    NAMES,
    Choice,
    External,
    Labels,
    Logical,
    Statement,
    Tree,
    Unreadable,
)

_POSTFIX = {"LBRACKET", "LPAREN", "PERIOD", "ARROW", "PLUSPLUS", "MINUSMINUS"}
_LOGICAL = ("LOR", "LAND")
"""The operators that bind least tightly. Each has its index as its precedence in pycparser."""
_END = Token("END", "", 0, -1, "")
_KEYWORD_STATEMENTS = {"IF", "SWITCH", "WHILE", "DO", "FOR", "LBRACE", "SEMI", *JUMPS}


def _declared_name(declarator: Any) -> str:
    while not isinstance(declarator, c_ast.TypeDecl):
        declarator = declarator.type
    return str(declarator.declname)


def system_declaration(stream: Stream, at: int) -> tuple[int, bool, list[Token]]:
    """Skim the declaration that starts at a token.

    Return its last token's index, whether it defines a type, and the names before its brackets.
    """
    tokens, defines_type, names = stream.tokens, False, []
    while at < len(tokens) - 1 and (kind := tokens[at].type) != "SEMI":
        before = tokens[at - 1]
        if kind == "LPAREN" and before.type in NAMES:
            names.append(before)
        at = stream.partner.get(at, at) if kind in ("LPAREN", "LBRACE", "LBRACKET") else at
        if kind == "LBRACE" and before.type in ("RPAREN", "RBRACKET", "SEMI"):  # a body
            return at, False, names
        defines_type |= kind in ("TYPEDEF", "LBRACE")
        at += 1
    return at, defines_type, names


class Parser(CParser):
    """Parses one file. A function for which `skip(name, file)` is true gets a SKIPPED body."""

    def __init__(self, raw: Tokens, stream: Stream, skip: Callable[[str, str], bool]) -> None:
        super().__init__(dialect="c23")
        self._raw = raw
        self._stream = stream
        self._simplified = stream.tokens
        self._partner = stream.partner
        self._skip = skip
        self._tree = Tree()
        self._function: str | None = None
        self._meanings: dict[str, str | None] = {}
        """What each name is now: a TYPEID, an ENUMERATOR or an ID."""
        self._hidden: list[dict[str, str | None]] = [{}]
        """For each open scope, what the names that it declares meant before."""
        self._ahead: list[Token] = [*stream.tokens, _END, _END]
        self._at = 0

    def read(self) -> Tree:
        self._advance()
        try:
            while (token := self._peek()) is not _END:
                first = self._simplified[self._mark() - 1].column + 1
                system = self._raw.origins[token.column].system_file
                nodes = self._read_system() if system else self._parse_declaration()
                last = self._simplified[self._mark() - 1].column
                self._tree.externals.append(External(nodes, first, last, system))
        except RecursionError as error:
            raise self._stuck() from error
        return self._tree

    def _stuck(self) -> Unreadable:
        token = self._simplified[min(self._mark(), len(self._simplified) - 1)]
        return Unreadable(token.column, self._function)

    def _parse_error(self, msg: str, coord: Coord | str | None) -> NoReturn:
        if isinstance(coord, Coord) and coord.column is not None:
            raise Unreadable(coord.column, self._function)
        raise self._stuck()

    # Tokens. pycparser spends half its time here, in layers that a plain list does not need.

    def _peek(self, k: int = 1) -> Token:
        self._peek_type(k)
        return self._ahead[self._at + k - 1]

    def _peek_type(self, k: int = 1) -> str:
        token = self._ahead[self._at + k - 1]
        if token.type in NAMES:
            token.type = "TYPEID" if self._meanings.get(token.value) == "TYPEID" else "ID"
        return token.type

    def _advance(self) -> Token:
        if self._peek_type() == "END":
            raise self._stuck()
        self._at += 1
        return self._ahead[self._at - 1]

    def _accept(self, token_type: str) -> Token | None:
        return self._advance() if self._peek_type() == token_type else None

    def _mark(self) -> int:
        return self._at

    def _reset(self, mark: int) -> None:
        self._at = mark

    # File scope

    def _read_system(self) -> list[c_ast.Node]:
        """Parse a system header's type definitions, and skip its other declarations."""
        start = self._mark()
        at, defines_type, names = system_declaration(self._stream, start)
        if defines_type:
            try:
                return self._parse_declaration()
            except Unreadable:  # harmless, unless the user's code names this type
                while len(self._hidden) > 1:
                    self._pop_scope()
        self._tree.library.update({name.value: name.filename for name in names})
        self._reset(max(at, start) + 1)
        return []

    def _parse_function_definition(self, spec: Any, decl: Any) -> c_ast.Node:
        if self._function is not None:  # a nested function
            return super()._parse_function_definition(spec, decl)
        self._function = _declared_name(decl)
        definition = super()._parse_function_definition(spec, decl)
        self._function = None
        return definition

    # Scopes, in one table, so that a look-up costs the same at any depth.

    def _push_scope(self) -> None:
        self._hidden.append({})

    def _pop_scope(self) -> None:
        self._meanings.update(self._hidden.pop())

    def _declare(self, name: str, meaning: str) -> None:
        self._hidden[-1].setdefault(name, self._meanings.get(name))
        self._meanings[name] = meaning

    def _add_identifier(self, name: str, coord: Coord | None) -> None:
        self._declare(name, "ID")

    def _is_type_in_scope(self, name: str) -> bool:
        return self._meanings.get(name) == "TYPEID"

    # Declarations. The compiler has already accepted them, so nothing is checked here.

    def _parse_declaration(self) -> list[c_ast.Node]:
        """Parse a declaration or a function. A name is in scope from the end of its declarator."""
        spec = self._parse_specifiers(allow_storage_and_function=True)[0]
        declarators: list[Any] = []
        while self._starts_declarator():
            declarator = self._parse_declarator()
            meaning = "TYPEID" if "typedef" in spec["storage"] else "ID"
            self._declare(_declared_name(declarator), meaning)
            if self._peek_type() == "LBRACE" or self._starts_declaration():
                return [self._parse_function_definition(spec, declarator)]
            value = self._parse_initializer() if self._accept("EQUALS") else None
            declarators.append({"decl": declarator, "init": value})
            self._accept("COMMA")
        if declarators:
            nodes = self._build_declarations(spec, declarators)
        elif isinstance(spec["type"][0], (c_ast.Struct, c_ast.Union, c_ast.Enum)):
            nodes = self._parse_decl_body_with_spec(spec, True)
        else:
            nodes = []
        self._expect("SEMI")
        return nodes

    def _parse_specifiers(self, *, allow_storage_and_function: bool) -> Any:
        # main()   register i;   __builtin_type *p;          (each is taken for an int)
        spec, typed, coord = super()._parse_specifiers(
            allow_storage_and_function=allow_storage_and_function
        )
        if not typed:
            if self._peek_type() == "ID" and self._peek_type(2) in (*NAMES, "TIMES"):
                self._advance()
            implied = c_ast.IdentifierType(["int"], coord)
            spec = self._add_declaration_specifier(spec, implied, "type")
        return spec, True, coord

    def _parse_parameter_list(self) -> c_ast.ParamList:
        self._push_scope()
        parameters = super()._parse_parameter_list()
        self._pop_scope()
        return parameters

    def _parse_parameter_declaration(self) -> c_ast.Node:
        parameter: Any = self._parse_parameter_declaration_body()
        if parameter.name:
            self._declare(parameter.name, "ID")
        return parameter  # type: ignore[no-any-return]

    def _parse_declaration_end(self, decls: list[c_ast.Node]) -> list[c_ast.Node]:
        # struct { int last }
        if self._peek_type() != "RBRACE":
            self._expect("SEMI")
        return decls

    def _parse_enumerator(self) -> c_ast.Node:
        name = self._simplified[self._mark()].value
        self._declare(name, "ID")  # it may hide a typedef
        enumerator = super()._parse_enumerator()
        self._declare(name, "ENUMERATOR")
        return enumerator

    def _parse_initializer(self) -> c_ast.Node:
        if self._function is None and self._peek_type() == "LBRACE":  # a table: nothing runs
            self._reset(self._partner[self._mark()] + 1)
            return c_ast.InitList([])
        return super()._parse_initializer()

    def _parse_initializer_item(self) -> c_ast.Node:
        # .field = x   [2] = x   field: x   [2] x
        if self._peek_type() in NAMES and self._peek_type(2) == "COLON":
            self._reset(self._mark() + 2)
        while self._peek_type() in ("LBRACKET", "PERIOD"):
            self._parse_designator()
        self._accept("EQUALS")
        return self._parse_initializer()

    # Statements

    def _at_label(self) -> bool:
        kind = self._peek_type()
        return kind in ("CASE", "DEFAULT") or (kind in NAMES and self._peek_type(2) == "COLON")

    def _parse_block_item(self) -> c_ast.Node:
        if self._at_label() or not self._starts_declaration():
            return self._parse_statement()
        first = self._mark()
        nodes = self._parse_declaration()
        if nodes and isinstance(nodes[0], c_ast.FuncDef):
            return Statement("FUNCTION", nodes[0], first, self._mark() - 1)
        return Statement("DECLARATION", c_ast.DeclList(nodes), first, self._mark() - 1)

    def _parse_statement(self) -> c_ast.Node:
        if self._at_label():
            return self._parse_labels()
        first, kind = self._mark(), self._peek_type()
        if kind == "LBRACE":
            return self._parse_compound_statement()
        node: Any
        if kind == "GOTO":  # goto name;   goto *address;
            self._advance()
            node = self._parse_expression() if self._accept("TIMES") else None
            if node is None:
                self._advance()
            self._expect("SEMI")
        else:
            node = super()._parse_statement()
        kind = kind if kind in _KEYWORD_STATEMENTS else "EXPRESSION"
        return Statement(kind, node, first, self._mark() - 1)

    def _parse_labels(self) -> Statement:
        first = self._mark()
        keywords = []
        while self._at_label():
            keyword = self._advance().type
            keywords.append(keyword)
            if keyword == "CASE":
                self._parse_constant_expression()
            self._expect("COLON")
        colon = self._mark() - 1
        following = None if self._peek_type() == "RBRACE" else self._parse_block_item()
        return Labels(keywords, colon, following, first, self._mark() - 1)

    def _parse_compound_statement(self, *, new_scope: bool = True) -> c_ast.Node:
        first = self._mark()
        is_body = not new_scope and len(self._hidden) == 2
        if is_body and self._skip(self._function or "", self._simplified[first].filename):
            self._reset(self._partner[first] + 1)
            return Statement("SKIPPED", None, first, self._mark() - 1)
        node = super()._parse_compound_statement(new_scope=new_scope)
        return Statement("LBRACE", node, first, self._mark() - 1)

    # Expressions

    def _parse_constant_expression(self) -> c_ast.Node:
        # case 1 ... 5:   [1 ... 5] =
        low = self._parse_conditional_expression()
        if self._accept("ELLIPSIS"):
            self._parse_conditional_expression()
        return low

    def _parse_conditional_expression(self) -> c_ast.Node:
        # a ? b : c   a ?: c
        first = self._mark()
        condition = self._parse_logical_expression()
        mark = self._mark()
        if not self._accept("CONDOP"):
            return condition
        if_true = None if self._peek_type() == "COLON" else self._parse_expression()
        colon = self._mark()
        self._expect("COLON")
        choice = Choice(condition, if_true, self._parse_conditional_expression(), condition.coord)  # type: ignore[no-untyped-call]
        choice.first, choice.mark, choice.colon, choice.last = first, mark, colon, self._mark() - 1
        return choice

    def _parse_logical_expression(self, precedence: int = 0) -> c_ast.Node:
        # a || b   a && b
        first, left = self._mark(), self._parse_binary_expression(len(_LOGICAL))
        while (kind := self._peek_type()) in _LOGICAL[precedence:]:
            mark, operator = self._mark(), self._advance().value
            right = self._parse_logical_expression(_LOGICAL.index(kind) + 1)
            left = Logical(operator, left, right, left.coord)  # type: ignore[no-untyped-call]
            left.first, left.mark, left.last = first, mark, self._mark() - 1
        return left

    def _parse_cast_expression(self) -> c_ast.Node:
        # A short cut for the most common operands: name   number   (expression)
        kind, first = self._peek_type(), self._at
        if kind in ("ID", "INT_CONST_DEC"):
            after = first + 1
        elif kind == "LPAREN" and not self._starts_declaration(self._peek(2)):
            after = self._partner.get(first, first) + 1
        else:
            return super()._parse_cast_expression()
        if self._ahead[after].type in _POSTFIX:
            return self._parse_postfix_expression()
        return self._parse_primary_expression()

    def _parse_primary_expression(self) -> c_ast.Node:
        # ENUMERATOR   &&label   ({ statements })
        token = self._ahead[self._at]
        if self._meanings.get(token.value) == "ENUMERATOR" or self._accept("LAND"):
            return self._parse_constant()
        node: Any = super()._parse_primary_expression()
        return c_ast.ExprList([node]) if type(node) is Statement else node

    def _parse_constant(self) -> c_ast.Node:
        token = self._advance()
        return c_ast.Constant("int", token.value, self._tok_coord(token))

    def _parse_unified_string_literal(self) -> c_ast.Constant:
        first = self._mark()
        while self._accept("STRING_LITERAL"):
            pass
        text = " ".join(token.value for token in self._simplified[first : self._mark()])
        return c_ast.Constant("string", text, self._tok_coord(self._simplified[first]))
