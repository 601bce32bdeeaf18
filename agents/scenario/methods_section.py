"""Checks `inner`, `outer` and `methods`, fills in their defaults, and cuts them per agent."""

from typing import Any, TypeVar

import msgspec

from agents import bounds
from agents.errors import InputError, did_you_mean
from agents.problem.randomness import Value
from agents.problem.user_code import UserCode
from agents.solvers.settings import InnerSettings, MethodSettings, OuterSettings, Serves, serves

from . import schema
from .document import Findings
from .files import Files
from .link_faults import stated_faults
from .problem_section import ProblemShape
from .values import per_agent, to_value
from .yaml_file import Key

S = TypeVar("S", schema.Inner, schema.Outer)

DISPATCH = "dispatch"
_ACCURACY = 0.01  # of admm. Each further digit takes two to three times the rounds
_MODEL_OF_LABEL: dict[str, Any] = {
    "discrn": "cubic",
    "fast": "cubic",
    "gradient": "gradient",
    "newton": "newton",
}


def _overlay(base: S, top: S | None) -> S:
    given = {} if top is None else msgspec.structs.asdict(top)
    return msgspec.structs.replace(base, **{k: v for k, v in given.items() if v is not None})


def fill_defaults(scenario: schema.Scenario, shape: ProblemShape) -> None:
    has_x, over_tree = shape.has_x, "interior" if shape.beyond_price else "price"
    solver = over_tree if shape.limiting or shape.beyond_price else "laplacian"
    scenario.inner = _overlay(schema.Inner(solver=solver, step="auto"), scenario.inner)
    defaults = schema.Outer(batch=1)
    if has_x:
        defaults = schema.Outer(iterations=50, batch=20, subsolver="dgd", hessian="partial")
        methods = {"discrn": None} if scenario.methods is None else scenario.methods
        scenario.methods = {}
        for label, given in methods.items():
            method = scenario.methods[label] = given or schema.Method()
            if label == "fast" and method.model is None:
                method.inner = _overlay(schema.Inner(solver=over_tree), method.inner)
                method.outer = _overlay(
                    schema.Outer(subsolver="exact", hessian="exact"), method.outer
                )
            method.model = method.model or _MODEL_OF_LABEL.get(label)
            if method.model == "cubic" and method.rho is None:
                method.rho = "auto"
    scenario.outer = _overlay(defaults, scenario.outer)
    if scenario.record.samples is None:
        scenario.record.samples = 1 if has_x else scenario.outer.batch


class MethodsSection:
    def __init__(
        self, scenario: schema.Scenario, shape: ProblemShape, files: Files, findings: Findings
    ) -> None:
        fill_defaults(scenario, shape)
        has_x, self._shape = shape.has_x, shape
        self._scenario = scenario
        self._steps = shape.steps
        self._files = files
        self._findings = findings
        methods = {label: m for label, m in (scenario.methods or {}).items() if m}
        costs_are_known = not any(findings.broken("problem", key) for key in ("cost", "kinds"))
        if costs_are_known and not findings.broken("methods"):
            if has_x and not methods:
                findings.error(("methods",), "it is empty. Name one, as in {discrn: {rho: 50}}.")
            if not has_x and methods:
                findings.error(("methods",), "the cost has no x: a plain dispatch. Remove methods.")
        if not has_x and not methods:
            methods = {DISPATCH: schema.Method()}
        self._methods = methods
        self._common = [self._settings(label, method, has_x) for label, method in methods.items()]
        self.serve_constraints = any(common.inner.serves.constraints for common in self._common)
        if scenario.record.trace and (has_x or scenario.online is not None):
            findings.error(
                ("record", "trace"), "only a plain dispatch has one, without x or online."
            )
        if has_x:
            self._check_width(("evaluate", "samples"), scenario.evaluate.samples)
        if shape.cases * shape.steps > bounds.BATCH_TIMES_HORIZON:
            findings.refuse(
                ("problem", "cases"),
                f"{shape.cases:,} cases × {shape.steps:,} time steps is past the limit of "
                f"{bounds.BATCH_TIMES_HORIZON:,}. Take fewer of either.",
            )
        self._check_recorded(shape.agents, "agents")
        self._check_recorded(shape.shared_rows, "shared limits and lines")

    def _check_recorded(self, count: int, of_what: str) -> None:
        key, mend = ("record", "samples"), "Record fewer samples"
        most = max((common.recorded_samples for common in self._common), default=0)
        if self._scenario.online is not None:  # which stores all until it ends, to resume from
            key, mend = (
                ("outer", "batch"),
                "An online run holds its whole batch. Take fewer samples",
            )
            batch = self._scenario.outer.batch if self._shape.may_draw else 1
            most = max(most, (batch or 1) * self._shape.cases)
        if of_what != "agents":  # their bounds are stored in any case
            most = max(most, 1)
        if most == 1:
            key, mend = ("problem", "steps"), f"Take fewer steps, or fewer {of_what}"
            if of_what == "agents" and self._scenario.online is None:
                mend += ", or set record.samples to 0"
        if count * most * self._steps > bounds.RECORDED_PER_ITERATION:
            samples = f" × {most:,} samples" if most > 1 else ""
            self._findings.refuse(
                key,
                f"{count:,} {of_what}{samples} × {self._steps:,} time steps is past the "
                f"limit of {bounds.RECORDED_PER_ITERATION:,}. {mend}.",
            )

    def cut(self, n: int) -> list[list[MethodSettings]]:
        """Each agent's methods, with its own ρ or η only."""
        by_method = []
        for common, method in zip(self._common, self._methods.values(), strict=True):
            name = "rho" if method.model == "cubic" else "eta"
            spec = getattr(method, name)
            weights: list[Value | None] = [None] * n
            if spec not in (None, "auto") and not self._findings.broken(
                "methods", common.label, name
            ):
                with self._findings.at("methods", common.label, name):
                    weights = [to_value(value) for value in per_agent(spec, n)]
            by_method.append([common._replace(weight=weight) for weight in weights])
        return [list(own) for own in zip(*by_method, strict=True)]

    def _settings(self, label: str, method: schema.Method, has_x: bool) -> MethodSettings:
        def key(section: str, name: str) -> Key:
            overridden = getattr(getattr(method, section), name, None) is not None
            return ("methods", label, section, name) if overridden else (section, name)

        if has_x and not self._findings.broken("methods", label):
            with self._findings.at("methods", label):
                _check_model(label, method)
        inner = _overlay(self._scenario.inner, method.inner)
        outer = _overlay(self._scenario.outer, method.outer)
        assert inner.solver and inner.step and outer.batch
        solver = self._solver(inner.solver, key("inner", "solver"), "solve", 3, inner.options)
        if not self._findings.broken(*key("inner", "solver")):
            with self._findings.at(*key("inner", "solver")):
                self._check_links(solver, "laplacian, price or interior", "dual_tracking.py")
                self._check_inner_solver(inner.solver, serves(solver), outer)
        subsolver = self._solver(
            outer.subsolver or "dgd", key("outer", "subsolver"), "minimise", 2, outer.options
        )
        if has_x and not self._findings.broken(*key("outer", "subsolver")):
            with self._findings.at(*key("outer", "subsolver")):
                self._check_links(subsolver, "dgd or exact", "one that uses mix and push")
        self._check_width(key("outer", "batch"), outer.batch)
        if outer.max_batch is not None:
            self._check_width(key("outer", "max_batch"), outer.max_batch)
            if outer.max_batch < outer.batch:
                self._findings.error(
                    key("outer", "max_batch"), f"raise it to {outer.batch} or more."
                )
        return MethodSettings(
            label,
            method.model,
            None,
            InnerSettings(
                solver,
                inner.delta,
                inner.step,
                inner.max_rounds,
                inner.options or {},
                inner.accuracy or _ACCURACY,
                bool(self._scenario.record.trace),
            ),
            OuterSettings(
                outer.iterations or 0,
                outer.tolerance,
                outer.batch,
                outer.max_batch,
                subsolver,
                outer.subsolver_rounds,
                outer.subsolver_tolerance,
                outer.hessian or "partial",
                outer.x_bound,
                outer.options or {},
            ),
            recorded_samples=min(self._scenario.record.samples or 0, outer.batch)
            * self._shape.cases,
        )

    def _check_inner_solver(self, solver: str, can: Serves, outer: schema.Outer) -> None:
        limiting, beyond_price = self._shape.limiting, self._shape.beyond_price
        if beyond_price and not can.constraints:
            own = " If it can, add `HANDLES_CONSTRAINTS = True` to it." * solver.endswith(".py")
            raise InputError(
                f"{solver} cannot serve {beyond_price[0]}. Use inner: {{solver: interior}}.{own}"
            )
        needs = [*self._shape.needs_root]
        if self._shape.has_x:
            asked = {"hessian: exact": outer.hessian == "exact", "tolerance": outer.tolerance}
            needs += [f"outer.{key}" for key, is_asked in asked.items() if is_asked]
        if needs and can.constraints and not can.over_the_tree:
            raise InputError(f"{solver} cannot serve {needs[0]}. Use inner: {{solver: interior}}.")
        if limiting and not can.limits:
            raise InputError(
                f"{solver} cannot keep p within problem.{limiting[0]}. "
                "Use inner: {solver: price}."
            )
        network = self._scenario.network
        links_fail = network and any(link.failure for link in [network, *(network.links or ())])
        if links_fail and not can.failing_links:
            raise InputError(
                f"{solver} cannot run with network.failure: its momentum is tuned to the whole "
                "graph, and may diverge when links drop out. Use laplacian or price."
            )

    def _check_links(self, solver: str | UserCode, others: str, example: str) -> None:
        if self._scenario.graph.directed and not serves(solver).directed_graphs:
            raise InputError(
                f"{solver} cannot run on a directed graph, since it needs each link both ways. "
                f"Name a solver's file, such as {example}, or leave out graph.directed."
            )
        if (faults := stated_faults(self._scenario.network)) and not serves(
            solver
        ).altered_messages:
            raise InputError(
                f"{solver} cannot run with network.{faults[0]}: it needs both ends of a link to "
                f"hear each other exactly, in the same round. Use {others}."
            )

    def _check_width(self, key: Key, samples: int) -> None:
        cases = self._shape.cases
        if self._shape.may_draw and samples * cases * self._steps > bounds.BATCH_TIMES_HORIZON:
            times = f" × {cases:,} cases" if cases > 1 else ""
            self._findings.refuse(
                key,
                f"{samples:,} samples{times} × {self._steps:,} time steps is past the limit of "
                f"{bounds.BATCH_TIMES_HORIZON:,}. Take fewer samples.",
            )

    def _solver(
        self, name: str, key: Key, function: str, given: int, options: dict[str, Any] | None
    ) -> str | UserCode:
        """A built-in solver's name, or a user's file whose function takes `given` arguments."""
        if name.endswith(".py"):
            with self._findings.at(*key):
                code = self._files.code(name, may_be_shipped=True)
                accepted = list(code.arguments_of(function))[given:]
                for option in sorted(set(options or ()) - set(accepted)):
                    advice = did_you_mean(option, accepted)
                    raise InputError(f"{function}() in {name} has no option '{option}'. {advice}")
                return code
        return name


def _check_model(label: str, method: schema.Method) -> None:
    if label.strip(". ") == "" or "/" in label or not label.isprintable():
        raise InputError("a label names an HDF5 group, so it needs letters and no '/'. Rename it.")
    if method.model is None:
        advice = did_you_mean(label, _MODEL_OF_LABEL)
        raise InputError(
            f"under this label a method needs model: cubic, gradient or newton. {advice}"
        )
    if method.model == "cubic" and method.eta is not None:
        raise InputError("the cubic model takes rho, not eta.")
    if method.model != "cubic" and (method.rho is not None or method.eta in (None, "auto")):
        raise InputError(
            f"the {method.model} model takes a number eta, as in {{eta: 100}}, no rho."
        )
