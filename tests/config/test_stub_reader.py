"""Errors in [stubs] name their line, and come all at once."""

import pytest
from support import write

from relbound import ConfigError
from relbound.config import load

WRONG = {
    "a = 0": "write 'a' as a table",
    '"b[0]" = {}': "not the name of a function",
    "c = { retruns = 0 }": "Did you mean 'returns'",
    "d = { returns = 0, range = [0, 1] }": "both `returns` and a drawn result",
    "e = { calls = 0 }": "stubs.e.calls must be a whole number from 1",
    "f = { per = 4 }": "such as { channel = 4 }",
    "g = { length = 4 }": "belong to a parameter",
    "h = { fails = true, returns = 0 }": "takes no other key",
    "i = { hold = true }": "draws nothing",
    'j = { each = "cycle", calls = 2 }': "`calls` does not apply",
    "k = { returns = 0, calls = 2 }": "neither inputs nor outputs",
    "l = { returns = inf }": "not finite",
    "m = { value = { rang = [0, 1] } }": "Did you mean 'range'",
    "n = { range = [0] }": "the least and the greatest value",
    "o = { ordered = true, outputs = false }": "Keep one",
}


def test_every_wrong_entry_is_reported(tmp_path):
    head = '[target]\nsources = ["t.c"]\nentry = "f"\n[stubs]\n'
    write(tmp_path, {"relbound.toml": head + "\n".join(WRONG)})
    with pytest.raises(ConfigError) as raised:
        load(tmp_path / "relbound.toml")
    pairs = zip(raised.value.messages, WRONG.values(), strict=True)
    for line, (found, wanted) in enumerate(pairs, 5):
        assert f"relbound.toml:{line}: " in found
        assert wanted in found
