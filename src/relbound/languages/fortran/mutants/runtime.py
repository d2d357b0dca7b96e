"""The Fortran module through which sites reach the runtime, and the code that calls it."""

from collections.abc import Sequence
from math import prod
from pathlib import Path

from relbound.languages import flags
from relbound.languages.fortran.compiler import Gfortran
from relbound.languages.fortran.mutants.kinds import Type
from relbound.languages.mutants import Op, Schema
from relbound.languages.runtime import CODE_FLAGS

MODULE = "relbound_mutants"
STEP = "relbound_steps=relbound_steps-1;if(relbound_steps<0)call relbound_endless"
PURE_STEP = "call relbound_step"
"""Pure code may not change a global variable, so it calls C through a pure interface."""
SUPPORT = """
extern long long relbound_steps;
extern void relbound_endless(void), relbound_at_start(void (*)(void));
__attribute__((__visibility__("hidden"))) void relbound_fortran_step(void)
{
    if (--relbound_steps < 0)
        relbound_endless();
}
"""
AT_START = """
extern void {name}(void);
__attribute__((__constructor__)) static void start_{name}(void) {{ relbound_at_start({name}); }}
"""

# This module has no object file, since the runtime defines its variables. The intrinsics are
# renamed, because the user's code may use their names.
_STATE = """\
module relbound_intrinsics
  intrinsic int, real, cmplx, logical, merge, reshape, shape
end module
module relbound_state
  use relbound_intrinsics, relbound_integer => int, relbound_real => real, &
    relbound_logical => logical, relbound_merge => merge, relbound_reshape => reshape, &
    relbound_shape => shape, relbound_complex => cmplx
  integer(8), bind(c) :: relbound_steps
  integer(1), bind(c) :: relbound_armed(0:{sites})
  interface
    subroutine relbound_endless() bind(c)
    end subroutine
    pure subroutine relbound_step() bind(c, name="relbound_fortran_step")
    end subroutine
    pure integer(4) function relbound_operation(site) bind(c)
      integer(4), value, intent(in) :: site
    end function
    pure subroutine relbound_differing(site, operations) bind(c)
      integer(4), value, intent(in) :: site, operations
    end subroutine
{interfaces}
  end interface
end module
"""
_INTERFACE = """
    pure {type} function relbound_vary_{name}(site, a, b) bind(c)
      integer(4), value, intent(in) :: site
      {type}, value, intent(in) :: a, b
    end function"""
_MODULE = f"""\
module {MODULE}
  use relbound_state
  logical(1) :: relbound_is_done(0:{{flags}}) = .false.
{{arrays}}
contains
  elemental integer(4) function relbound_order(a, b)
    character(*), intent(in) :: a, b
    relbound_order = merge(-1, merge(1, 0, a > b), a < b)
  end function
{{functions}}
end module
"""
_FUNCTIONS = """
  elemental {type} function relbound_{name}(site, a, b)
    integer(4), value, intent(in) :: site
    {type}, value, intent(in) :: a, b
    relbound_{name} = relbound_vary_{runtime}(site, {a}, {b}){result}
  end function
  elemental {type} function relbound_{name}_at(site, a, at)
    integer(4), value, intent(in) :: site, at
    {type}, value, intent(in) :: a
    relbound_{name}_at = relbound_vary_{runtime}(site, {a}, {at}){result}
  end function
  pure {type} function relbound_{name}_pair(site, pair)
    integer(4), value, intent(in) :: site
    {type}, intent(in) :: pair(2)
    relbound_{name}_pair = relbound_{name}(site, pair(1), pair(2))
  end function"""
# The runtime has no complex numbers. So the operation is applied here, and may always differ.
_COMPLEX = """
  pure {type} function relbound_vary_{name}(site, a, b) result(value)
    integer(4), value, intent(in) :: site
    {type}, value, intent(in) :: a, b
    call relbound_differing(site, -1)
    select case (relbound_operation(site))
{cases}
    end select
  end function"""
_COMPLEX_CASES = {
    Op.LEFT: "a",
    Op.RIGHT: "b",
    Op.NEGATE: "-a",
    Op.ADD: "a + b",
    Op.SUBTRACT: "a - b",
    Op.MULTIPLY: "a * b",
    Op.DIVIDE: "a / b",
}
_RUNTIME_NAMES = {
    Type("integer", 4): "i32",
    Type("integer", 8): "i64",
    Type("real", 4): "f32",
    Type("real", 8): "f64",
    Type("real", 10): "wide",
}


def armed(site: int) -> str:
    return f"relbound_armed({site})/=0"


def conversion(code: str, given: Type, wanted: Type) -> str:
    return code if given == wanted else f"relbound_{wanted.base}({code},kind={wanted.kind})"


class Runtime:
    """Writes the calls at sites, and then a module that has what they use.

    The calls are elemental, so they also serve for arrays and in pure code.
    """

    def __init__(self, schema: Schema) -> None:
        self._schema = schema
        self._types: set[Type] = set()
        self._arrays: dict[tuple[tuple[tuple[int, int], ...], tuple[int, ...]], str] = {}
        self._flags = 0

    def site(self, op: Op = Op.LEFT) -> int:
        return self._schema.site(op)

    def _name(self, type_: Type) -> str:
        self._types.add(type_)
        return f"relbound_{type_.base}{type_.kind}"

    def unary(self, site: int, type_: Type, operand: str, at: str = "0_4") -> str:
        """A site with one operand. `at` is what `Change.only_at` is compared with."""
        return f"{self._name(type_)}_at({site}_4,{operand},{at})"

    def binary(
        self, site: int, type_: Type, left: str, right: str, *, in_order: bool = False
    ) -> str:
        """A site with two operands. `in_order` evaluates the left first, as operators do."""
        if in_order:
            return f"{self._name(type_)}_pair({site}_4,(/{left},{right}/))"
        return f"{self._name(type_)}({site}_4,{left},{right})"

    def array(self, bounds: Sequence[tuple[int, int]], numbers: Sequence[int] = ()) -> str:
        """The name of a constant array of integers. By default they count from 1."""
        size = prod(high - low + 1 for low, high in bounds)
        key = tuple(bounds), tuple(numbers or range(1, size + 1))
        return self._arrays.setdefault(key, f"relbound_array{len(self._arrays)}")

    def flag(self) -> str:
        """A logical variable that is false at the start of each run."""
        self._flags += 1
        return f"relbound_is_done({self._flags})"

    def compile(self, gfortran: Gfortran, folder: Path) -> Path:
        """Write the module files into a folder, and return the object file."""
        types = sorted(self._types)
        interfaces = (
            _INTERFACE.format(type=type_, name=_RUNTIME_NAMES[type_])
            for type_ in sorted(_RUNTIME_NAMES.keys() & map(_held_as, types))
        )
        state = _STATE.format(sites=self._schema.sites, interfaces="".join(interfaces))
        module = _MODULE.format(
            flags=self._flags,
            arrays="\n".join(_array(name, *key) for key, name in self._arrays.items()),
            functions="".join(map(_functions, types)),
        )
        machine = [word for word in flags.for_runtime(gfortran.words) if word[1] == "m"]
        common = [*machine, *CODE_FLAGS, "-O2", "-w", "-ffree-line-length-none", "-J", str(folder)]
        output = folder / f"{MODULE}.o"
        for text, more in ((state, ["-fsyntax-only"]), (module, ["-c", "-o", str(output)])):
            (source := folder / f"{MODULE}.f90").write_text(text)
            gfortran.compiler.run([*common, *more, source], "relbound's runtime does not compile:")
        return output


def _held_as(type_: Type) -> Type:
    return type_ if type_ in _RUNTIME_NAMES or type_.base == "complex" else Type("integer", 4)


def _functions(type_: Type) -> str:
    held, is_logical = _held_as(type_), type_.base == "logical"
    convert = f"relbound_{held.base}({{}}, kind={held.kind})"
    operand = "merge(1, 0, {})" if is_logical else convert
    name, cases = f"{type_.base}{type_.kind}", _COMPLEX_CASES.items()
    listed = "\n".join(f"    case ({op.value}); value = {value}" for op, value in cases)
    varying = "" if held in _RUNTIME_NAMES else _COMPLEX.format(type=type_, name=name, cases=listed)
    return varying + _FUNCTIONS.format(
        type=type_,
        name=name,
        runtime=_RUNTIME_NAMES.get(held, name),
        a=operand.format("a"),
        b=operand.format("b"),
        at=convert.format("at"),
        result=" /= 0" if is_logical else "",
    )


def _array(name: str, bounds: Sequence[tuple[int, int]], numbers: Sequence[int]) -> str:
    extents = ",".join(f"{low}:{high}" for low, high in bounds)
    shape = [high - low + 1 for low, high in bounds]
    return f"  integer(4), parameter :: {name}({extents}) = reshape({list(numbers)}, {shape})"
