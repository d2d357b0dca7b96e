"""Finds a mapping's columns in a log. If some are missing, the error has the lines to paste."""

import re
from collections.abc import Sequence
from pathlib import Path

from relbound.config.writer import as_key, quoted
from relbound.errors import ConfigError, DataError, listed, nearest, suggest
from relbound.profiles.logs.mapping import Feed, Mapping
from relbound.tables import Options, Table, open_table
from relbound.tables.headings import is_time
from relbound.tables.names import NoHeader
from relbound.tables.statuses import names_quality

_MAX_LINES = 200
_SAMPLED_ROWS = 1000
_UNIT = re.compile(r"\s*(?:\(.*\)|\[\D.*\])$")
_TAG_COLUMN = re.compile(r"(?:tag|point|item|signal|variable)[\W_]?(?:name|id)?", re.IGNORECASE)


def open_log(path: Path, options: Options, mapping: Mapping) -> tuple[Table, dict[int, int]]:
    """Return the table, and the column of each slot that the log has."""
    spec, sought = mapping.spec, mapping.sought
    label, tags = str(spec.file), [feed.tag for feed in sought]
    try:
        table = open_table(
            path, tags, options, label=label, respell=_with_points, literal_first=bool(spec.columns)
        )
    except NoHeader as error:
        try:
            table = open_table(path, None, options, label=label)
        except DataError:
            raise error from None
        needed = [feed for feed in mapping.feeds if not feed.may_lack_column]
        raise _missing(table, mapping, needed or mapping.feeds) from None
    found = {feed.slot: table.found[feed.tag] for feed in sought if feed.tag in table.found}
    ignored = {" ".join(column.tag.split()) for column in spec.columns if column.input is None}
    found = {slot: at for slot, at in found.items() if table.header[at] not in ignored}
    lacking = [feed for feed in mapping.feeds if feed.slot not in found]
    if missing := [feed for feed in lacking if not feed.may_lack_column]:
        raise _missing(table, mapping, missing)
    used = {id(feed.domain.override) for feed in lacking}
    for entry in spec.inputs:
        if not entry.only_holds and id(entry) not in used:
            raise ConfigError(
                f"{entry.place}: {label} has a column for {entry.key}, so it is not drawn. Remove "
                'this entry, or ignore that column with "" in `columns`.'
            )
    return table, found


def quality_columns(table: Table, name: str, place: str) -> list[int]:
    """The columns that have a name. A historian may give that of every tag the same one."""
    wanted = "".join(name.split()).casefold()
    found = [
        at for at, cell in enumerate(table.header) if cell.replace(" ", "").casefold() == wanted
    ]
    if not found:
        hint = suggest(name, table.others, "other columns")
        raise ConfigError(f"{place}: {table.label} has no column '{name}' for `quality`. {hint}")
    return found


def _with_points(name: str) -> str:
    return name.replace("->", ".")


def _missing(table: Table, mapping: Mapping, feeds: Sequence[Feed]) -> NoHeader:
    spec, tags = mapping.spec, list(dict.fromkeys(feed.tag for feed in feeds))
    sample = table.sample(_SAMPLED_ROWS)
    if _has_row_for_each_reading(table, sample, tags):
        return NoHeader(
            f"{table.label} has a row for each reading, with its tag in a column. A test needs all "
            "its inputs at one time: export the tags side by side, sampled at the same times."
        )
    if stated := [feed.column for feed in feeds if feed.column]:
        absent = listed(dict.fromkeys(f"'{column.tag}'" for column in stated))
        hint = suggest(stated[0].tag, table.others, "other columns")
        return NoHeader(
            f"{table.place}: the header has no column {absent}, which {stated[0].rules.place} "
            f"names. {hint}{table.encoding_hint}"
        )
    hint = f" Did you mean '{near}'?" if (near := nearest(tags[0], table.others)) else ""
    said = f"{table.place}: the header has no column for {listed(tags)}.{hint}{table.encoding_hint}"
    named = {column.tag for column in spec.columns}
    free = [
        name
        for at, name in enumerate(table.header)
        if name and at not in table.found.values() and name not in named
        if not any(map(is_time, sample[at][-1:])) and not names_quality(name)
    ]
    lacked = f"inputs.{as_key(tags[0])}"
    otherwise = f"To fix an input that was not logged, write {lacked} = {{ values = [VALUE] }}"
    otherwise += "." if spec.is_module else f" beside `file`; to draw it, {lacked} = {{}}."
    if not free:
        return NoHeader(f"{said} Add a column. {otherwise}")
    lines = _lines(list(dict.fromkeys(free)), tags)
    where = "Add the lines below to `columns`"
    if not spec.columns:
        above = "modules" if spec.is_module else "profiles"
        where, lines = "Put the table below", [f"[{above}.{as_key(spec.name)}.columns]", *lines]
    return NoHeader(
        f"{said} {where} in the config, and give each column its input, or leave it empty to "
        'ignore the column. If the units differ, write { input = "NAME", scale = 1, offset = 0 }. '
        f"{otherwise}\n\n" + "\n".join(lines)
    )


def _lines(tags: Sequence[str], inputs: Sequence[str]) -> list[str]:
    """A tag gets an input only if it has that input's name, but for a unit or punctuation."""

    def letters(name: str) -> str:
        return re.sub(r"[\W_]", "", name).casefold()

    # pressure1 may be pressure[0] or pressure[1].
    by_letters = {letters(name): name for name in inputs if "[" not in name}
    lines = []
    for tag in tags[:_MAX_LINES]:
        bare = _UNIT.sub("", tag)
        name = bare if bare in inputs else by_letters.pop(letters(bare), "")
        lines.append(f"{quoted(tag)} = {quoted(name)}")
    if len(tags) > _MAX_LINES:
        lines.append(f"# and {len(tags) - _MAX_LINES:,} more columns")
    return lines


def _has_row_for_each_reading(table: Table, sample: list[list[str]], tags: Sequence[str]) -> bool:
    wanted = set(tags)
    return any(
        wanted.intersection(map(str.strip, cells)) or (cells and _TAG_COLUMN.fullmatch(name))
        for name, cells in zip(table.header, sample, strict=True)
    )
