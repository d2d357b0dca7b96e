"""Which measured functions a call can reach."""

from collections import defaultdict
from collections.abc import Set
from graphlib import CycleError, TopologicalSorter

from relbound.program.structure import Program


class CallGraph:
    """The calls between the measured functions, which are named by their index in the program."""

    def __init__(self, program: Program) -> None:
        self._functions = program.functions
        self._by_name: defaultdict[str | None, list[int]] = defaultdict(list)
        for index, function in enumerate(program.functions):
            self._by_name[function.name].append(index)

    def named(self, name: str | None) -> list[int]:
        return self._by_name.get(name, [])

    def callees(self, caller: int, name: str | None) -> list[int]:
        """The functions that a call of `name` from `caller` may reach.

        A private function in the caller's file hides all others of its name. A public one hides
        only the private ones, because it may be weak and be replaced by the linker.
        """
        functions, named = self._functions, self.named(name)
        same_file = [i for i in named if functions[i].file == functions[caller].file]
        if not same_file:
            return named
        if all(functions[i].flow.private for i in same_file):
            return same_file
        return [i for i in named if i in same_file or not functions[i].flow.private]

    def called_by(self, caller: int) -> list[int]:
        """The functions that `caller` calls, once for each call site."""
        steps = self._functions[caller].flow.steps
        return [i for s in steps if s.kind == "call" for i in self.callees(caller, s.callee)]

    def order(self, cut: Set[int] = frozenset()) -> tuple[list[int], list[tuple[int, int]]]:
        """Sort the functions with callees before their callers, ignoring calls to `cut`.

        Also returns the recursive calls, as (caller, callee). Calls to those callees are ignored
        too.
        """
        graph = {i: set(self.called_by(i)) - cut for i in range(len(self._functions))}
        recursive: list[tuple[int, int]] = []
        while True:
            try:
                return list(TopologicalSorter(graph).static_order()), recursive
            except CycleError as error:
                callee, caller, *_ = error.args[1]
                recursive.append((caller, callee))
                for callees in graph.values():
                    callees.discard(callee)
