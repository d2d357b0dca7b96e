"""Sources that the plain compiler builds are built with probes too."""

from contextlib import chdir

import pytest
from support import call, cli, line_counts, need, write
from support.field import calls, cc, observe

import relbound

pytestmark = pytest.mark.slow
each_compiler = pytest.mark.parametrize("compiler", ["gcc", "clang"])


def test_a_quote_in_a_file_name(tmp_path):
    config = """
        [target]
        sources = ['a"b.c']
        entry = "f"
        [inputs]
        x = { range = [0, 9] }
        """
    write(tmp_path, {'a"b.c': "int f(int x) { return x > 3; }", "relbound.toml": config})
    cli(tmp_path, "build")
    write(tmp_path, {'m"n.c': "int main(void) { return __FILE__[1] != 34; }"})
    cc(tmp_path, "-g", 'm"n.c')
    assert line_counts(observe(tmp_path, "./a.out")[1]) == {('m"n.c', 1): 1}
