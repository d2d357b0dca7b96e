"""Random conditional expressions in C and in Fortran, and a model that counts their operands.

An expression reads the bits of `n`. Each operand starts a line, which therefore identifies it.
"""

import random
import re
from collections import Counter, defaultdict

BITS = 6
_SYNTAX = {
    "c": {"bit": "(n >> {} & 1)", "and": "&&", "or": "||", "not": "!"},
    "f90": {"bit": "btest(n, {})", "and": ".and.", "or": ".or.", "not": ".not."},
}
_PROGRAMS = {
    "c": """\
int printf(const char *, ...);
int main(void) {{ unsigned hash = 0; for (int n = 0; n < {tests}; n++) {{ int v;
{body}
}} printf("%u\\n", hash); }}
""",
    "f90": """\
integer :: n, hash = 0; logical v; do n = 0, {tests} - 1
{body}
end do; print *, hash; end
""",
}
_STATEMENTS = {
    "c": ["v = {}; hash = hash * 3 + v;", "if ({}) hash++;", "while ({}) {{ hash *= 5; break; }}"],
    "f90": [
        "v = {}; if (v) hash = mod(3 * hash + 1, 9973)",
        "if ({}) hash = hash + 1",
        "do while ({}); hash = mod(5 * hash, 9973); exit; end do",
    ],
}


def _tree(rng, depth):
    kind = rng.choice(["and", "or", "and", "or", "not", "choice", "bit"]) if depth else "bit"
    if kind == "bit":
        return kind, rng.randrange(BITS)
    size = {"not": 1, "choice": 3}.get(kind) or rng.randint(2, 3)
    return kind, [(rng.getrandbits(48), _tree(rng, depth - 1)) for _ in range(size)]


def _text(tree, language):
    (kind, parts), syntax = tree, _SYNTAX[language]
    if kind == "bit":
        return syntax[kind].format(parts)
    first = _text(parts[0][1], language)
    if kind == "not":
        return f"({syntax[kind]} {first})"
    newline = "\n" if language == "c" else "&\n"
    rest = [f"{newline}<{key}>{_text(part, language)}" for key, part in parts[1:]]
    if kind != "choice":
        return "(" + f" {syntax[kind]} ".join([first, *rest]) + ")"
    form = "({2} ? {0} : {1})" if language == "c" else "merge({0}, {1}, {2})"
    return form.format(*rest, first)


def _evaluate(tree, n, counts):
    def operand(key, part):
        counts[key] += 1
        return _evaluate(part, n, counts)

    kind, parts = tree
    if kind == "bit":
        return bool(n >> parts & 1)
    value = _evaluate(parts[0][1], n, counts)
    if kind == "not":
        return not value
    if kind == "choice":
        return operand(*parts[1 if value else 2])
    for part in parts[1:]:
        if value == (kind == "and"):
            value = operand(*part)
    return value


def program(seed, language, statements=25):
    """The text of a whole program, and by line the counts of its operands."""
    rng, counts = random.Random(seed), Counter()
    trees = [_tree(rng, 3) for _ in range(statements)]
    for tree in trees:
        for n in range(2**BITS):
            _evaluate(tree, n, counts)
    body = (rng.choice(_STATEMENTS[language]).format(_text(tree, language)) for tree in trees)
    text = _PROGRAMS[language].format(tests=2**BITS, body="\n".join(body))
    keys = ((at, re.match(r"<(\d+)>", line)) for at, line in enumerate(text.splitlines(), 1))
    return re.sub(r"<\d+>", "", text), {at: [counts[int(key[1])]] for at, key in keys if key}


def operand_counts(report):
    """By line, the counts of the operands that `relbound blocks` lists, in rising order."""
    found = defaultdict(list)
    for block in report.blocks:
        if block.operand_of:
            found[block.line].append(block.count)
    return {line: sorted(counts) for line, counts in found.items()}


def marked_counts(source):
    """The counts that comments such as /*? 3 1 */ or `!? 3 1` expect of a line's operands."""
    marks = (re.search(r"(?:/\*|!)\? ([\d ]+)", text) for text in source.splitlines())
    return {at: sorted(map(int, mark[1].split())) for at, mark in enumerate(marks, 1) if mark}
