"""Checks `inner`, `outer` and `methods`, fills in their defaults, and cuts them per agent."""

from typing import Any, TypeVar

import msgspec

from agents import bounds
from agents.errors import InputError, Refused, did_you_mean
from agents.problem.randomness import Value
from agents.problem.user_code import UserCode
from agents.solvers.settings import OWN_STEP, InnerSettings, MethodSettings, OuterSettings, serves

from . import schema
from .document import Findings
from .files import Files, shipped_solvers
from .link_faults import stated_faults
from .problem_section import ProblemShape
from .refusals import check_links, check_problem
from .solver_names import behind_label, check_labels, check_name, code_of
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
_UNUSED_BY_A_FILE = dict.fromkeys(
    ("tolerance", "max_batch", "subsolver", "subsolver_rounds", "subsolver_tolerance", "hessian")
)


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
            if label == "fast" and not (method.model or method.file):
                method.inner = _overlay(schema.Inner(solver=over_tree), method.inner)
                method.outer = _overlay(
                    schema.Outer(subsolver="exact", hessian="exact"), method.outer
                )
            if not (method.model or method.file) and label in shipped_solvers("step"):
                method.file = label
            method.model = method.model or (None if method.file else _MODEL_OF_LABEL.get(label))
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
        check_labels(scenario, findings)
        self._labels, scenario.solvers = scenario.solvers or {}, None
        self._common = [self._settings(label, method, has_x) for label, method in methods.items()]
        for common, method in zip(self._common, methods.values(), strict=True):
            if shape.needs_planes and not (common.follows_kinks and method.rho == "auto"):
                with findings.at("methods", common.label):
                    raise Refused(
                        f"it cannot serve {shape.needs_planes[0]}. Use methods: {{fast: {{}}}}."
                    )
        self.serve_constraints = any(common.inner.serves.constraints for common in self._common)
        if scenario.record.trace and (has_x or scenario.online is not None):
            findings.error(
                ("record", "trace"),
                "only a plain dispatch has one, without x or online. To race methods for x, list "
                "them under methods, and sweep the seeds.",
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
        inner, solver = self._inner_solver(inner, key("inner", "solver"))
        if method.file:
            outer = msgspec.structs.replace(outer, **_UNUSED_BY_A_FILE, options=method.options)
        assert inner.solver and inner.step and outer.batch
        if not self._findings.broken(*key("inner", "solver")) and not self._findings.broken(
            "solvers"
        ):
            with self._findings.at(*key("inner", "solver")):
                can, others = serves(solver), "laplacian, price or interior"
                check_links(inner.solver, can, self._scenario, others, "dual_tracking")
                check_problem(inner.solver, can, self._shape, outer)
        if method.file:
            subsolver = self._own_step(label, method.file, method.options)
        else:
            subsolver = self._subsolver(outer, key("outer", "subsolver"))
        self._check_width(key("outer", "batch"), outer.batch)
        if outer.max_batch is not None:
            self._check_width(key("outer", "max_batch"), outer.max_batch)
            if outer.max_batch < outer.batch:
                self._findings.error(
                    key("outer", "max_batch"), f"raise it to {outer.batch} or more."
                )
        return MethodSettings(
            label,
            OWN_STEP if method.file else method.model,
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

    def _inner_solver(self, inner: schema.Inner, key: Key) -> tuple[schema.Inner, str | UserCode]:
        """Only labels that are used stay in the scenario, so that others can be added to a race."""
        assert inner.solver
        if entry := self._labels.get(label := inner.solver):
            self._scenario.solvers = (self._scenario.solvers or {}) | {label: entry}
            inner, key = behind_label(inner, entry), ("solvers", label, "solver")
        name = inner.solver or label
        if name not in schema.INNER_SOLVERS and not self._findings.broken("solvers", label):
            with self._findings.at(*key):
                check_name(name, [*schema.INNER_SOLVERS, *shipped_solvers("solve"), *self._labels])
                return inner, code_of(name, "solve", inner.options, self._files)
        return inner, name

    def _subsolver(self, outer: schema.Outer, key: Key) -> str | UserCode:
        name = outer.subsolver or "dgd"
        with self._findings.at(*key):
            if name.endswith(".py"):
                return code_of(name, "minimise", outer.options, self._files)
            if self._shape.has_x and not self._findings.broken(*key):
                example = "one that uses mix and push"
                check_links(name, serves(name), self._scenario, "dgd or exact", example)
        return name

    def _own_step(self, label: str, name: str, options: dict[str, Any] | None) -> str | UserCode:
        if "delay" in stated_faults(self._scenario.network):
            self._findings.notes.append(
                f"methods.{label}: a late message is lost if it is still on its way when a step "
                "ends or asks the oracle. To hear it, mix for longer than network.delay."
            )
        with self._findings.at("methods", label, "file"):
            check_name(name, shipped_solvers("step"))
            return code_of(name, "step", options, self._files)
        return name

    def _check_width(self, key: Key, samples: int) -> None:
        cases = self._shape.cases
        if self._shape.may_draw and samples * cases * self._steps > bounds.BATCH_TIMES_HORIZON:
            times = f" × {cases:,} cases" if cases > 1 else ""
            self._findings.refuse(
                key,
                f"{samples:,} samples{times} × {self._steps:,} time steps is past the limit of "
                f"{bounds.BATCH_TIMES_HORIZON:,}. Take fewer samples.",
            )


def _check_model(label: str, method: schema.Method) -> None:
    if label.strip(". ") == "" or "/" in label or not label.isprintable():
        raise InputError("a label names an HDF5 group, so it needs letters and no '/'. Rename it.")
    if method.file:
        unused = [name for name in ("model", "rho", "eta") if getattr(method, name) is not None]
        unused += [
            f"outer.{name}"
            for name in (*_UNUSED_BY_A_FILE, "options")
            if getattr(method.outer, name, None) is not None
        ]
        if unused:
            raise InputError(
                f"its file takes the whole step, so {unused[0]} would have no effect. Remove it, "
                "and give the file's own arguments under options."
            )
        return
    if method.options:
        raise InputError("options are for a file's step. Give file, or remove them.")
    if method.model is None:
        advice = did_you_mean(label, [*_MODEL_OF_LABEL, *shipped_solvers("step")])
        raise InputError(
            "under this label a method needs model: cubic, gradient or newton, or a file. " + advice
        )
    if method.model == "cubic" and method.eta is not None:
        raise InputError("the cubic model takes rho, not eta.")
    if method.model != "cubic" and (method.rho is not None or method.eta in (None, "auto")):
        raise InputError(
            f"the {method.model} model takes a number eta, as in {{eta: 100}}, no rho."
        )
