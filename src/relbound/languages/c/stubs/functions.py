"""Writes the function that stands in for a stub. The linker's --wrap sends the calls to it.

A call takes the next element of its stub's storage, which the harness fills and reads as it does
any global. Nothing is converted here, because this code runs in the target's floating-point state.
"""

from collections.abc import Iterator
from dataclasses import dataclass

from relbound.errors import counted
from relbound.languages.c.stubs.parameters import Parameter
from relbound.languages.c.stubs.roles import Field, Roles
from relbound.languages.c.stubs.storage import Phase, Store
from relbound.languages.stubs import Stop, StubPlan

PRELUDE = (
    "extern unsigned long long relbound_stub_cycle, relbound_stub_order;\n"
    "extern void relbound_stub_stop(int, long long) __attribute__((__noreturn__));\n"
    "extern unsigned relbound_stub_format(char *, unsigned long, const char *, __builtin_va_list);"
)
"""Declares what csrc/stubs.c defines."""
NEXT_CYCLE = "relbound_stubs_next_cycle"
_CHANNEL, _CALL, _AT = "relbound_channel", "relbound_call", "relbound_at"


def next_cycle(phases: list[Phase]) -> str:
    """The function that the harness calls before the entry.

    A call that target.init makes, and that has no storage of its own, belongs to the first cycle.
    """
    declared = "".join(f"extern void {phase.symbol}_clear(void); " for phase in phases)
    calls = "".join(f"{phase.symbol}_clear(); " for phase in phases)
    body = f"relbound_stub_order = 0; if (relbound_stub_cycle++) {{ {calls}}}"
    return f"{declared}void {NEXT_CYCLE}(void) {{ {body} }}"


@dataclass
class Function:
    """The definition of one stub. It adds its reasons for ending a test to `stops`."""

    roles: Roles
    plan: StubPlan
    cycle: Phase | None
    init: Phase | None
    stops: list[Stop]
    may_drop_calls: bool
    """Whether too many calls are a failure in any case, because their number is compared."""
    is_whole_program: bool

    def text(self) -> str:
        prototype, result = self.roles.prototype, self.roles.result
        parameters = [_declaration(parameter) for parameter in self.roles.parameters]
        parameters += ["..."] if prototype.is_variadic and parameters else []
        head = f"{_type(result) if result else 'void'} __wrap_{prototype.symbol}"
        phases = [phase for phase in (self.cycle, self.init) if phase]
        return "\n".join(
            [
                *(line for phase in phases for line in self._counting(phase)),
                f"__attribute__((__used__)) {head}({', '.join(parameters) or 'void'}) {{",
                *([f"{_declaration(result)} = {self._constant()};"] if result else []),
                *self._body(),
                f"return {result.variable}; }}" if result else "}",
            ]
        )

    def _constant(self) -> str:
        if self.roles.result and self.roles.result.is_pointer:
            return f"(void *){literal(self.plan.constant)}"
        return f"{{{literal(self.plan.constant)}}}" if repr(self.plan.constant) != "0" else "{0}"

    def _counting(self, phase: Phase) -> Iterator[str]:
        """The counters of a phase, and the function that starts it afresh."""
        yield f"static long long {phase.symbol}_calls[{len(self.plan.channels) or 1}];"
        cleared = [f"{phase.symbol}_calls", *(s.symbol for s in phase.stores if not s.is_input)]
        yield f"void {phase.symbol}_clear(void) {{"
        if not self.roles.stub.is_level:
            yield from (
                f"{{ {_at(name)} __builtin_memset({_AT}, 0, sizeof {name}); }}" for name in cleared
            )
        yield "}"

    def _stop(self, what: str, remedy: str = "", value: str = "0") -> str:
        if self.is_whole_program:
            return "__builtin_abort();"
        self.stops.append(Stop(what, remedy))
        return f"relbound_stub_stop({len(self.stops) - 1}, {value});"

    def _overrun(self, what: str, remedy: str, value: str = "0") -> str:
        remedy = f'{remedy} If that is a fault of the code, write overrun = "failure" there.'
        return self._stop(what, "" if self.roles.stub.overrun_fails else remedy, value)

    def _body(self) -> Iterator[str]:
        stub = self.roles.stub
        if stub.fails or self.roles.prototype.never_returns:
            yield self._stop(f"called {stub.name}")
        elif stub.has_values:
            yield f"long long {_CHANNEL} = 0, {_CALL} = 0;"
            yield from self._selecting()
            if self.init:
                yield f"if (!relbound_stub_cycle) {{ {' '.join(self._call(self.init))} }} else"
            yield f"{{ {' '.join(self._call(self.cycle))} }}"

    def _selecting(self) -> Iterator[str]:
        if not (selector := self.roles.selector):
            return
        yield f"switch ((long long){selector.value}) {{"
        for at, channel in enumerate(self.plan.channels):
            yield f"case (long long){literal(channel)}: {_CHANNEL} = {at}; break;"
        what = f"called {self.roles.stub.name} with {selector.name} = {{}}"
        remedy = "Add that value to the stub's `per` in [stubs]."
        yield f"default: {self._overrun(what, remedy, selector.value)} }}"

    def _call(self, phase: Phase | None) -> Iterator[str]:
        stub = self.roles.stub
        if phase is None:
            what = f"called {stub.name}, which the target's entry does not"
            yield self._overrun(what, "Give the stub `calls` in [stubs].")
            return
        channel = f"[{_CHANNEL}]" if self.plan.channels else ""
        if not stub.is_level:
            yield f"{_CALL} = {phase.symbol}_calls[{_CHANNEL}]++;"
        if phase.count:
            yield f"{phase.count.symbol}{channel} = {_CALL} + 1;"
        index = channel + (f"[{_CALL}]" if phase.room > 1 else "")
        yield f"if ({_CALL} < {phase.room}) {{"
        # A size may itself be filled, so every size is read first.
        for field, store in phase.fields:
            if field.size:
                yield f"long long {store.symbol}_size = {field.size.value};"
        for field, store in sorted(phase.fields, key=lambda pair: pair[0].is_input):
            yield from ("{", _at(store.symbol + index), *self._copying(field, store, index), "}")
        if phase.position:
            yield f"{phase.position.symbol}{index} = ++relbound_stub_order;"
        yield "}"
        if stub.drawn or ((phase.fields or phase.position) and not self.may_drop_calls):
            when = "in target.init" if phase is self.init else "in one cycle"
            whose = f" for one value of {stub.per}" if stub.per else ""
            what = f"called {stub.name} more than {counted(phase.room, 'time')} {when}{whose}"
            yield "else " + self._overrun(what, "Give the stub a larger `calls` in [stubs].")

    def _copying(self, field: Field, store: Store, index: str) -> Iterator[str]:
        """Copy one argument or result. _AT points to the element `index` of its storage."""
        element = store.symbol + index
        variable, size = field.parameter.variable, f"sizeof {element}"
        subject = f"{self.roles.stub.name}.{field.name}"
        remedy = f"Give '{field.parameter.name}' a larger `length` in [stubs]."
        if field.form == "address":  # that of a variable differs from one library to the next
            address = f"(unsigned long long)(unsigned long){variable}"
            yield f"{element} = {address} >> 32 ? -1 : (long long){address};"
            return
        if field.parameter is self.roles.result and field.form == "elements":
            yield f"{variable} = {_AT};"
            return
        if self.roles.stub.is_level and not field.is_input:
            yield f"__builtin_memset({_AT}, 0, {size});"
            yield f"{store.size.symbol}{index} = 0;" if field.is_text else ""
        pointer = f"(void *)&{variable}" if field.form == "value" else variable
        yield f"if ({pointer}) {{"
        if field.form in ("string", "formatted"):
            yield f"long long relbound_bytes; {_text(field, size)}"
            what = f"passed a string of {{}} bytes as {subject}, more than there is room for"
            yield f"if (relbound_bytes > (long long){size})"
            yield self._overrun(what, remedy, "relbound_bytes")
            pointer, size = "relbound_text", "relbound_bytes"
        elif field.size:
            count = f"{store.symbol}_size"
            what = f"passed {{}} as the size of {subject}, which there is no room for"
            yield f"if ({count} < 0 || {count} > {field.length})"
            yield self._overrun(what, remedy, count)
            size = f"{count} * sizeof {element}[0]"
        if field.is_text:
            yield f"{store.size.symbol}{index} = {size};"
        ends = (pointer, _AT) if field.is_input else (_AT, pointer)
        yield f"__builtin_memcpy({ends[0]}, {ends[1]}, {size}); }}"


def _text(field: Field, size: str) -> str:
    """Statements that set relbound_text and relbound_bytes from a string or a format."""
    variable = field.parameter.variable
    if field.form == "string":
        return f"char *relbound_text = {variable}; relbound_bytes = __builtin_strlen({variable});"
    return (
        f"char relbound_text[{size} + 1]; __builtin_va_list relbound_rest; "
        f"__builtin_va_start(relbound_rest, {variable}); relbound_bytes = "
        f"relbound_stub_format(relbound_text, {size} + 1, {variable}, relbound_rest); "
        "__builtin_va_end(relbound_rest);"
    )


def _at(lvalue: str) -> str:
    """Declare the address of some storage. The compiler must not know it, in case it is const."""
    return f'void *{_AT} = (void *)&{lvalue}; __asm__("" : "+r"({_AT}));'


def _type(parameter: Parameter) -> str:
    return parameter.passed_as if parameter.is_pointer else parameter.element_type


def _declaration(parameter: Parameter) -> str:
    return f"{_type(parameter)} {parameter.variable}"


def literal(number: int | float) -> str:
    if isinstance(number, float):
        return repr(number)
    return f"{number}ULL" if number >= 0 else f"({number + 1}LL - 1)"
