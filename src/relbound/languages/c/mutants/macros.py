"""Expands macros, to learn where each token of the preprocessed code was written.

The compiler's own expansion is what gets compiled. This one is only compared with it.
"""

from collections import Counter, deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from relbound.languages.c.mutants.user_text import UserText, Word

ANY = "\0"
"""Stands for a token whose value is not worked out, such as that of `__LINE__` or `#name`."""
_BUILT_IN = {
    *("__LINE__", "__FILE__", "__BASE_FILE__", "__FILE_NAME__", "__COUNTER__"),
    *("__DATE__", "__TIME__", "__TIMESTAMP__", "__INCLUDE_LEVEL__"),
}


@dataclass(eq=False, frozen=True)
class Copy:
    """One use of some of the user's text: a file, a macro's body, or a macro's argument."""

    file: UserText
    macro: str = ""
    """The macro in whose definition the text lies, if any."""
    parameters: tuple[str, ...] = ()


Bounds = tuple[tuple[Copy, int], ...]


class Expanded(NamedTuple):
    """A token. If it starts or ends the expansion of some text, it has that text's offset."""

    value: str
    starts: Bounds = ()
    ends: Bounds = ()
    hidden: frozenset[str] = frozenset()
    """The macros that it came from, which are not expanded again."""

    @classmethod
    def of(cls, word: Word, copy: Copy | None) -> "Expanded":
        if copy is None:
            return cls(word.value)
        return cls(word.value, ((copy, word.start),), ((copy, word.end),))


@dataclass(frozen=True)
class Macro:
    parameters: tuple[str, ...] | None
    is_variadic: bool
    body: Sequence[Word]
    file: UserText | None
    """The user's file that defines it. None for a system header or the command line."""

    @classmethod
    def of(cls, words: Sequence[Word], file: UserText | None) -> "Macro":
        """Read the words of a #define, from the macro's name on."""
        if len(words) < 2 or words[1].value != "(" or words[1].start != words[0].end:
            return cls(None, False, words[1:], file)
        end = next(at for at, word in enumerate(words) if word.value == ")")
        names = [word.value for word in words[2:end]]
        is_variadic = names[-1:] == ["..."]
        if is_variadic and names[-2:-1] in ([], [","]):
            names.append("__VA_ARGS__")
        parameters = tuple(name for name in names if name not in (",", "..."))
        return cls(parameters, is_variadic, words[end + 1 :], file)


class Expander:
    def __init__(self, find: Callable[[str], Macro | None]) -> None:
        self._find = find
        self.consumed = Counter[tuple[str, int]]()
        """How often the text at each file and offset was pasted, or quoted after expansion."""

    def expand(
        self, tokens: Sequence[Expanded], following: Iterator[Expanded] | None = None
    ) -> list[Expanded]:
        """Expand some tokens. The arguments of the last macro may come from `following`."""
        pending, done = deque(tokens), []

        def take() -> Expanded | None:
            return pending.popleft() if pending else next(following or iter(()), None)

        while pending:
            token = last = pending.popleft()
            macro = None if token.value in token.hidden else self._find(token.value)
            is_pragma, arguments = token.value == "_Pragma", list[list[Expanded]]()
            if is_pragma or (macro and macro.parameters is not None):
                if (opening := take()) and opening.value == "(":
                    arguments, last = _arguments(take, macro)
                else:
                    pending.extendleft([opening] if opening else [])
                    macro, is_pragma = None, False
            if macro:
                hidden = token.hidden & last.hidden | {token.value}
                body = self._substituted(token.value, macro, arguments)
                body = [each._replace(hidden=each.hidden | hidden) for each in body]
                pending.extendleft(reversed(_within(body, token, last)))
            elif not is_pragma:
                done.append(token._replace(value=ANY) if token.value in _BUILT_IN else token)
        return done

    def _substituted(
        self, name: str, macro: Macro, arguments: list[list[Expanded]]
    ) -> list[Expanded]:
        given = {parameter: list[Expanded]() for parameter in macro.parameters or ()}
        given |= zip(given, arguments, strict=False)
        copy = Copy(macro.file, name, macro.parameters or ()) if macro.file else None
        has_rest = bool(macro.is_variadic and macro.parameters and given[macro.parameters[-1]])
        words = list(_without_options(macro.body, keeps=has_rest))
        values = ["", *(word.value for word in words), ""]
        found: list[Expanded] = []
        can_paste = False
        for word, before, after in zip(words, values, values[2:], strict=False):
            token = Expanded.of(word, copy)
            if word.value == "##" or (word.value == "#" and after in given):
                continue
            if word.value not in given:
                part = [token]
            elif before == "#":
                self._consume(given[word.value], only_of_macros=True)
                part = [Expanded(ANY)]
            else:
                argument = given[word.value]
                is_pasted = "##" in (before, after)
                part = _within(
                    _copied(argument if is_pasted else self.expand(argument)), token, token
                )
            if before == "##" and can_paste and found[-1].value == ",":  # , ## __VA_ARGS__
                found[-1:] = [found[-1], *part] if part else []
            elif before == "##" and can_paste and part:
                self._consume([found[-1], part[0]], only_of_macros=False)
                joined = found[-1].value + part[0].value
                found[-1:] = [Expanded(ANY if ANY in joined else joined), *part[1:]]
            else:
                found += part
            can_paste = bool(found) and (bool(part) or (before == "##" and can_paste))
        return found

    def _consume(self, tokens: Sequence[Expanded], *, only_of_macros: bool) -> None:
        for copy, offset in (bound for token in tokens for bound in token.starts):
            if not only_of_macros or (copy.macro and not copy.parameters):
                self.consumed[copy.file.name, offset] += 1


def _arguments(
    take: Callable[[], Expanded | None], macro: Macro | None
) -> tuple[list[list[Expanded]], Expanded]:
    """Read a macro's arguments, and the bracket that closes them."""
    most = len(macro.parameters or ()) if macro and macro.is_variadic else -1
    arguments, depth = [list[Expanded]()], 0
    while (token := take()) and (depth or token.value != ")"):
        depth += (token.value == "(") - (token.value == ")")
        if token.value == "," and not depth and len(arguments) != most:
            arguments.append([])
        else:
            arguments[-1].append(token)
    return arguments, token or Expanded(")")


def _without_options(body: Sequence[Word], *, keeps: bool) -> Iterator[Word]:
    """Resolve `__VA_OPT__(...)`."""
    depth = 0
    for before, word in zip([None, *body], body, strict=False):
        if before and before.value == "__VA_OPT__":
            depth = 1
        elif depth:
            depth += (word.value == "(") - (word.value == ")")
            if depth and keeps:
                yield word
        elif word.value != "__VA_OPT__":
            yield word


def _within(tokens: list[Expanded], first: Expanded, last: Expanded) -> list[Expanded]:
    """Mark tokens as the expansion of the text from `first` to `last`."""
    if tokens:
        tokens[0] = tokens[0]._replace(starts=tokens[0].starts + first.starts)
        tokens[-1] = tokens[-1]._replace(ends=tokens[-1].ends + last.ends)
    return tokens


def _copied(argument: Sequence[Expanded]) -> list[Expanded]:
    """A copy of an argument, so that no span runs from it into another."""
    copies: dict[Copy, Copy] = {}

    def moved(bounds: Bounds) -> Bounds:
        return tuple((copies.setdefault(c, replace(c)), at) for c, at in bounds)

    return [
        token._replace(starts=moved(token.starts), ends=moved(token.ends)) for token in argument
    ]
