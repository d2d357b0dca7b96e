"""Completes the shapes of arguments with the config's `length`, `text` and `bytes`."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from relbound.config import InputSpec
from relbound.errors import ConfigError
from relbound.languages.fortran.glue import is_assumed_shape
from relbound.languages.fortran.shapes import Shape
from relbound.languages.fortran.source import Procedure


class Passed(NamedTuple):
    """An argument as the C declarations have it, and as the glue passes it on."""

    in_c: Shape
    in_fortran: Shape
    """If it is a string whose length is None, each call gives the length."""
    length: int = 0
    """The length of a string, or the most that it can be."""


class Sizes:
    """What the config says about the sizes of whole arguments and variables."""

    def __init__(self, specs: Sequence[InputSpec]) -> None:
        whole = [spec for spec in specs if len(spec.key.parts) == 1]
        self._lengths = {spec.key.names[0]: spec for spec in reversed(whole) if spec.length}
        self._sized = {spec.key.names[0]: spec for spec in whole if spec.size}
        self._texts: dict[str, int] = {}
        for spec in whole:
            if spec.capacity:
                name = spec.key.names[0]
                self._texts[name] = max(self._texts.get(name, 0), spec.capacity)

    def in_c(self, shape: Shape, name: str) -> Shape:
        """A text that is an array of single characters counts as one string."""
        if not (name in self._texts and _is_characters(shape)):
            return shape
        length, *extents = shape.extents
        return replace(shape, extents=tuple(extents), length=length, formulas=shape.formulas[:-1])

    def passed(self, shape: Shape, name: str, procedure: Procedure) -> Passed:
        is_assumed = is_assumed_shape(procedure.scope.symbols[shape.name])
        if is_assumed and (spec := self._sized.get(name)):
            raise ConfigError(
                f"{spec.place}: '{name}' has an assumed shape at {procedure.place}, so it always "
                "has its whole `length`. Leave out `size`."
            )
        in_c = self.in_c(shape, name)
        is_squeezed, most = in_c is not shape, self._texts.get(name)
        if most and in_c.base == "character" and in_c.length is None:
            given = self._lengths[name].length or () if name in self._lengths else ()
            if len(given) < len(in_c.row_major) and (in_c.extents or is_assumed):
                in_c = replace(in_c, length=most)  # the strings of an array have one length
        sized = self._with_length(in_c, name, procedure)
        if is_squeezed:
            return Passed(in_c, replace(sized, extents=(sized.length, *sized.extents), length=1), 1)
        return Passed(in_c, sized, (most or 0) if sized.length is None else sized.length)

    def _with_length(self, shape: Shape, name: str, procedure: Procedure) -> Shape:
        """Complete a shape with the config's `length`, where the declaration leaves sizes open."""
        if not ((spec := self._lengths.get(name)) and spec.length):
            return shape
        extents = list(shape.row_major)
        given = spec.length if spec.length != (0,) else [extent or 0 for extent in extents]
        if shape.extents[-1:] == (1,) and not procedure.scope.host:
            extents[0] = None  # before Fortran 77, X(1) stood for X(*)
        fits = len(given) <= len(extents) and all(
            extent in (None, length) for extent, length in zip(extents, given, strict=False)
        )
        if not fits or None in extents[len(given) :]:
            form = ", ".join("N" if extent is None else str(extent) for extent in extents)
            remedy = "Leave it out"
            if None in extents:
                remedy = f"Write length = [{form}], the last subscript first"
            raise ConfigError(
                f"{spec.place}: this `length` does not fit the declaration of '{name}' at "
                f"{procedure.place}. {remedy}."
            )
        extents[: len(given)] = given
        length = extents.pop() if shape.base == "character" else None
        return replace(shape, extents=tuple(reversed(extents)), length=length)


def _is_characters(shape: Shape) -> bool:
    return shape.base == "character" and shape.length == 1 and bool(shape.extents)
