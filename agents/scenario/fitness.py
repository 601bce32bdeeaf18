"""Whether the methods' settings suit the problem, once the agents have agreed on its sizes."""

from agents.errors import InputError
from agents.problem.description import FORGOTTEN_TOTAL
from agents.readers.source import some
from agents.solvers.inner.certificate import Spectrum
from agents.solvers.inner.laplacian import step_size
from agents.solvers.sizes import Agreed

from .plan import Plan


def check_steps(plan: Plan, agreed: Agreed) -> None:
    for method in plan.slices[0].methods:
        if method.inner.solver == "laplacian":
            try:
                step_size(method.inner.step, spectrum_at_start(plan, agreed))
            except InputError as error:
                raise InputError(f"{plan.source}: {error}") from None


def spectrum_at_start(plan: Plan, agreed: Agreed) -> Spectrum:
    place = plan.slices[0].place
    return Spectrum(agreed.omega * place.lambda_2, agreed.theta * place.lambda_n)


def method_warnings(plan: Plan, agreed: Agreed) -> list[str]:
    own, warnings = plan.slices[0], []
    stated = max(method.inner.delta or 0.0 for method in own.methods)
    if 0 < 0.1 * agreed.mean_size < stated:
        warnings.append(
            f"inner.delta = {stated:g} is not small beside the agents' "
            f"{'loads' if agreed.has_loads else 'p'}, which average {agreed.mean_size:.3g}, so a "
            "certified split may be far from the best one. Lower it, or leave it out to get "
            f"{agreed.delta:g}."
        )
    shared = own.problem.shared
    if shared and shared.total_is_unstated and (shared.meters or "energy" in shared.devices):
        warnings.append(f"{FORGOTTEN_TOTAL} If that is meant, state total: equal.")
    creeping = [method.label for method in own.methods if not method.follows_kinks]
    if shared and shared.moved_by_x and creeping:
        warnings.append(
            f"x is in the constraints, so F has kinks, and {some(creeping)} may stop at one, short "
            "of the optimum. Only methods: {fast: {}} can be expected to arrive."
        )
    return warnings
