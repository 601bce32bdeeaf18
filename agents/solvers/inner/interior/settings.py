"""The constants of the iteration, each with its reason. None has a unit."""

# Of the cost's size, and of each equation's terms. Iteration goes on to the aim if rounding lets
# it, and must reach the other two.
AIM = 1e-11
GAP = 1e-6
INFEASIBILITY = 1e-7
MOST_ITERATIONS = 200
PATIENCE = 10  # iterations without a gain
PATIENCE_IF_CURVED = 30  # a p that stops short at a knee undoes a dozen iterations' gain
PATIENCE_NEAR_AIM = 2  # within a hundredth of what must be reached

# What counts in those sizes. A variable that is zero counts as a share of what it might have been.
LEAST_IN_COST = 1e-5
LEAST_COST = 1e-12  # the same for the whole, where a parabola's slope is zero too
LEAST_IN_TERMS = 0.2  # since rounding in an equation follows the limits
# For what is accepted, so does Σ price × terms over the shared rows. A site that only just supplies
# itself costs nothing, while its prices still magnify the rounding in its rows.
PRICED_IN_GAP = 1e-2  # up to the stated costs, so that an endless slope loosens no proof
REACH = 10  # the optimum is taken to lie within so many times a variable's size

USUAL_SHORTFALL = 100.0  # times the dearest other price; a dearer one is expected to be smaller
FIRST_COMPLEMENTARITY = 3.0  # times a variable's usual cost; with less, the first steps are short
# Of the way to the nearest bound, a step leaves as much as it centres, within these. More costs
# iterations at the end, and less costs them at the start.
LEAST_LEFT, MOST_LEFT = 1e-4, 1e-2

# The proximal term ρ. A variable without bounds is damped as if it had some about three times its
# size away, or else the rounding in its response would swamp its equations.
AS_IF_BOUNDED = 0.1
# In the end ρ is this share of the usual price, for a move by the variable's own size. A large one
# lets prices cross a narrow kink, and a small one lets p follow a near tie.
FIRST_RHO, MOST_RHO, MOST_RHO_CHANGE = 1e-5, 1.0, 100.0
RHO_IN_DERIVATIVES = 1e-8  # whatever the iteration has used, since there it passes for curvature
# The complementarity stays above this share of what lagging slopes are worth. Otherwise p would
# stick to bounds that it has yet to leave.
OF_LAG = 1e-2
# δ is a share of each diagonal entry: two roundings, so that no pivot vanishes. More would act
# like a tolerance on the equations, which a long chain of them adds up.
DELTA = 4.5e-16
# Where constraints leave no room, a multiplier would grow without end: on mere rounding, or as the
# residual falls ahead of the complementarity. So δ also has a share of a variable's usual response,
# which is at least the first of these, and the second times the relative complementarity.
# Copies of a peak have none: they always have room, and their multipliers grow with their number.
LEAST_RESPONSE, EARLY_RESPONSE = 1e-14, 1e-4

# Times its size, from which p has started so small that its steps surely jam, or may.
OUTGROWN, MAY_JAM = 1e3, 3.0
FAR_OUT = 1e30  # the same, from which it has no end: 10⁻¹⁵ and 10⁹ may be in one problem
HELD = 1e3  # multiplier ÷ slack, from which a bound holds its variable
