"""A released key that has a plainer name now means the same under either."""

import pytest
from support import write

from relbound.config import load
from relbound.errors import ConfigError


def loaded(folder, text):
    write(folder, {"relbound.toml": f'[target]\nsources = ["t.c"]\nentry = "f"\n{text}'})
    return load(folder / "relbound.toml")


@pytest.mark.parametrize(
    ("table", "older", "name", "value"),
    [
        ("paths", "turns", "loop_iterations", "5"),
        ("paths", "most", "max_paths", "5"),
        ("execution", "most", "max_executions", "{ f = 5 }"),
    ],
)
def test_both_names_give_one_config_and_only_one_may_be_given(tmp_path, table, older, name, value):
    one, other = (loaded(tmp_path, f"[{table}]\n\n{key} = {value}") for key in (older, name))
    assert one == other != loaded(tmp_path, "")
    with pytest.raises(ConfigError, match=f":6: `{older}` is another name for `{name}`"):
        loaded(tmp_path, f"[{table}]\n{name} = {value}\n{older} = {value}")
    with pytest.raises(ConfigError, match=f":5: {table}.{older} must be"):
        loaded(tmp_path, f"[{table}]\n{older} = -1")
