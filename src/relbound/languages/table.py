"""The languages that relbound can instrument. To add one, see CONTRIBUTING.md."""

from collections.abc import Sequence

from relbound.languages import flags
from relbound.languages.base import Language
from relbound.languages.c.language import C
from relbound.languages.fortran.language import Fortran

HOST: Language = C()
"""The language of the harness and the runtime. Every build needs its compiler."""
GUESTS: tuple[Language, ...] = (Fortran(),)
LANGUAGES = (HOST, *GUESTS)
NAMES = " or ".join(language.name for language in LANGUAGES)
"""The names of all languages, for messages."""


def named(name: str) -> Language:
    return next(language for language in LANGUAGES if language.name == name)


def language_of(file: str) -> Language:
    """The language of a file. Any file that no guest language claims is in the host language."""
    return next((language for language in GUESTS if language.is_source(file)), HOST)


def flags_for(language: Language, words: Sequence[str]) -> list[str]:
    """The user's flags, without those that belong to other languages alone."""
    for other in LANGUAGES:
        if other is not language:
            words = flags.without(other.exclusive_flags, words)
    return list(words)
