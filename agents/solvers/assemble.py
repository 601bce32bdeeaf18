"""Chooses a method's parts from its settings. Every rank pays for imports, so some are lazy."""

import math
from functools import partial
from typing import TYPE_CHECKING, Any

from agents.errors import InputError, about
from agents.problem.agent import Agent
from agents.problem.description import has_kinks
from agents.problem.user_code import UserCode
from agents_comm.neighbourhood import Imperfections

from . import model
from .inner import InnerSolver
from .inner.laplacian import LaplacianFlow
from .inner.price import PriceNewton
from .objective.batch import Batch
from .objective.smooth import SmoothBatch
from .outer.adaptive import Adaptive
from .outer.iteration import Method, iterate
from .outer.paper import Paper
from .outer.step import HESSIANS, Recipe, Stepper
from .settings import OWN_STEP, InnerSettings, MethodSettings, OuterSettings
from .sub import Subsolver
from .sub.dgd import DGD

if TYPE_CHECKING:
    from .plugins.function import UserFunction

_FIRST_SAMPLES = 1000  # where F has kinks. More would not make a step from far away any better


def _loaded(
    code: UserCode, name: str, options: dict[str, Any], agent: Agent, links: Imperfections | None
) -> "UserFunction":
    from .plugins.function import UserFunction

    function = UserFunction(code, name, options, agent.index)
    if links and links.availability < 1:
        function.require("HANDLES_LINK_FAILURES", "network.failure")
    return function


def _inner_solver(
    settings: InnerSettings, agent: Agent, links: Imperfections | None
) -> InnerSolver:
    if isinstance(settings.solver, UserCode):
        from .plugins.inner import UserInnerSolver

        function = _loaded(settings.solver, "solve", settings.options, agent, links)
        if agent.limited and not settings.serves.constraints:
            function.require("HANDLES_LIMITS", "problem.limits")
        return UserInnerSolver(function, settings.max_rounds)
    if settings.solver == "accelerated":
        from .inner.accelerated import AcceleratedFlow

        return AcceleratedFlow(settings.max_rounds)
    if settings.solver == "interior":
        from .inner.interior.solver import InteriorPoint

        return InteriorPoint(settings.max_rounds)
    if settings.solver == "admm":
        from .inner.admm import TrackingADMM

        return TrackingADMM(settings.accuracy, settings.max_rounds)
    if settings.solver == "price":
        return PriceNewton(settings.max_rounds)
    return LaplacianFlow(settings.step, settings.max_rounds)


def _subsolver(settings: OuterSettings, agent: Agent, links: Imperfections | None) -> Subsolver:
    if isinstance(settings.subsolver, UserCode):
        from .plugins.subsolver import UserSubsolver

        return UserSubsolver(
            _loaded(settings.subsolver, "minimise", settings.options, agent, links)
        )
    if settings.subsolver == "tracking":
        from .sub.tracking import GradientTracking

        return GradientTracking(settings.subsolver_tolerance, settings.subsolver_rounds)
    if settings.subsolver == "saddle":
        from .sub.saddle import SaddlePoint

        return SaddlePoint(settings.subsolver_tolerance, settings.subsolver_rounds)
    if settings.subsolver == "exact":
        from .sub.exact import ExactOverTree

        return ExactOverTree()
    return DGD(settings.subsolver_rounds)


def objective_of(agent: Agent) -> type[Batch]:
    if not has_kinks(agent.constraints.shared):
        return SmoothBatch
    from .objective.kinked import KinkedBatch

    return KinkedBatch


def _cuts_planes(settings: MethodSettings, agent: Agent) -> bool:
    return has_kinks(agent.constraints.shared) and settings.follows_kinks


def _stepper(settings: MethodSettings, agent: Agent) -> Stepper:
    if _cuts_planes(settings, agent):
        from .outer.bundle import Bundle

        return Bundle()
    if settings.weight is None:
        most_surprise = 1e6 if settings.inner.is_exact else 10.0
        return Adaptive(most_surprise, agents_agree=settings.outer.subsolver == "exact")
    name = "rho" if settings.model == "cubic" else "eta"
    with about(f"methods.{settings.label}.{name}"):
        weight = agent.own_number(settings.weight, name)
        may_be_zero = settings.model == "newton"
        if not (math.isfinite(weight) and (weight > 0 or (weight == 0 and may_be_zero))):
            raise InputError(f"must be a positive number, not {weight:g}.")
    return Paper(weight)


def assemble(settings: MethodSettings, agent: Agent, links: Imperfections | None) -> Method:
    outer, inner = settings.outer, _inner_solver(settings.inner, agent, links)
    begun = partial(Method, objective_of(agent), inner, settings.inner.delta or math.nan)
    if settings.model == OWN_STEP:
        from .plugins.method import UserMethod

        assert isinstance(outer.subsolver, UserCode)
        own = UserMethod(_loaded(outer.subsolver, "step", outer.options, agent, links))
        unused = Recipe(HESSIANS["none"], model.newton, DGD(None), outer), Paper(math.nan)
        return begun(*unused, own.iterate)
    recipe = Recipe(
        HESSIANS["none" if settings.model == "gradient" else outer.hessian],
        model.cubic if settings.model == "cubic" else model.newton,
        _subsolver(outer, agent, links),
        outer,
    )
    first_samples = _FIRST_SAMPLES if _cuts_planes(settings, agent) else math.inf
    return begun(recipe, _stepper(settings, agent), iterate, first_samples)
