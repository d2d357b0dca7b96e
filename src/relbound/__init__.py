"""Reliability bounds that still hold when the operational profile differs from the test profile.

The public interface is the names below, and those of `relbound.types` and `relbound.models`.
"""

from relbound._version import VERSION

TYPE_CHECKING = False  # importing `typing` would slow `relbound cc` down
if TYPE_CHECKING:
    from relbound.build.template import init
    from relbound.compilers import cc, fc
    from relbound.errors import (
        ArgumentError,
        BuildError,
        CampaignError,
        ConfigError,
        DataError,
        RelboundError,
        ResultsError,
    )
    from relbound.evidence.importers.importing import import_counts
    from relbound.project import Project, demo
    from relbound.results import Results
    from relbound.studies.components.analysis import components
    from relbound.studies.growth.analysis import growth

__version__ = VERSION
__all__ = [
    "ArgumentError",
    "BuildError",
    "CampaignError",
    "ConfigError",
    "DataError",
    "Project",
    "RelboundError",
    "Results",
    "ResultsError",
    "cc",
    "components",
    "demo",
    "fc",
    "growth",
    "import_counts",
    "init",
]

# Imported when first used, so that the command line starts without NumPy.
_HOMES = {
    **{name: "errors" for name in __all__ if name.endswith("Error")},
    "Project": "project",
    "Results": "results",
    "cc": "compilers",
    "components": "studies.components.analysis",
    "demo": "project",
    "fc": "compilers",
    "growth": "studies.growth.analysis",
    "import_counts": "evidence.importers.importing",
    "init": "build.template",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        from importlib import import_module

        if name in ("errors", "models", "types"):
            return import_module(f"relbound.{name}")
        if name not in _HOMES:
            raise AttributeError(f"module 'relbound' has no attribute '{name}'")
        return getattr(import_module(f"relbound.{_HOMES[name]}"), name)
