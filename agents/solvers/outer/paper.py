"""The paper's step:  x⁺ = argmin Σᵢ mᵢ(x),  with the ρ or η that was stated."""

from typing import NamedTuple

from .step import LARGEST_X, Decision, Models, State, check_divergence
from .stopping import is_within


class Paper(NamedTuple):
    first_weight: float

    def step(self, models: Models, state: State) -> Decision:
        settings, proposal = models.recipe.settings, models.minimise(state.weight)
        check_divergence(proposal.x, settings.x_bound or min(state.x_bound, LARGEST_X))
        has_arrived = is_within(settings.tolerance, models, proposal)
        return Decision(
            proposal.x, proposal.model_decrease, state.weight, state.weight, 0, has_arrived
        )
