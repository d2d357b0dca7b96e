"""Builds a target with no probes. It has the harness and the stubs of the instrumented build."""

from collections.abc import Sequence
from pathlib import Path

from relbound.build.code import TargetCode
from relbound.build.product import Product
from relbound.build.recipe import Recipe
from relbound.build.stubs.stubbing import Stubbing
from relbound.languages.counters import Slots
from relbound.languages.operations import Members
from relbound.languages.runtime import Probing
from relbound.languages.unit import Linked, Unit, link


class PlainRecipe(Recipe):
    def _measured(self, code: TargetCode, units: Sequence[Unit], roots: Sequence[str]) -> Linked:
        return link(units, [])

    def _compile(self, code: TargetCode, units: Sequence[Unit], linked: Linked) -> list[Path]:
        host = self.tools.host
        probing = Probing(Slots(0), self.recording, False, host.compiler, host.flags)
        return [path for part in code.parts for path in part.compile_plain(probing)]

    def _with_findings(
        self,
        product: Product,
        code: TargetCode,
        called: Sequence[str],
        members: Members | None,
        stubs: Stubbing,
    ) -> Product:
        """The instrumented build has them."""
        return product
