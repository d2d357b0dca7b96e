"""What pyproject.toml cannot say: the extensions, the bundled folders and `build_targets`."""

import sys
from pathlib import Path

from setuptools import Extension, find_packages, setup

sys.path.insert(0, str(Path(__file__).parent / "src"))

from relbound.build.setuptools import BuildTargets

setup(
    packages=[*find_packages("src"), "relbound.csrc", "relbound.targets"],
    package_dir={"": "src", "relbound.csrc": "csrc", "relbound.targets": "targets"},
    package_data={
        "": ["py.typed", "*.pyi", "*.sql"],
        "relbound.campaign": ["native/*.h"],
        "relbound.document": ["*.html", "*.css", "*.js"],
        "relbound.csrc": ["*.[ch]"],
        "relbound.targets": [
            f"*/*.{suffix}" for suffix in ("c", "h", "f", "inc", "md", "py", "toml")
        ],
    },
    ext_modules=[
        Extension(
            f"relbound.{module}",
            [f"src/relbound/{module.replace('.', '/')}.pyx"],
            depends=sorted(map(str, Path("src/relbound").glob("*/native/*.h"))),
            # Fused multiply-add would make the drawn inputs differ between machines.
            extra_compile_args=["-O3", "-ffp-contract=off"],
            libraries=["m", "dl"],
        )
        for module in ("campaign._loop", "profiles._draw")
    ],
    cmdclass={"build_targets": BuildTargets},
)
