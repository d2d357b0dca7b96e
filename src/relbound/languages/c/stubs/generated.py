"""The stubs of one build: their code, and their inputs and outputs for the harness."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

from relbound.config import Key
from relbound.config.stubs import Stub, stub_of
from relbound.errors import ConfigError, ConfigErrors, counted
from relbound.languages.c import facts
from relbound.languages.c.bound import Binding, BoundLeaf
from relbound.languages.c.dialect import Dialect
from relbound.languages.c.layout import Root
from relbound.languages.c.scope import FileScope
from relbound.languages.c.source import CSource
from relbound.languages.c.stubs import prototypes
from relbound.languages.c.stubs.effects import routine_of
from relbound.languages.c.stubs.functions import PRELUDE, Function, next_cycle
from relbound.languages.c.stubs.parameters import COUNT, Parameter
from relbound.languages.c.stubs.plans import plan_of
from relbound.languages.c.stubs.prototypes import Prototype
from relbound.languages.c.stubs.roles import Roles, assign_roles
from relbound.languages.c.stubs.storage import Phase, Store, Type, phase_of, plain_store
from relbound.languages.stubs import (
    STUB_OUTPUTS,
    BuiltStubs,
    Stop,
    StubPlan,
    StubReport,
    StubRequest,
)
from relbound.program import Interface, Scalar, Variable

Ask = Callable[[int | None, str, Sequence[Root]], facts.Facts]
"""Asks the compiler about roots: in the source of an index, or else after some text."""
_NO_SOURCE = -1
"""The source of a root that uses no type of the user's, and so can be declared in any."""


@dataclass(frozen=True)
class _Stubbed:
    """A stub that this build's code declares."""

    roles: Roles
    plan: StubPlan
    cycle: Phase | None
    init: Phase | None

    @property
    def stores(self) -> list[Store]:
        return [store for phase in (self.cycle, self.init) if phase for store in phase.stores]


class GeneratedStubs:
    def __init__(
        self, request: StubRequest, sources: Sequence[CSource], dialect: Dialect, ask: Ask
    ) -> None:
        self._request, self._ask = request, ask
        found = prototypes.find(sources, request.stubs.keys(), dialect, request.externals)
        self._stubs: list[_Stubbed] = []
        with ConfigErrors() as errors:
            for number, stub in enumerate(request.stubs.values()):
                with errors.caught():
                    if stub.name in found:
                        self._stubs.append(self._lay_out(stub, found[stub.name], number))
        self.roots: list[Root] = []
        self._inputs: list[BoundLeaf] = []
        self._outputs: list[BoundLeaf] = []
        self._unfilled: list[str] = []
        self._uncompared: list[str] = []
        self._bind()
        if request.like:
            self._match(request.like.interface)
        else:
            self._select_outputs()
        self.texts: dict[int, str] = {}
        """The text to add to each source, by its index."""
        self._support = ""
        self.report = self._report(self._write())

    def joined(self, binding: Binding) -> Binding:
        """A binding with the stubs' inputs and outputs after its own."""
        for root in self.roots:
            if root.source == _NO_SOURCE:
                root.source = binding.entry
        return replace(
            binding,
            variables=[*binding.variables, *self.roots],
            inputs=[*binding.inputs, *self._inputs],
            outputs=[*binding.outputs, *self._outputs],
        )

    def _lay_out(self, stub: Stub, prototype: Prototype, number: int) -> _Stubbed:
        like = self._request.like
        plan = like.plans.get(stub.name) if like else None
        roles = assign_roles(stub, prototype, plan)
        if plan is None:
            plan = plan_of(roles, self._request.calls[stub.name], partial(self._scalar, roles))
        elif (
            plan.calls + plan.init_calls
            and roles.fields
            and len(roles.visible) != len(plan.parameters)
        ):
            raise roles.error(
                f"{stub.name} takes {counted(len(plan.parameters), 'parameter')} in the target, "
                f"but {len(roles.visible)} in the oracle or a known fault. Declare it alike."
            )
        cycle, init = (
            phase_of(roles, plan, f"relbound_stub{number}_{tag}", is_init=tag == "init")
            for tag in ("cycle", "init")
        )
        return _Stubbed(roles, plan, cycle, init)

    def _root(self, roles: Roles, store: Store) -> Root:
        source = _NO_SOURCE if roles.prototype.source is None else roles.prototype.source
        return store.root(roles.prototype.scope, source, roles.stub.place)

    def _scalar(self, roles: Roles, parameter: Parameter) -> Scalar | None:
        prototype = roles.prototype
        root = self._root(
            roles, Store("relbound_asked", Type(parameter.element, parameter.element_type))
        )
        if len(root.leaves) != 1 or len(root.leaves[0].place.parts) > 1:
            return None
        answers = self._ask(prototype.source, _types_of(prototype), [root])
        scalar = facts.variable(root.leaves[0], answers).scalar
        return prototype.external.guest_type(scalar) if prototype.external else scalar

    def _bind(self) -> None:
        """Ask the compiler for the variables in each global, with one run for each source."""
        made = [
            (s.roles, store, self._root(s.roles, store)) for s in self._stubs for store in s.stores
        ]
        types = "".join(_types_of(stub.roles.prototype) for stub in self._stubs)
        by_source: defaultdict[int | None, list[Root]] = defaultdict(list)
        for roles, _, root in made:
            by_source[roles.prototype.source].append(root)
        answers = {at: self._ask(at, types, roots) for at, roots in by_source.items()}
        for root in by_source[None][:1]:
            root.declaration = types + root.declaration
        for roles, store, root in made:
            self.roots.append(root)
            names = ".".join(filter(None, [*(name for name, _ in store.owner), store.name]))
            left_out = self._unfilled if store.is_input else self._uncompared
            left_out += (name.replace(store.symbol, names) for name in root.null_pointers)
            for leaf in root.leaves:
                variable = store.variable(facts.variable(leaf, answers[roles.prototype.source]))
                if (external := roles.prototype.external) and store.content == "argument":
                    variable = replace(variable, scalar=external.guest_type(variable.scalar))
                if variable.size:
                    self._add(BoundLeaf(root, leaf, variable), is_input=store.is_input)

    def _add(self, bound: BoundLeaf, *, is_input: bool) -> None:
        if is_input:
            self._inputs.append(bound)
            return
        # The harness negates the writable outputs to find those left alone. A sink leaves none.
        leaf = replace(bound.leaf, place=replace(bound.leaf.place, writable=False))
        self._outputs.append(replace(bound, leaf=leaf))

    def _select_outputs(self) -> None:
        """Where [outputs] names parts of a stub, keep only those."""
        stubs, specs = self._request.stubs, self._request.outputs
        with ConfigErrors() as errors:
            for spec in specs:
                if problem := spec.key.mismatch([bound.variable for bound in self._outputs]):
                    errors.add(ConfigError(f"{spec.place}: among the stubs' outputs, {problem}"))
        named = [stub_of(spec.key, stubs) for spec in specs]
        every, self._outputs = self._outputs, []
        for bound in every:
            is_covered = any(spec.key.select(bound.variable) is not None for spec in specs)
            if is_covered or stub_of(Key(bound.variable.parts), stubs) not in named:
                self._outputs.append(bound)
            elif not bound.variable.is_size:
                self._uncompared.append(f"{bound.variable.name} (which [outputs] leaves out)")

    def _match(self, like: Interface) -> None:
        """Give a variant the target's rows."""
        declared = {stub.roles.stub.name for stub in self._stubs}

        def counterpart(variable: Variable, own: dict[str, BoundLeaf], *, is_input: bool) -> None:
            stub = stub_of(Key(variable.parts), self._request.stubs)
            assert stub
            if stub.name not in declared:
                store = plain_store(f"relbound_stub_{len(self.roots)}", variable, is_input=is_input)
                self.roots.append(root := store.root(FileScope(), _NO_SOURCE, stub.place))
                self._add(BoundLeaf(root, root.leaves[0], variable), is_input=is_input)
                return
            bound = own.get(variable.name)
            kind = variable.shape, variable.scalar.is_integer
            if bound is None or (bound.variable.shape, bound.variable.scalar.is_integer) != kind:
                found = f"it is {bound.variable.type_name}" if bound else "there is none"
                raise ConfigError(
                    f"{stub.place}: the target has {variable.name} as {variable.type_name}, but in "
                    f"the oracle or a known fault {found}. Declare {stub.name} alike in both."
                )
            self._add(replace(bound, variable=variable), is_input=is_input)

        inputs, outputs = ({b.variable.name: b for b in g} for g in (self._inputs, self._outputs))
        self._inputs, self._outputs = [], []
        for variable in like.inputs:
            counterpart(variable, inputs, is_input=True)
        for variable in like.outputs:
            counterpart(variable, outputs, is_input=False)

    def _write(self) -> list[Stop]:
        stops: list[Stop] = []
        lines: defaultdict[int | None, list[str]] = defaultdict(list)
        compared = {bound.variable.name for bound in self._outputs}
        for stub in self._stubs:
            roles, prototype = stub.roles, stub.roles.prototype
            # The target stays within its room, so a variant that does not has failed already.
            may_drop_calls = bool(self._request.like) and f"{roles.stub.name}.{COUNT}" in compared
            function = Function(
                roles,
                stub.plan,
                stub.cycle,
                stub.init,
                stops,
                may_drop_calls,
                self._request.is_whole_program,
            )
            declared = [_types_of(prototype), *(store.declaration for store in stub.stores)]
            lines[prototype.source] += [*declared, function.text()]
        if not self._request.is_whole_program:
            lines[None].append(next_cycle([stub.cycle for stub in self._stubs if stub.cycle]))
        for source, text in lines.items():
            whole = facts.GENERATED + "\n".join([PRELUDE, *text, ""])
            if source is None:
                self._support = whole
            else:
                self.texts[source] = whole
        return stops

    def _report(self, stops: list[Stop]) -> StubReport:
        inputs, outputs = (tuple(b.variable for b in g) for g in (self._inputs, self._outputs))
        plans = {stub.roles.stub.name: stub.plan for stub in self._stubs}
        report = StubReport(BuiltStubs(plans, Interface(inputs, outputs), tuple(stops)))
        report.unfilled, report.uncompared = self._unfilled, self._uncompared
        report.support = self._support
        report.listing.named = {STUB_OUTPUTS: (STUB_OUTPUTS,)}
        for roles in (stub.roles for stub in self._stubs):
            stub, prototype = roles.stub, roles.prototype
            report.symbols[stub.name] = prototype.symbol
            key = prototype.symbol if prototype.external else stub.name
            report.listing.routines[key] = routine_of(roles, key)
            if any(self._request.calls[stub.name]):
                report.uncompared += roles.uncompared
                report.unfilled += roles.unfilled
                report.first_elements |= {
                    (key, roles.parameters.index(each.parameter)): f"{stub.name}.{each.name}"
                    for each in roles.fields
                    if each.is_input and each.parameter is not roles.result and not each.length
                }
                report.implied_results += _implied_result(roles, key)
        return report


def _implied_result(roles: Roles, key: str) -> Iterator[str]:
    is_drawn = any(field.parameter is roles.result for field in roles.fields)
    ends_test = roles.stub.fails or roles.prototype.never_returns
    if roles.result and roles.stub.returns is None and not (is_drawn or ends_test):
        yield key


def _types_of(prototype: Prototype) -> str:
    return prototype.external.types if prototype.external else ""
