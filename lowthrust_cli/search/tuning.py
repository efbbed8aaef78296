"""The tuned numbers of the search. Angles are in radians."""

# Time.

# The search takes this share of the time limit. The rest, or at least so many seconds, is for polishing and verifying.
SEARCH_SHARE, LEAST_FINISH_S = 0.9, 1.0
# The share of the time that shooting may take before `auto` turns to collocation. Any attempt to finish a whole
# mission gets the same share, unless it is the last.
SHOOTING_SHARE = 0.6
# On a spiral of more revolutions than this, collocation is far the slower, so shooting may take all the time.
MANY_REVOLUTIONS = 40
# A mission that is short of time by this factor gets only so many seconds, to find the thrust that it needs.
HOPELESS, HOPELESS_TIME_S = 30, 2.0
# In that test, an excess speed is allowed to be worth this many times as much of a spiral's delta-v.
EXCESS_WORTH = 3.0
ADVICE_TIME_S = 8.0

# Long spirals.

# A flight of more revolutions than the first starts from the averaged optimum. With more than the second, an extremal
# from there is the answer. In between, the revolutions are searched as well, since each one still counts.
AVERAGED_REVOLUTIONS, ONLY_AVERAGED_REVOLUTIONS = 20, 40
# With more revolutions than this, their search would not end within the time limit, so any flight is the answer.
MOST_SEARCHED_REVOLUTIONS = 1000
# The most times that a long spiral is planned afresh on the way.
MOST_PLANS = 6
# A true flight may beat the averaged optimum by this share. Under J2 it may gain this scaled delta-v too, from the
# difference between mean and osculating ends.
AVERAGED_DOUBT, MEAN_DELTA_V = 0.02, 3e-3
# The margins above the least radius that are tried in turn, in units of what one revolution's thrust could change.
CLEARANCES = (3.0, 10.0)

# Revolutions.

# A count is given up once it needs this many times the delta-v that the engine could give.
BEYOND_REACH = 3.0
# No count is tried beyond so many whose solved cost rises in turn.
RISING_SOLVES = 3
# While no count has an estimate, so many are tried before the search gives up.
MOST_LOST = 5
# A long spiral is first searched in strides of this share of its revolutions.
LONG_STRIDE = 1 / 25
# A free flight time is split into periods of this angle of the target's motion, which each have about one optimum.
PERIOD_ANGLE, MOST_PERIODS = 2.1, 10
# How many of the best results are tried in turn until one flies.
MOST_CANDIDATES = 3
# Costs that differ by less than this share are as good as equal: usually, and where one was not flown.
SAME_COST, UNFLOWN_COST = 1e-5, 1e-4

# Dates.

# The survey's steps in the departure date and in the flight time, as angles of the quicker end's motion.
DELAY_STEP, DURATION_STEP = 0.35, 0.8
# The most cells in a survey: where a method's estimates are quick, and where they also choose the flight time.
MOST_CELLS, MOST_DEAR_CELLS = 500, 61
# The first cells to be surveyed are this many dates apart. The others are taken in runs of up to so many
# neighbours. A small survey is still cut into about so many runs, for the cores to share.
SCATTERED_STRIDE, RUN_OF_CELLS, FEWEST_RUNS = 4, 12, 16
# A cell is given up once it needs this many times the delta-v of the best so far, or for least time its flight time.
SURVEYED_DELTA_V, SURVEYED_TIME = 2.0, 1.15
# A cell's cost is raised by this many times the share of the thrust that it needs beyond the second figure.
STRAIN_PENALTY, EASY_THRUST = 3.0, 0.8
# The dips that are refined lie within this factor of the best: where the cost has a slope, and where it is sampled.
MOST_DIPS, DIP_SPREAD, SAMPLED_DIP_SPREAD = 5, 1.5, 1.05
# A count that is lost in a cell matters only if that cell or a neighbour needs less than this multiple of the thrust.
LOST_CELL_THRUST = 2.0
# A walk from the best dates takes strides of this share of a step. It ends after so many whose cost is not within the
# margin of the best.
WALK_STRIDE, WALK_PATIENCE, WALK_MARGIN = 1 / 3, 2, 1.015

# The dry mass, and advice.

# Each trial flight is this much longer than the last, but does not let a moving target go further than this angle.
LONGER_FLIGHT, LONGER_ANGLE = 1.08, 0.5
# Advice is this far inside the edge of what is possible, where a solve is quick.
ADVICE_MARGIN = 1.02
# A change that does not work, or that burns more propellant than there is, grows by at least each of these in turn.
ADVICE_GROWTHS = (1.08, 1.2, 1.3, 1.5, 1.6, 2.0)

# Whole missions. A margin is a share of what the best itinerary spends, and a delta-v is scaled.

# The segments to a revolution, and the fewest on a leg: while searching, and for the best that are found.
COARSE_MESH, FINE_MESH = (10, 8), (36, 24)
# A start that would need more segments than this is given up. It has too many revolutions to be solved as a whole.
MOST_SEGMENTS = 20_000
# A mission of fewer legs than this has as many segments all the same.
LEGS_OF_MESH = 2.5
# The barrier, the softness of the constraints, and the most iterations. At first, a leg can borrow about as much
# delta-v as an engine gives it, which smooths away many poor optima.
COARSE_STAGES = ((1e-3, 3e-3, 35), (1e-4, 1e-4, 25), (5e-6, 3e-6, 30))
FINE_STAGES = ((1e-5, 1e-5, 40), (1e-6, 1e-6, 30), (1e-7, 1e-7, 30))
# An itinerary flies if it lacks less delta-v than this.
LEAST_SHORTFALL = 1e-3
# Margins are taken of the spending plus this delta-v. An itinerary that spends less than the share of it is ballistic.
LEAST_SPEND, BALLISTIC_SHARE = 0.01, 0.02
# The margins by which the coarse and the fine mesh may rank two optima wrongly, and that within which two are equal.
COARSE_ERROR, FINE_ERROR, SAME_SPEND = 0.04, 0.01, 1e-4
# The margin beyond which a descent is given up.
KEPT_MARGIN = 0.15
# A route within this margin of the best is searched as thoroughly as the best.
CLOSE_ROUTE = 0.15
# Itineraries are one optimum, or one family of optima, if they differ by less than these angles.
SAME_OPTIMUM, OTHER_FAMILY = 0.15, 1.0
# A route is settled once so many descents in a row gain nothing, for each root of its number of cells. A cell is a
# radian of each body's motion within its window.
PATIENCE, LEAST_PATIENCE, MOST_PATIENCE_PER_LEG = 4.0, 8, 80
# While nothing flies at all, the search has this many times the patience.
PATIENCE_IN_VAIN = 2
MOST_IN_ROUND, ROUTES_IN_ROUND, MOST_ROUNDS = 32, 6, 10_000
# Of each route, the optima that are kept, and the families that basin hopping starts from.
MOST_OPTIMA, MOST_PARENTS = 40, 16
# One start in so many is a fresh one, and the others are hops. A parent that lags by this margin gets half as many.
FRESH_EVERY, HOPPING_MARGIN = 3, 0.03
# At the end, so many of the best families each have their dates nudged so many times.
MOST_NUDGED, NUDGES = 3, 6
# How many go on to the fine mesh, how many in haste, how many to the exact methods, and how many are listed.
MOST_REFINED, REFINED_IN_HASTE, MOST_FINISHED, MOST_ALTERNATIVES = 12, 2, 4, 6
# An alternative is listed within this margin, plus so many times LEAST_SPEND.
LISTED_MARGIN, LISTED_SPEND = 1.0, 10
# For least time, a leg has time to spare if the costates of its elements are below the first share of that of its
# mass, which is taken as at least the second. Propellant is then made to cost so many times what it saves to be rid of.
IDLE_STEERING, IDLE_COSTATES, SPARING = 0.1, 1e-3, 1.5
# The share of the time that the search may take, before the best that it has is finished.
EXPLORING_SHARE = 0.8
# Where nothing flies: the attempts that are tried with more thrust, by these factors, and one that leaves no doubt.
MOST_DIAGNOSED, TRIAL_THRUST_FACTORS, CLEARLY_TOO_WEAK = 3, (1.1, 1.3, 1.7, 2.5, 4.0, 8.0, 20.0), 1.1

# Regularised legs. Steps and lengths are in the Sundman variable.
# The step while searching, and for the best that are found; then the fewest segments, and the most while searching.
COARSE_STEP, FINE_STEP, LEAST_SUNDMAN_SEGMENTS, MOST_SUNDMAN_SEGMENTS = 0.45, 0.12, 24, 2400
# As COARSE_STAGES and FINE_STAGES. A flight that outgrows its mesh is solved on at most so many.
SUNDMAN_STAGES = ((1e-3, 2e-4, 50), (1e-4, 5e-5, 40), (5e-6, 3e-6, 40))
SUNDMAN_FINE_STAGES, MOST_RESPACINGS = ((1e-5, 1e-5, 100), (1e-6, 1e-6, 200), (1e-7, 1e-7, 150)), 3
# The flights in a pool. They are followed for the time allowed at the first rate, and for at least the second length.
POOL_FLIGHTS, POOL_RATE, LEAST_POOL_LENGTH = 1500, 4.0, 25.0
# A burn gives at most this share of the speed at its end plus the typical speed, and at least the second share of that.
POOL_DELTA_V, SHORTEST_POOL_BURN = 0.7, 0.01
# A start draws on a share of a pool's flights from this range, then on this share of their points, and on at most so
# many. Small shares give variety.
POOL_SHARES, POOL_STRETCH, MOST_CUTS = (0.03, 1.0), 0.07, 2000
# A hop cuts a known flight within this share of it, to either side of a random place. It gains or loses this length.
HOP_STRETCH, LEAST_LOOP = 0.2, 3.0
# The range of what a unit of delta-v counts for against a unit of the gap at a junction, and the usual Sundman rate.
JUNCTION_WORTHS, USUAL_RATE = (0.1, 0.8), 2.0
# A coarse flight is checked by so many steps in each segment. It may miss the next node by this share of a usual speed.
CHECKING_STEPS, LEAP = 6, 0.02
# The search is settled once so many starts in a row gain nothing.
STACKED_PATIENCE = 256
# It also ends after this much work, in iterations times segments, of which making a start counts for the second.
MOST_STACKED_WORK, WORK_OF_START = 1_900_000, 1000
# If that comes soon after a gain, it goes on until this much has been done since.
WORK_AFTER_GAIN = 800_000
# A flight that is longer than this gets more work in proportion, up to the second factor.
USUAL_LENGTH, LONG_SEARCH = 55.0, 3.0
# It is not settled while a family that is near the best has had fewer hops than this.
LEAST_HOPS = 36
# As FRESH_EVERY and HOPPING_MARGIN. Here the best optimum is often a hop away from a much dearer one.
STACKED_FRESH_EVERY, STACKED_HOPPING_MARGIN = 3, 0.2
# The margin beyond which a descent is given up, and the share of the cost by which two families differ.
STACKED_KEPT_MARGIN, FAMILY_COST = 0.25, 0.05
# A flight waits on its orbit while its throttle is below this share of the greatest. So many steps of that are kept.
IDLE_THROTTLE, WAITING_STEPS = 0.01, 2
# The first and the least step of the continuation into the ephemeris, and how many optima are carried there.
EPHEMERIS_STEP, LEAST_EPHEMERIS_STEP, MOST_CARRIED = 0.25, 0.05, 4
# The share of the time for the restricted problem before that.
RESTRICTED_SHARE = 0.6
# A swing past a third body is followed for as long as the orbit about the central body takes to turn this angle.
SWING_ANGLE = 2.0
# It must end where that body raises the Sundman rate by less than this factor, which is about three Hill radii away.
CLEAR_RATE = 1.05
# The costates of a swing are thousands of times the usual, so its descents are longer, and a round has fewer.
SWING_STAGES, SWINGS_IN_ROUND = ((1e-3, 2e-4, 150), (1e-4, 5e-5, 150), (5e-6, 3e-6, 100), (1e-6, 1e-6, 60)), 12
# Such costates also stretch the soft constraints, so on the fine mesh a swing ends with harder ones.
SWING_LAST_STAGE = (1e-7, 1e-8, 100)
# A flight that comes within this share of its least allowed distance from a body gets a note.
SKIMMING = 1e-3
