"""Works out from a file's name and gfortran's flags how the file is read."""

import re
from collections.abc import Sequence
from pathlib import PurePath

from relbound.languages import flags
from relbound.languages.fortran.text import Form

_FIXED = (".f", ".for", ".ftn", ".fpp", ".f77")
_FREE = (".f90", ".f95", ".f03", ".f08")
SUFFIXES = (*_FIXED, *_FREE)
_FORM_FLAGS = r"-(no)?cpp$|-J|-f(fixed|free)-(form|line-length)|-fd-lines|-fpre-include"
_TEXT_FLAGS = re.compile(f"{_FORM_FLAGS}|-fpreprocessed")
EXCLUSIVE = re.compile(
    _FORM_FLAGS + r"|-std=(f\d|legacy|gnu$)|-static-libgfortran|-f(no-)?(aggressive-f"
    r"|align-commons|all-intrinsics|allow-(argument|invalid|leading)|automatic|backslash|backtrace"
    r"|blas-|bounds-check|check(=|-array)|coarray|convert=|cray-|dec\b"
    r"|default-(double|integer|real)|dollar-ok|external-blas|f2c|fpe-|frontend-|implicit-none|init-"
    r"|inline-(arg|matmul)|integer-4|intrinsic-modules|max-(array|identifier|stack-var|subrecord)"
    r"|module-private|pack-derived|pad-source|protect-parens|range-check|real-\d|realloc-lhs"
    r"|record-marker|recursive|repack-arrays|second-underscore|sign-zero|stack-arrays"
    r"|underscoring)"
)
_CUTS_LINES = {"-w", "-Wno-error", "-Wno-line-truncation", "-Wno-error=line-truncation"}


def for_c(words: Sequence[str]) -> list[str]:
    return flags.without(EXCLUSIVE, words)


def for_loaded(words: Sequence[str], form: Form) -> list[str]:
    """The flags for compiling a text that has been preprocessed and loaded."""
    kind = "fixed" if form.fixed else "free"
    form_flags = [f"-f{kind}-form", f"-f{kind}-line-length-none", "-nocpp"]
    return [*flags.without(_TEXT_FLAGS, flags.for_preprocessed(words)), *form_flags]


def folders(words: Sequence[str]) -> list[str]:
    """The folders that the flags add to the search for included files and modules, in order."""
    joined = ["".join(option) for option in flags.options(words)]
    return [
        word.removeprefix(flag).removeprefix("=")
        for flag in ("-I", "-J", "-fintrinsic-modules-path")
        for word in joined
        if word.startswith(flag)
    ]


def _last(words: Sequence[str], pattern: str) -> str | None:
    """The pattern's first group in the last flag that matches."""
    return next((found[1] for w in reversed(words) if (found := re.fullmatch(pattern, w))), None)


def _is_on(words: Sequence[str], name: str, *, default: bool = False) -> bool:
    negation = _last(words, f"-f(no-|){name}")
    return default if negation is None else not negation


def needs_cpp(name: str, words: Sequence[str], language: str = "none") -> bool:
    if "-fpreprocessed" in words:
        return False
    if (negation := _last(words, "-(no|)cpp")) is not None:
        return not negation
    suffix = PurePath(name).suffix
    by_name = suffix[1:2] == "F" or suffix == ".fpp"
    return by_name if language == "none" else language.endswith("cpp-input")


def form_of(name: str, words: Sequence[str], language: str = "none", release: int = 12) -> Form:
    by_name = name.lower().endswith(_FIXED) or language.startswith("f77")
    named_form = _last(words, "-f(fixed|free)-form")
    fixed = named_form == "fixed" if named_form else by_name
    width = _last(words, r"-ffixed-line-length-(\d+|none)") or "72"
    if not fixed:  # a line that is too long is an error, unless the user has it cut
        width = _last(words, r"-ffree-line-length-(\d+|none)") or ("132" if release < 14 else "0")
        width = width if _CUTS_LINES.intersection(words) else "0"
    is_doubled = _is_on(words, "second-underscore", default=_is_on(words, "f2c"))
    underscores = 2 if is_doubled else 1
    return Form(
        fixed=fixed,
        width=0 if width == "none" else int(width),
        pads=_is_on(words, "pad-source", default=True),
        debug_lines=_last(words, "-fd-lines-as-(code|comments)")
        or ("comments" if "-fdec" in words else None),
        backslash=_is_on(words, "backslash"),
        openmp=any(_is_on(words, name) for name in ("openmp", "openmp-simd", "openacc")),
        underscores=underscores if _is_on(words, "underscoring", default=True) else 0,
    )
