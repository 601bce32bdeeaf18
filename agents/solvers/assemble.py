"""Chooses a method's parts from its settings. Every rank pays for imports, so some are lazy."""

import math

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
from .outer.iteration import Method
from .outer.paper import Paper
from .outer.step import HESSIANS, Recipe, Stepper
from .settings import InnerSettings, MethodSettings, OuterSettings
from .sub import Subsolver
from .sub.dgd import DGD

_FIRST_SAMPLES = 1000  # where F has kinks. More would not make a step from far away any better
_LINK_FAILURES = ("HANDLES_LINK_FAILURES", "network.failure")


def _inner_solver(
    settings: InnerSettings, agent: Agent, links: Imperfections | None
) -> InnerSolver:
    if isinstance(settings.solver, UserCode):
        from .plugin import UserInnerSolver

        plugin = UserInnerSolver(settings.solver, settings.options, agent.index)
        if agent.limited and not settings.serves.constraints:
            plugin.require("HANDLES_LIMITS", "problem.limits")
        if links and links.availability < 1:
            plugin.require(*_LINK_FAILURES)
        return plugin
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
        from .plugin import UserSubsolver

        plugin = UserSubsolver(settings.subsolver, settings.options, agent.index)
        if links and links.availability < 1:
            plugin.require(*_LINK_FAILURES)
        return plugin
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
    recipe = Recipe(
        HESSIANS["none" if settings.model == "gradient" else settings.outer.hessian],
        model.cubic if settings.model == "cubic" else model.newton,
        _subsolver(settings.outer, agent, links),
        settings.outer,
    )
    inner = _inner_solver(settings.inner, agent, links)
    delta = settings.inner.delta or math.nan
    method = Method(objective_of(agent), inner, delta, recipe, _stepper(settings, agent))
    return (
        method._replace(most_first_samples=_FIRST_SAMPLES)
        if _cuts_planes(settings, agent)
        else method
    )
