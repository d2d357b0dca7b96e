"""Edits counts files as the manual describes them, without relbound's reader."""

import struct
import zlib


def words_of(data):
    return list(struct.unpack(f"<{len(data) // 8}Q", data))


def packed(words):
    return struct.pack(f"<{len(words)}Q", *words)


def count_places(data):
    """The places of the words that change while a program runs: the path and the counts."""
    words, places, at = words_of(data), [8], 9
    for _ in range(words[7]):
        places += range(at + 3, at + 3 + words[at + 2])
        at += 3 + words[at + 2]
    return places


def is_sealed(data):
    return bool(words_of(data)[2] & 32)


def with_run(data, run):
    """A sealed file with another run number, and checksums to match."""
    words, changing = words_of(data)[:-2], set(count_places(data))
    words[4] = run
    layout = [word for at, word in enumerate(words) if at >= 3 and at not in changing]
    return packed([*words, zlib.crc32(packed(layout)), zlib.crc32(packed(words[3:]))])
