"""The paper's Laplacian flow:  p⁺ = p − ηL∇ₚf(x, p)."""

from typing import NamedTuple

from agents.errors import InputError
from agents.problem.inner import InnerProblem
from agents_comm.channel import RoundLimit
from agents_comm.network import Network

from . import InnerSolution
from .certificate import Certificate, Spectrum, flood_spectrum, round_limit, watch


def step_size(step: float | str, spectrum: Spectrum) -> float:
    if step == "auto":
        return 2 / (spectrum.high + spectrum.low)
    if step == "proposition2":
        return spectrum.low / spectrum.high**2
    if not 0 < float(step) < 2 / spectrum.high:
        raise InputError(
            f"inner.step = {step:g} is outside Proposition 1, which needs 0 < η < 2/(θλₙ) = "
            f"{2 / spectrum.high:.6g} here. Choose a smaller step, or 'auto'."
        )
    return float(step)


class LaplacianFlow(NamedTuple):
    step: float | str = "auto"
    max_rounds: int | None = None

    def solve(self, problem: InnerProblem, network: Network, delta: float) -> InnerSolution:
        if network.faults:
            from .transfers import solve_by_transfers

            return solve_by_transfers(problem, network, delta, self.step, self.max_rounds)
        spectrum = flood_spectrum(problem, network)
        eta = step_size(self.step, spectrum)
        contraction = spectrum.contraction(eta)
        limit = self.max_rounds or round_limit(contraction, network.availability, network.diameter)
        certificate = Certificate(problem, network, spectrum, delta)
        channel, eta_laplacian = certificate.channel, eta * network.laplacian_row
        p = problem.load.copy()
        try:
            for testing in certificate.rounds(limit):
                problem.gradient(p, channel.outbox)
                if not problem.quadratic:
                    watch(problem, p, channel.outbox)
                move = channel.combine(eta_laplacian)
                if testing:
                    certificate.test(p, move, eta)
                p -= move
                if problem.trace:
                    problem.report(p)
        except RoundLimit as error:
            raise certificate.exhausted(error) from None
        return certificate.solution()
