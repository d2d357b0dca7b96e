"""The user's options for reading a table, and the limits on its size."""

from dataclasses import dataclass

from relbound.errors import ArgumentError

MAX_COLUMNS = 1 << 16
MAX_LINE_LENGTH = 1 << 22
MAX_HEADER_ROW = 200


@dataclass(frozen=True, kw_only=True)
class Options:
    """How to read a file. There is no option for the delimiter, which the header shows."""

    decimal: str | None = None
    encoding: str | None = None
    """The encoding of a text file that has no byte-order mark."""
    sheet: str | None = None
    syntax: str = "--{name} '{value}'"
    """How the user sets an option, for messages."""
    has_prose: bool = False
    """Whether each row has a date, and cells may hold paragraphs, as in a bug tracker's export."""

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise ArgumentError(f'decimal must be "." or ",", not {self.decimal!r}.')
        try:
            "\n".encode(self.encoding or "utf-8").decode(self.encoding or "utf-8", "replace")
        except (LookupError, ValueError):
            raise ArgumentError(
                f'unknown encoding {self.encoding!r}. Use a name such as "cp1252" or "shift-jis".'
            ) from None

    def setting(self, name: str, value: str) -> str:
        return self.syntax.format(name=name, value=value)

    def encoding_hint(self, text: str) -> str:
        """Return a sentence for a message, if the text has bytes that could not be decoded."""
        if readable(text) == text:
            return ""
        example = self.setting("encoding", "cp1252")
        return f" The file is not UTF-8: name its code page, as in {example}."


def readable(text: str) -> str:
    """Replace each byte that could not be decoded by the replacement character."""
    return text.encode("utf-8", "surrogateescape").decode("utf-8", "replace")


def quoted(cell: str) -> str:
    text = readable(cell.strip())
    return repr(text if len(text) <= 40 else f"{text[:40]}…")
