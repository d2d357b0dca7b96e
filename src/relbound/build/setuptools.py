"""The setuptools command `build_targets`."""

from pathlib import Path
from typing import ClassVar

from setuptools import Command
from setuptools.errors import CompileError


class BuildTargets(Command):
    """Builds relbound projects. Register it with `cmdclass={"build_targets": BuildTargets}`."""

    description = "instrument and compile relbound targets"
    user_options: ClassVar = [
        ("targets=", "t", "project folders, comma-separated [default: ., targets/*]")
    ]

    def initialize_options(self) -> None:
        self.targets: str | None = None

    def finalize_options(self) -> None:
        if self.targets:
            self.configs = [Path(name.strip(), "relbound.toml") for name in self.targets.split(",")]
        else:
            found = (Path().glob(f"{folder}relbound.toml") for folder in ("", "targets/*/"))
            self.configs = sorted(path for paths in found for path in paths)

    def run(self) -> None:
        # Imported late, so that setup.py can be read before the dependencies are installed.
        from relbound.build.target import build
        from relbound.config import load
        from relbound.errors import RelboundError, counted

        if not self.configs:
            raise CompileError("there is no relbound.toml here or in targets/*/: use --targets")
        for config in self.configs:
            try:
                product, compiled = build(load(config))
            except RelboundError as error:
                raise CompileError(str(error)) from None
            state = "built" if compiled else "up to date"
            print(f"{config.parent}: {counted(product.program.size, 'block')}, {state}")
