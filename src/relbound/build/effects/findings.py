"""Words what the source shows about a target's state, outputs and inputs."""

import logging
from collections.abc import Iterator, Sequence

from relbound.build.code import MAX_FRAMES, Roots, TargetCode
from relbound.build.effects.budget import TooCostly
from relbound.build.effects.hidden_inputs import hidden_inputs
from relbound.build.effects.reach import Reach
from relbound.build.effects.variables import Variables
from relbound.build.product import UNCOMPARED
from relbound.config import Config, Target
from relbound.errors import listed
from relbound.findings import Finding
from relbound.languages.operations import Listing, Members
from relbound.languages.reading import deep_recursion
from relbound.languages.stubs import STUB_OUTPUTS, StubReport

MAX_NAMES = 40

_log = logging.getLogger(__name__)


def source_findings(
    code: TargetCode, config: Config, roots: Roots, members: Members | None, stubs: StubReport
) -> tuple[Finding, ...]:
    """The findings on a target. A whole program has no `members`. This never raises an error."""
    found: list[Finding] = []
    try:
        with deep_recursion(MAX_FRAMES):
            listings, reach, keys = _read(code, config, roots, stubs.listing)
            spellings = {k: name for each in listings for k, name in each.library_names.items()}
            found += hidden_inputs(reach, spellings, stubs, is_whole_program=members is None)
            if members:
                members = members._replace(
                    every=[*members.every, (STUB_OUTPUTS,)],
                    outputs=[*members.outputs, (STUB_OUTPUTS,)],
                )
                variables = Variables(listings, reach, *keys, members)
                found += _about_variables(variables, config.target)
    except Exception as error:
        _log.debug("The source could not be checked.", exc_info=True)
        cause = "is too intricate" if isinstance(error, TooCostly) else "could not be followed"
        said = (
            f"The code {cause}, so relbound may have missed state that it resets, variables that "
            "nothing compares, and values that come from elsewhere than the inputs. Check these "
            "yourself."
        )
        found.append(Finding("source-not-checked", said))
    return tuple(found)


def state_variables(code: TargetCode, config: Config, roots: Roots, members: Members) -> list[str]:
    """The names of the variables that hold state, or none if the code cannot be followed."""
    try:
        with deep_recursion(MAX_FRAMES):
            listings, reach, keys = _read(code, config, roots, Listing())
            return Variables(listings, reach, *keys, members).state()
    except Exception:
        return []


def _read(
    code: TargetCode, config: Config, roots: Roots, stubs: Listing
) -> tuple[Sequence[Listing], Reach, tuple[str, list[str], list[str]]]:
    """Read the code. Also return the keys of the entry, of what prepares it, and of callbacks."""
    listings = [*(part.listing(config) for part in code.parts), stubs]
    routines = {key: routine for each in listings for key, routine in each.routines.items()}

    def keys(names: Sequence[str]) -> list[str]:
        public = [name for name in names if name in routines]
        others = set(names).difference(public)
        return [*public, *(key for key, routine in routines.items() if routine.name in others)]

    entry = keys([roots.entry])[0]
    preparing, callbacks = keys([*roots.init, *roots.automatic]), keys(roots.callbacks)
    reach = Reach(listings, [entry, *preparing, *callbacks])
    return listings, reach, (entry, preparing, callbacks)


def _about_variables(variables: Variables, target: Target) -> Iterator[Finding]:
    if names := variables.state():
        yield Finding("state-reset", _about_state(names, target))
    if names := variables.uncompared(shares_state=target.cycles * target.reset_every > 1):
        them = "it" if len(names) == 1 else "them"
        yield Finding(
            UNCOMPARED,
            f"The code writes {listed(names, MAX_NAMES)}, but nothing compares {them} with the "
            f"oracle's, so a wrong value there is no failure. Name {them} in [outputs], together "
            "with the present outputs.",
        )


def _about_state(names: Sequence[str], target: Target) -> str:
    them = "it" if len(names) == 1 else "them"
    start = f"The code may carry {listed(names, MAX_NAMES)} from one call to the next, but relbound"
    when = "each test" if target.reset_every == 1 else f"every {target.reset_every:,} tests"
    when = f"before {when}" if target.reset_every == 1 else f"after {when}"
    if (calls := target.cycles * target.reset_every) == 1:
        return (
            f"{start} resets {them} {when}. Every test starts from the initial state, and "
            "operation can reach others. Set target.cycles or target.reset_every, or make the "
            "state an input."
        )
    key = "cycles" if target.reset_every == 1 else "reset_every"
    return (
        f"{start} resets {them} {when}, which is every {calls:,} calls. No test starts from a "
        f"state that takes longer to reach. If operation runs for longer, raise target.{key}, or "
        "make the state an input."
    )
