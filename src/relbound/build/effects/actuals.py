"""Puts the arguments of a call in place of the callee's parameters."""

from relbound.languages import places
from relbound.languages.operations import RESULT, Call, Routine
from relbound.languages.places import Place


class Actuals:
    """Translates the places of a callee into those of its caller."""

    def __init__(self, callee: Routine, call: Call) -> None:
        self._call, self._prefix = call, places.local(callee.key, "")
        self.result = self._prefix + RESULT
        self.positions = {
            self._prefix + (argument.keyword or callee.parameters[at]): at
            for at, argument in enumerate(call.arguments)
            if argument.keyword or at < len(callee.parameters)
        }
        """The position of the argument for each parameter's root."""

    def __call__(self, place: Place) -> list[Place]:
        root, steps = place[0], tuple(map(self._step, place[1:]))
        if root == self.result:
            return [(self._call.result, *steps)]
        if root in self.positions:
            pointers = self._call.arguments[self.positions[root]].value.pointers
            return [places.join(pointer, steps) for pointer in pointers]
        return [] if root.startswith(self._prefix) else [(root, *steps)]

    def _step(self, step: str) -> str:
        if "@" not in step[1:]:
            return step
        return places.subscript(self._word(word) for word in step[1:].split())

    def _word(self, word: str) -> str:
        if word[0] != "@":
            return word
        position = self.positions.get(word[1:])
        return "?" if position is None else self._call.arguments[position].value.subscript[1:]
