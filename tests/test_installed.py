"""The wheel that is built from the source distribution works outside the checkout."""

import shutil
import site
import sys
import zipfile
from pathlib import Path

import pytest
from support import call

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parents[1]


def built(folder, kind):
    script = f"from setuptools import build_meta; build_meta.build_{kind}('made')"
    # Every other test runs the optimised extension, which takes long to compile.
    call(folder, sys.executable, "-c", script, env={"CC": """sh -c 'exec gcc "$@" -O0 -g0' sh"""})
    return next((folder / "made").iterdir())


def test_the_demo_runs_from_a_wheel(tmp_path):
    junk = shutil.ignore_patterns(".*", "*.so", "*.egg-info", "__pycache__", "relbound-demo*")
    shutil.copytree(ROOT, tmp_path / "checkout", ignore=junk)
    sdist = built(tmp_path / "checkout", "sdist")
    call(tmp_path, "tar", "xf", sdist)
    with zipfile.ZipFile(built(next(tmp_path.glob("relbound-*")), "wheel")) as wheel:
        wheel.extractall(tmp_path / "site")
        assert "relbound/py.typed" in wheel.namelist()
        examples = (tmp_path / "checkout").glob("targets/*/*.*")
        wanted = {f"relbound/targets/{path.parent.name}/{path.name}" for path in examples}
        assert {"relbound/targets/plant/scenarios.py"} <= wanted <= set(wheel.namelist())

    # Without `site`, the checkout is not on the path, however it was installed.
    path = ":".join([str(tmp_path / "site"), *site.getsitepackages()])
    demo = sys.executable, "-S", "-m", "relbound", "demo", "--tests", "1e5"
    done = call(tmp_path, *demo, env={"PYTHONPATH": path})
    rows = [line.split() for line in done.stdout.splitlines()]
    assert sum(row[1:3] == ["100,000", "0"] for row in rows) == 5
    assert all(said in done.stdout for said in ("Scale factor S", "rescaled", "assuming N = 5"))
