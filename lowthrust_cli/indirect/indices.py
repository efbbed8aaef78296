"""Where things stand in the vectors of the compiled extremal flow, whose clock is the true longitude."""

# States. TURN is a constant: its tangent is the change along the dials' rates.
ELEMENTS, TIME, MASS, COSTATES, MASS_COSTATE, TURN, LONGITUDE = slice(0, 5), 5, 6, slice(7, 14), 13, 14, 15
VARIED = 15
# Quadratures: delta-v, the true running cost, and the work, full work and gap that `Extremal` defines.
DELTA_V, COST, WORK, FULL_WORK, GAP = range(16, 21)
STATE_SIZE = 21

# The dials. Each has a value and a rate among the constants, which end with the price and the model's numbers.
WIDTH, BOOST, BURN, REALITY, DELAY = range(5)
DIAL_COUNT = 5

OUTPUT_NAMES = (
    "switching_function",
    "hamiltonian",
    "thrust",
    "radial",
    "transverse",
    "normal",
    "throttle",
    "engines",
    "exhaust_speed",
    "power",
    "cause",
    "full_thrust",
    "full_work",
)
OUTPUT = {name: n for n, name in enumerate(OUTPUT_NAMES)}
