"""Writes probes as Fortran, with the module and the C functions that they use.

A probe is inline code wherever Fortran allows that. Pure code may not change a global variable, so
there the probe calls C through an interface that is declared pure.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import zip_longest
from pathlib import Path

from relbound.languages import flags
from relbound.languages.counters import MULTIPLIER, ROTATION, Operation, PlacedFunction, Recording
from relbound.languages.fortran.compiler import Gfortran
from relbound.languages.fortran.splicing import Probe, laid_out
from relbound.languages.unit import TAKEN

PROBES = "relbound_probes"
"""The module that declares what probes use."""
TRUTH = "relbound_truth"
ITERATIONS, SAVED, SAME = "relbound_iterations", "relbound_saved", "relbound_same"
_CALLS = ("count", "touch", "mix", "add", "save", "restore")
# The intrinsics are renamed, because the user's code may define INT or ISHFTC.
_MODULE = f"""\
module relbound_intrinsics
  intrinsic int, ishftc, merge
end module
module {PROBES}
  use relbound_intrinsics, relbound_int => int, relbound_rotated => ishftc, relbound_merged => merge
  integer, parameter :: relbound_wide = max(8, selected_int_kind(38))
  {{storage}}
  interface
    {{interfaces}}
    subroutine relbound_impure() bind(c, name="{{prefix}}impure")
    end subroutine
    pure integer(8) function {SAME}(word) bind(c, name="{{prefix}}same")
      integer(8), value, intent(in) :: word
    end function
  end interface
end module
"""
_INTERFACE = """
    pure subroutine relbound_{name}(word) bind(c, name="{prefix}{name}")
      integer(8), {how} :: word
    end subroutine"""
_FUNCTIONS = """
{hidden} void {prefix}count(long long word) {{ {count}; }}
{hidden} void {prefix}touch(long long byte) {{ ((volatile unsigned char *){words})[byte] = 1; }}
{hidden} void {prefix}mix(unsigned long long key) {{ {mix}; }}
{hidden} void {prefix}add(unsigned long long key) {{ {signature} += key; }}
{hidden} void {prefix}impure(void) {{}}
{hidden} void {prefix}save(unsigned long long *saved) {{ *saved = {signature}; }}
{hidden} void {prefix}restore(unsigned long long saved) {{ {signature} = saved; }}
{hidden} long long {prefix}same(long long number) {{ return number; }}
"""


def local_variables(loops: int, *, is_shared: bool) -> Iterator[str]:
    """Declare the variables that a procedure's probes use.

    `is_shared` means that a bare SAVE would share them between recursive calls. SAVE does not apply
    to an array whose size is not constant, so the size then comes from a function.
    """
    if loops:
        last = f"{SAME}({loops}_8)" if is_shared else loops - 1
        yield f"integer(8) {ITERATIONS}(0:{last}),{SAVED}(0:{last})"
    yield f"logical {TRUTH};integer(8) {TAKEN}"


@dataclass(frozen=True)
class Storage:
    """The names of the counters and the signature, in Fortran and in C."""

    declarations: str
    """Declares `relbound_counters`, with the components `words` and perhaps `bytes`."""
    signature: str
    c_words: str
    c_signature: str
    prefix: str
    """The prefix of the C functions' names."""


@dataclass(frozen=True)
class FortranProbes:
    gfortran: Gfortran
    storage: Storage
    recording: Recording
    atomic: bool

    def write_module(self, folder: Path) -> None:
        """Compile the probes' module.

        It has no code or storage, so only its .mod file is needed.
        """
        prefix = self.storage.prefix
        how = dict.fromkeys(_CALLS, "value, intent(in)") | {"save": "intent(out)"}
        interfaces = "".join(_INTERFACE.format(name=n, how=how[n], prefix=prefix) for n in _CALLS)
        text = _MODULE.format(
            storage=self.storage.declarations, interfaces=interfaces, prefix=prefix
        )
        machine = [word for word in flags.for_runtime(self.gfortran.words) if word[1] == "m"]
        arguments = [*machine, "-w", "-fsyntax-only", "-ffree-form", "-ffree-line-length-none"]
        (source := folder / f"{PROBES}.f90").write_text(text)
        self.gfortran.compiler.run(
            [*arguments, "-J", folder, source], "relbound's runtime does not compile:"
        )

    def c_functions(self) -> str:
        words, signature = self.storage.c_words, self.storage.c_signature
        atomic = f"__atomic_fetch_add({words} + word, 1, 0)"
        mixed = f"key = ({signature} + key) * {MULTIPLIER}ULL"
        rotated = f"{signature} = key << {ROTATION} | key >> {64 - ROTATION}"
        return _FUNCTIONS.format(
            hidden='__attribute__((__visibility__("hidden")))',
            words=words,
            signature=signature,
            prefix=self.storage.prefix,
            count=atomic if self.atomic else f"{words}[word]++",
            mix="relbound_trace(key)" if self.recording.traces else f"{mixed}; {rotated}",
        )

    def text(self, pieces: Sequence[str | Probe], placed: Sequence[PlacedFunction]) -> str:
        return "".join(
            piece if isinstance(piece, str) else "".join(map(laid_out, self._probe(piece, placed)))
            for piece in pieces
        )

    def _probe(self, probe: Probe, placed: Sequence[PlacedFunction]) -> Iterator[str]:
        calls = self.atomic or self.recording.traces
        if calls and not probe.is_pure and probe.mark == 0:
            # gfortran would find the procedure pure, and might then drop calls of it.
            yield "call relbound_impure"
        function, mark, calls = placed[probe.function], probe.mark, calls or probe.is_pure
        if isinstance(mark, int) or mark.kind != "choice":
            yield from self._all(function.operations(mark), calls=calls)
            return
        taken, other = map(function.operations, mark.numbers)
        if calls:
            yield from (f"if({TRUTH})then", *self._all(taken, calls=True))
            yield from ("else", *self._all(other, calls=True), "end if")
        else:
            yield f"{TAKEN}=relbound_merged(1,0,{TRUTH})"
            for pair in zip_longest(taken, other):
                yield from self._either(*pair)

    def _all(self, operations: Sequence[Operation], *, calls: bool) -> Iterator[str]:
        return (line for operation in operations for line in self._lines(operation, calls=calls))

    def _either(self, taken: Operation, other: Operation) -> Iterator[str]:
        if taken.kind == "count":
            yield self._count(taken.number, TAKEN)
            yield self._count(other.number, f"(1-{TAKEN})")
        elif taken.kind == "mix":
            yield self._mix(f"({other.number}_8-{other.number - taken.number}*{TAKEN})")
        elif taken.kind == "add":
            yield self._add(f"{_signed(taken.number)}_8*{TAKEN}")
        else:
            yield from self._all([*dict.fromkeys((taken, other))], calls=False)

    def _count(self, word: int, amount: str) -> str:
        counter = f"relbound_counters%words({word})"
        return f"{counter}={counter}+{amount}"

    # Fortran has no unsigned integers, and only a conversion wraps around reliably.
    def _sum(self, key: str) -> str:
        return f"relbound_int({self.storage.signature}+relbound_int({key},relbound_wide),8)"

    def _add(self, key: str) -> str:
        return f"{self.storage.signature}={self._sum(key)}"

    def _mix(self, key: str) -> str:
        product = f"relbound_int({self._sum(key)}*({_signed(MULTIPLIER)}_relbound_wide),8)"
        return f"{self.storage.signature}=relbound_rotated({product},{ROTATION})"

    def _lines(self, operation: Operation, *, calls: bool) -> Iterator[str]:
        kind, number, key = operation
        signature, cut = self.storage.signature, self.recording.cut
        iterations, saved = f"{ITERATIONS}({number})", f"{SAVED}({number})"

        if calls and kind in _CALLS:
            yield f"call relbound_{kind}({_signed(number)}_8)"
        elif kind == "count":
            yield self._count(number, "1")
        elif kind == "touch":
            yield f"relbound_counters%bytes({number})=1"
        elif kind in ("mix", "add"):
            yield (self._mix if kind == "mix" else self._add)(f"{_signed(number)}_8")
        elif kind == "declare":
            yield from (f"{ITERATIONS}({loop})=0;{SAVED}({loop})=0" for loop in range(number))
        elif kind == "iterate":
            save = f"call relbound_save({saved})" if calls else f"{saved}={signature}"
            yield f"if({iterations}<={cut}){save};{iterations}={iterations}+1"
        else:
            restore = f"call relbound_restore({saved})" if calls else f"{signature}={saved}"
            cut_off = f"if({iterations}>{cut})then;{restore};{iterations}={cut};end if"
            exit_key = f"{key}_8+{iterations}"
            mix = f"call relbound_mix({exit_key})" if calls else self._mix(exit_key)
            leave = f"{cut_off};{mix};{iterations}=0"
            yield leave if kind == "leave" else f"if({iterations}>0)then;{leave};end if"


def _signed(word: int) -> int:
    return word - (word >> 63 << 64)
