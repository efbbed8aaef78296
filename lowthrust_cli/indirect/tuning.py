"""The tuned numbers of shooting. None changes the accuracy of an answer.

The three TRUST factors and MOST_DELTA_V_RATIO decide which counts of revolutions are ruled out, and so when a mission
is called out of reach.
"""

import math

# The minimum-energy solution and its lower bound.

# The engine is made this much stronger, so that its throttle stays linear in the primer vector.
MINIMUM_ENERGY_THRUST = 1e3
RANDOM_STARTS = 12
# A smaller delta-v, or a longer transfer angle, would be blurred by the loose tolerances, which are then tightened.
SMALL_DELTA_V, LONG_ANGLE = 0.03, 130.0
# The bound is exact only for a linear system, so only this share of its cost is trusted.
COST_TRUST = 0.93
# The share of its least thrust that is trusted. It is less under solar power, where the path changes the thrust itself.
THRUST_TRUST, SOLAR_THRUST_TRUST = 0.8, 0.7
# The impulse that the rocket equation asks of an engine whose Isp varies is trusted this far.
BURN_RATE_TRUST = 0.5
# A count of revolutions is given up once its minimum-energy solution needs this many times the delta-v of another's.
MOST_DELTA_V_RATIO = 2.0
# An excess speed can be worth about this many times as much of the engine's delta-v.
EXCESS_WORTH = 2.0
# The trust region for the excess velocities, as a share of their bounds: at most, and where the descent gives up.
EXCESS_RADIUS, LEAST_EXCESS_RADIUS = 0.6, 2e-3
# Newton's method takes over from that descent once its own step is shorter than this.
EXCESS_NEWTON_STEP = 0.15

# The homotopies.

# The first root with a bounded throttle has enough thrust to need only this share of it.
EASY_SATURATION = 0.7
# Where the mass flow comes in last, it does so at this smoothing.
MASS_FLOW_SMOOTHING = 0.05
# With a saturation above this, rounding a fold seldom leads on to a lower thrust, so it is not tried.
SATURATED = 0.99
# Before a count is said to lack thrust by a small margin, the thrust is lowered again at this smoothing.
SHARP_POWER_SMOOTHING = 0.05
# A duty cycle quicker than this, in cycles to a radian of the orbit, starts out as an averaged thrust.
AVERAGED_CYCLES = 1.0
# Where a duty cycle's coasts must come in one by one, there are at most this many stages.
MOST_COAST_STAGES = 40
# The smoothing of the other switches is this share of the throttle's.
SWITCH_SMOOTHING = 0.15
LEAST_SMOOTHING = 1e-7
# Less smoothing would gain nothing once the duality gap, as a share of the cost, and the smoothing are below these.
NEGLIGIBLE_GAP, FINE_SMOOTHING = 2e-6, 2e-3
# The bang-bang root is tried for once the duality gap is below this share of the cost.
BANG_BANG_GAP = 0.02
# The smoothing from which a guess is continued, and those from which multiple shooting leaves a coarse solution.
GUESS_SMOOTHING, COARSE_SMOOTHINGS = 0.03, (0.1, 0.01)

# Multiple shooting.

FEWEST_NODES, MOST_NODES = 7, 16
# A few of so many shadows are bound to be grazed, and each of those magnifies a single shot's errors.
MANY_SHADOWS = 40

# Other local optima at one count of revolutions.

# On a small change of orbit, the optima of one count seldom differ by more than this factor.
OPTIMA_SPREAD, MOST_PERTURBED_COUNTS = 1.006, 3
# There may be others if the arcs were still undecided at this smoothing.
UNDECIDED_SMOOTHING = 0.025
# There may be others if the delta-v exceeds the first of these with endless thrust to spare, or the second with none.
NONLINEAR_DELTA_V = (0.1, 0.6)
# With a delta-v this large, the optima of one count can lie far apart.
LARGE_DELTA_V = 0.35
# The smoothing at which the cost is perturbed: usually, and with a large delta-v.
PERTURBED_SMOOTHING, WIDE_PERTURBED_SMOOTHING = 0.15, 0.6
# The perturbation is a cosine of the longitude, with a frequency up to this.
TOP_FREQUENCY = 1.5
# How many perturbations are tried: at least, after each gain, and at most.
PERTURBATIONS, PERTURBATIONS_AFTER_GAIN, MOST_PERTURBATIONS = 2, 3, 8
# Continuation is taken to lead to a known optimum once its tangent misses that by less than this share of the way:
# usually, and with a large delta-v. The tangent is trusted only below the smoothing that follows.
TANGENT_MISS, STRICT_TANGENT_MISS, LINEAR_SMOOTHING = 0.25, 0.1, 0.1
# On a flight this short the perturbations are cheap, so they go on until one changes nothing with either sign.
SHORT_FLIGHT = 2 * math.tau

# Ends on an orbit.

# At this smoothing the cost's local minima are those of the bang-bang problem, and the roots are still easy to follow.
SCAN_SMOOTHING = 0.03
SCAN_STEP = math.tau / 12
# A longer spiral is first searched by whole turns.
LONG_SPIRAL = 20 * math.tau
# A scan goes on this far beyond the lowest cost that it has met: usually, and on a long spiral.
SCAN_PATIENCE, SPIRAL_PATIENCE = 1.3 * math.tau, 0.55 * math.tau
MINIMA_KEPT = 3

# Least time.

# The smoothing while the flight time is sought, as a share of the throttle's typical gain.
MINIMUM_TIME_SMOOTHING = 0.05
# Each trial flight is longer than the last by a share between these, and the more so the further it was out of reach.
TRIAL_GROWTH, GROWTH_PER_LOG_THRUST = (0.12, 0.6), 0.3
# In a survey, a trial is given up once it needs this many times the delta-v that the engine could give.
MOST_TRIAL_DELTA_V = 5.0
# The exact least thrust is sought where the bound puts it below this multiple of the engine's.
NEAR_REACH = 1.19
# After a failure, a count is tried again once that multiple has fallen to this share.
RETRY_SHARE = 0.85
# A count that is then lost leaves a doubt if it needed less than this share of the thrust.
CLEARLY_IN_REACH = 0.9
