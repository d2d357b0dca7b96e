"""What the functions of the C library do with the memory that their arguments point to."""

import re

_FILLED = {
    **dict.fromkeys(("memcpy", "memmove", "mempcpy", "memset", "bzero", "explicit_bzero"), 0),
    **dict.fromkeys(("strcpy", "strncpy", "stpcpy", "strlcpy", "wcscpy", "wmemcpy", "wmemset"), 0),
    **dict.fromkeys(("sprintf", "snprintf", "vsprintf", "vsnprintf", "strftime"), 0),
    **dict.fromkeys(("fread", "fgets", "time", "gettimeofday", "getrandom", "getentropy"), 0),
    **dict.fromkeys(("read", "pread", "recv", "bcopy", "clock_gettime", "atomic_load"), 1),
    **dict.fromkeys(("modf", "modff", "modfl", "frexp", "frexpf", "frexpl"), 1),
    **dict.fromkeys(("strtol", "strtoul", "strtoll", "strtoull", "strtod", "strtof"), 1),
    **dict.fromkeys(("gmtime_r", "localtime_r", "sincos", "sincosf", "sincosl", "scanf"), 1),
    **dict.fromkeys(("sscanf", "fscanf", "remquo", "remquof", "remquol"), 2),
    **dict.fromkeys(("add_overflow", "sub_overflow", "mul_overflow"), 2),
    **dict.fromkeys(("atomic_store", "atomic_store_n", "atomic_clear"), 0),
}
"""The argument that each function fills."""
_FILLS_THE_REST = re.compile(r"scanf|sincos")
_UPDATES_FIRST = re.compile(
    r"strn?cat|strlcat|qsort(_r)?|strtok(_r)?|rand_r|[enj]rand48"
    r"|(atomic|sync)_\w*(fetch|exchange|swap|test_and_set)\w*"
)
_DECORATION = re.compile(r"^_*(builtin_+|c11_)?|_chk$")
NEVER_RETURN = frozenset(
    ("abort", "exit", "Exit", "quick_exit", "assert_fail", "trap", "unreachable", "longjmp")
)
RETURN_FIRST = frozenset(("memcpy", "memmove", "memset", "strcpy", "strncpy", "strcat", "strchr"))
"""The functions that return a pointer into their first argument."""


def plain_name(name: str) -> str:
    """The name of a function, without what marks its built-in or fortified form."""
    return _DECORATION.sub("", name)


def use_of(function: str, position: int) -> tuple[bool, bool]:
    """Whether a function reads what an argument points to, and whether it writes it."""
    name = plain_name(function)
    filled = _FILLED.get(name)
    if filled is not None and (
        position == filled or (position > filled and _FILLS_THE_REST.search(name))
    ):
        return False, True
    return True, position == 0 and bool(_UPDATES_FIRST.fullmatch(name))
