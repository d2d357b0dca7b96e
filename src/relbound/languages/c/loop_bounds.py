"""Gets the bounds of counted loops from the compiler, which evaluates them in their scope."""

from collections.abc import Sequence
from pathlib import Path

from relbound.languages.c.source import CSource
from relbound.languages.compiler import Compiler, CompilerFailed
from relbound.languages.constants import find_arrays, tagged
from relbound.languages.flow import with_iterations
from relbound.languages.unit import Unit, spliced


def with_loop_bounds(
    source: CSource, compiler: Compiler, cflags: Sequence[str], scratch: Path
) -> Unit:
    """The source's unit with loop bounds. A loop whose limits are not constant stays unknown."""
    unit, questions = source.unit, source.questions
    if not questions:
        return unit
    insertions = []
    for number, question in enumerate(questions):
        table = tagged([str(number), *question.loop.questions()], "LL")
        declared = f"static const long long relbound_loop[] __attribute__((__used__))={{{table}}};"
        insertions += [(question.body[0], ["{", declared]), (question.body[1], ["}"])]
    plain = [*cflags, "-O1", "-fno-lto", "-g0"]  # gcc folds a const variable from -O1 on
    try:
        output = compiler.compile("".join(spliced(unit.text, insertions)), scratch, plain, "")
    except CompilerFailed:
        return unit
    bounds = {}
    length = 1 + len(questions[0].loop.questions())
    for number, *answers in find_arrays(output.read_bytes(), length):
        question = questions[number]
        bounds[question.function, question.step] = question.loop.max_iterations(answers)
    return with_iterations(unit, bounds)
