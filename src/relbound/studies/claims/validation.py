"""Refuses a claim that its method or its project could never support."""

from collections.abc import Sequence
from functools import partial

from relbound.config.schema import Claim
from relbound.errors import ArgumentError, ConfigError, ConfigErrors, each, suggest
from relbound.methods.table import METHODS
from relbound.models.checks import names_of
from relbound.studies.workspace import Workspace

_KINDS = {
    "expected-value": "bounds the expected pfd",
    "nominal-confidence-bound": "does not keep its confidence",
    "bayesian-estimate": "gives a Bayesian estimate",
}


def chosen_claims(workspace: Workspace, names: Sequence[str] | None) -> list[str]:
    """The named claims, or all of them if none is named. Each is checked."""
    config = workspace.config
    if not config.claims:
        raise ConfigError(
            f"{config.path} has no claim. Add a table such as [claims.no-missed-trip], with "
            "`operation`, `method`, `pfd` and `confidence`."
        )
    found = list(dict.fromkeys(names_of(names) or config.claims))
    for name in found:
        if name not in config.claims:
            hint = suggest(name, config.claims, "claims")
            raise ArgumentError(f"{config.path} has no claim '{name}'. {hint}")
    each(partial(_check, workspace), found)
    return found


def _check(workspace: Workspace, name: str) -> None:
    config, claim = workspace.config, workspace.config.claims[name]
    with ConfigErrors() as errors:

        def note(problem: tuple[str, str] | None) -> None:
            if problem:
                place = config.places[f"claims.{name}.{problem[0]}"]
                errors.add(ConfigError(f"{place}: {problem[1]}"))

        note(method_problem(claim))
        for file in claim.documents:
            if not (config.folder / file).is_file():
                note(("documents", f"there is no file '{file}'."))
        note(_of_profiles(workspace, claim) or _of_judge(workspace, claim))


def method_problem(claim: Claim) -> tuple[str, str] | None:
    """The key that is at fault, and the message."""
    if (method := METHODS.get(claim.method)) is None:
        return (
            "method",
            f"unknown method '{claim.method}'. {suggest(claim.method, METHODS, 'methods')}",
        )
    if method.kind == "confidence-bound" and claim.confidence is None:
        return "method", f"the method '{method.name}' needs a `confidence`, such as 0.99."
    if method.kind != "confidence-bound" and claim.confidence is not None:
        others = ", ".join(name for name, m in METHODS.items() if m.kind == "confidence-bound")
        return "confidence", (
            f"the method '{method.name}' {_KINDS[method.kind]}, so it cannot support a claim with "
            f"a confidence. Remove `confidence`, or name one of {others}."
        )
    if method.kind == "expected-value" and claim.faults is None:
        return "method", f"the method '{method.name}' needs `faults`, the number assumed present."
    return None


def _of_profiles(workspace: Workspace, claim: Claim) -> tuple[str, str] | None:
    stored = workspace.store.campaigns(missing_ok=True)
    imported = (c.profile for c in stored if c.subject.is_imported and not c.subject.is_module)
    known = [*workspace.config.profiles, *imported]
    for key, name in (("operation", claim.operation), *(("test", name) for name in claim.test)):
        if name not in known:
            return key, f"there is no profile '{name}'. {suggest(name, known, 'profiles')}"
        if name != claim.operation and (source := workspace.source_of(name)) and not source.can_run:
            return key, f"the mix '{name}' cannot be run. Name its scenarios."
    return None


def _of_judge(workspace: Workspace, claim: Claim) -> tuple[str, str] | None:
    subject = workspace.main.subject
    is_imported = not any(n in workspace.config.profiles for n in claim.test or [claim.operation])
    if subject.has_oracle or is_imported:
        return None
    mode = subject.failure_modes.get(claim.failure_mode or "")
    modes = workspace.main.modes
    if mode and mode.when and modes and not modes.reads_expected(claim.failure_mode or ""):
        return None
    cause = subject.remark("self-oracle") or "There is no oracle."
    return "failure_mode" if mode else "pfd", (
        f"nothing can judge the outputs for this claim. {cause} Add an [oracle], or name a failure "
        'mode whose `when` reads the target\'s outputs. With when = "false", a mode covers only '
        "crashes and hangs."
    )
