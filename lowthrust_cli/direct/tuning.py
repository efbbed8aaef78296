"""The tuned numbers of the direct method, in the order of a solve. Angles are in radians.

They decide the speed, and whether a hard mission converges. The verifier has limits of its own.
"""

from lowthrust_cli.numerics.collocation.mesh import KNOT_REACH
from lowthrust_cli.numerics.ipopt import IpoptOptions

# Every program.

# A program that has not converged is still a fair guess if no constraint is violated by more than this.
NEARLY_FEASIBLE = 1e-3
# The thrust factor is at most the first number. Below the second, the true engine is taken to be enough.
MOST_THRUST_FACTOR, TRUE_THRUST_FACTOR = 1e4, 1.001
# A program is scaled by its expected cost, which is taken as at least this share of that of thrusting all the way.
LEAST_COST = 1e-6
# A relaxed coast keeps this share of the mean throttle, since steps that reach the apex of the thrust cone stall IPOPT.
IDLE_THROTTLE = 2e-3
# In a relaxed program the mass and the orbit's size stay above these shares of the initial mass and of the guess.
LEAST_MASS, LEAST_SIZE = 1e-3, 1e-2
# In one program a knot moves at most this far, so that the mesh still suits the orbit.
KNOT_TRAVEL = KNOT_REACH / 3
# An arc may shrink to the first share of its length (or of a radian, if that is less), but not below the second angle.
ARC_SHRINKAGE, SHORTEST_ARC = 2e-3, 5e-7
# It may grow by the first factor, and a bang-bang arc by the second angle besides.
ARC_GROWTH, ARC_EXTENSION = 1.5, 0.7
# The weight of the proximal term that holds a knot where the switching function is so flat that it would wander.
KNOT_STIFFNESS = 1e-3
# While the corners of a continuous control are misplaced, it may pass its limits by this share.
CONTROL_OVERSHOOT = 0.3
# A mesh may put a node this far inside the least distance from the centre, as a share, before it counts as an impact.
IMPACT_TOLERANCE = 0.02

# The coarse solution.

COARSE_OPTIONS = IpoptOptions(barrier=1.0, push=1e-2, tolerance=2e-3, iterations=120)
# With fewer nodes than these, the numbers of revolutions are ranked wrongly.
COARSE_NODES_PER_REVOLUTION, LEAST_COARSE_NODES, COARSE_DEGREE = 12, 30, 3
# `solver.nodes` raises them by at most this factor, beyond which nothing is gained.
MOST_COARSE_REFINEMENT = 4
# Where the transfer angle is free, its guess is at least this far inside the range of the case.
ANGLE_CLEARANCE = 0.3
# A coarse solution is not refined if its ends are within this angle of a known optimum's, and its duration within this
# share.
SAME_ANGLE, SAME_DURATION = 1.0, 0.05
# Doubling the thrust costs this multiple of the expected cost.
COARSE_THRUST_PENALTY = 3.0
# A coarse solution may be wrong by these factors: about the thrust that is needed, about the cost, and about the cost
# where it smooths switching conditions.
THRUST_UNCERTAINTY, COST_UNCERTAINTY, SMOOTHED_COST_UNCERTAINTY = 1.1, 1.01, 1.05
# Beyond so many cases, neighbouring ones differ by less than that error, so the search looks one case further.
MANY_CASES = 10
# At most so many coarse solutions are refined for one family of cases.
MOST_SOLVES = 5
# The widths of smoothed switching conditions. A shadow is about as wide as the mesh, so that nodes cannot dodge it.
SMOOTHING_WIDTHS, SMOOTHING_WIDTH = {"eclipse": 0.15, "cut-off": 0.01}, 0.03

# The relaxed solution.

RELAXED_OPTIONS = IpoptOptions(barrier=3e-2, push=3e-2, tolerance=5e-4, iterations=100)
RELAXED_NODES_PER_REVOLUTION, LEAST_RELAXED_NODES, RELAXED_DEGREE = 20, 48, 3
# Where the arcs that are found lead to no optimum, they are sought again on these multiples of the nodes.
RELAXED_NODE_FACTORS = (1, 2.3, 5)
# The penalty is now so high that the thrust is raised only if it has to be. Above the factor, the engine is too weak.
RELAXED_THRUST_PENALTY, WEAK_THRUST_FACTOR = 100.0, 1.01
# The mesh is refined, at most so many times, until no local error is above this share of the orbit's size.
RELAXED_TOLERANCE, RELAXED_ROUNDS = 1e-2, 8
# It is solved again if its cost is below the expected cost by this factor, or if a knot used this share of its travel.
RESCALING_FACTOR, SETTLED_TRAVEL = 3, 0.95
# When the throttle is rounded, an arc shorter than the first share of the nodes' spacing is an effect of the barrier,
# and so is a steady offset from a limit that is below the second share. A throttle below the third is no thrust.
BARRIER_ARC, BARRIER_OFFSET, NO_THRUST = 0.05, 0.2, 2e-6

# The bang-bang solution.

BANG_BANG_OPTIONS = IpoptOptions(barrier=1e-5, push=1e-6, tolerance=1e-9, iterations=50)
DEGREE, MOST_NODES = 6, 40_000
# No interval may move the arrival by more than this share of the orbit's size.
TOLERANCE = 2e-8
# Among several bodies, an error is first taken to grow by this factor on the way.
UNSTABLE_GROWTH = 10.0
# Each time that the verifier objects, the tolerance is divided by the first number and the rows are denser by the
# second. It is asked so many times.
TIGHTENING, ROW_GROWTH, VERIFICATIONS = 20, 1.5, 3
# Refinement gives up after so many programs, or after so many that do not converge.
REFINEMENT_ROUNDS, MOST_STALLS = 25, 3
# An arc is added where it would lower the Hamiltonian by the first share of the engine's part. It starts at the second
# share of the range that asks for it, and the program then finds its length.
LEAST_ARC_GAIN, NEW_ARC_SHARE = 1e-4, 0.15
# A switch this near to a forced knot was stopped by it.
BLOCKED_SWITCH = 2e-5
# An arc sequence is settled when its switches and its corners move less than these angles.
SETTLED_SWITCH, SETTLED_CORNER = 2e-2, 1e-4
# In the perturbation homotopy, the mesh is refined to the first error, and a step is accepted below the second.
HOMOTOPY_TOLERANCE, HOMOTOPY_ERROR = 1e-6, 1e-3
# Its step grows after a success and shrinks after a failure by these factors, down to the least step.
HOMOTOPY_GROWTH, HOMOTOPY_CUT, LEAST_HOMOTOPY_STEP = 1.5, 4, 2e-3
# A finer mesh, or a second start near an optimum, is tried only if its cost may be the best to within this share.
RETRY_MARGIN = 1e-3
# Costs that differ by less than this share are as good as equal.
SAME_COST = 1e-5
# A trajectory that misses the events and the flight time by less than this share needs no coarse solution.
WARM_START_GAP = 0.2
# Coordinates that change quickly on a coast start on this multiple of the nodes, or IPOPT would exploit their error.
FAST_COORDINATE_NODES = 3

# A whole mission.

JOINT_RELAXED_OPTIONS = IpoptOptions(barrier=1e-2, push=1e-2, tolerance=1e-4, iterations=200)
# The nodes of a regularised leg crowd where they last no time, and there the usual barrier would rule the throttle.
REGULARISED_RELAXED_OPTIONS = IpoptOptions(barrier=1e-4, push=1e-3, tolerance=1e-6, iterations=200)
JOINT_BANG_BANG_OPTIONS = IpoptOptions(barrier=1e-5, push=1e-6, tolerance=1e-9, iterations=100)
# For least time, a leg has time to spare if delta-v is worth less than this share of the time that it takes. Only the
# small charge for propellant then decides it, so the programs must be solved more closely.
SPARE_TIME = 1e-2
SPARE_RELAXED_OPTIONS = IpoptOptions(barrier=1e-4, push=1e-2, tolerance=1e-8, iterations=300)
SPARE_BANG_BANG_OPTIONS = IpoptOptions(barrier=1e-9, push=1e-7, tolerance=1e-10, iterations=100)
# A relaxed leg wastes propellant if this share of its flow gives no thrust. It is charged that multiple of its gain.
WASTED_SHARE, WASTE_CHARGE = 0.1, 2.0
# A relaxed leg has a node for each of the itinerary's segments, and at least so many. The share bounds its error.
LEAST_LEG_NODES, JOINT_RELAXED_ERROR = 30, 1e-3
# The program is scaled as if the mean throttle were at least this, since a launcher may make all the cost.
LEAST_MEAN_THROTTLE = 0.02
# A leg misses its event by the softness times the relative change in its costates. These are the softnesses of the
# relaxed program, of the first bang-bang program and of the last.
RELAXED_SOFTNESS, FIRST_SOFTNESS, LAST_SOFTNESS = 1e-5, 1e-4, 1e-8
# Between programs it falls by the first factor, or by the second while the arcs are changing.
STIFFENING, SLOW_STIFFENING = 30, 3
# A relaxed leg that misses by the first share of the orbit's size lacks thrust. The second bounds an answer's miss.
OUT_OF_REACH, JOINT_MISS = 1e-4, 2e-9
# A relaxed leg that misses by this share is not solved again.
FAR_OUT_OF_REACH = 3e-3
# A small throttle is no burn where the switching function is below minus this share of the worth of propellant.
CLEAR_COAST = 0.02
# Refinement gives up after so many programs.
JOINT_ROUNDS = 40
# An end of a leg this near to a forced switch was stopped by it, and is moved past it by the second angle.
BLOCKED_END, END_EXTENSION = 1e-6, 2e-3
# Edges of the schedule that are within this time of one another may meet in one program.
NEARBY_EDGES = 0.1
# A limit on the distance or a switching condition is imposed at the nodes that are within this share of it.
NEAR_LIMIT = 0.15
# They may pass it by this share, since its true limit is at a knot.
NODE_SLACK = 3e-3
# Apsides within the first angle are one. Within the second, another is limited only if it strays.
SAME_APSIS, NEAR_APSIS = 1e-2, 0.5
# A grazed condition is kept by the first margin, and is released beyond the second. Within the third number, an angle,
# it is taken to hold.
GRAZE_MARGIN, GRAZE_RELEASE, GRAZE_REACH = 1e-7, 1e-3, 0.3

# The Bellman chain.

SEGMENTS, CHAIN_NODES_PER_REVOLUTION, LEAST_CHAIN_NODES = 10, 14, 30
# Unless `solver.nodes` is set, a chain that does not fly is tried on these multiples of the nodes.
CHAIN_NODE_FACTORS = (1, 2, 4)
# With an error of this share of the orbit's size, the optimiser gains more from the mesh than from the dynamics, and
# its solution is spurious. Such a link is solved again on these multiples of its nodes.
UNRESOLVED_ERROR, LINK_NODE_FACTORS = 0.3, (1, 1.25, 1.5, 2)
# The arc sequence of a link is revised at most so many times.
LINK_REVISIONS = 5
# A shorter flight on as many nodes should be more accurate. Where its error is greater by the first factor, and above
# the second number, its costates are not unique, and the link before it is flown on.
LINK_ERROR_GROWTH, NEGLIGIBLE_LINK_ERROR = 100.0, 1e-5
# The test solves again from so many points, and fails a trajectory if that saves this share of its cost.
TESTED_POINTS, SAVING_LIMIT = 4, 1e-3
