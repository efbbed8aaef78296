"""How the compiled integrator and its Python wrapper lay out the memory that they share.

state:      varied states | the independent variable s | quadratures. The varied states are those that have tangents.
parameters: a flag for each switch | the current phase's row | a selector for each switch | the constants | the numbers
            that `prepare` derives from the constants.
tape row:   the state at the start of a step | its length | the switch that ends it, or -1 | the flags and phase row.
time table: a row for each of equal intervals of time: its start | its length | the parameters that hold within it.
"""

# The integer table: the addresses of the system's functions, then its sizes, then the addresses of its data.
RATES, RATES_TANGENT, EVENTS, EVENTS_TANGENT, JUMP, JUMP_TANGENT, OBSERVE, PREPARE = range(8)
VARIED, STATES, SWITCHES, PHASE_WIDTH, OUTPUTS, TIME_INDEX, TIME_TABLE_ROWS, TIME_TABLE_WIDTH, PHASE_ROWS = range(8, 17)
PARAMETERS, DERIVED, TIME_TABLE, PHASES, TAPE, WORK, LIMITS = range(17, 24)
TABLE_SIZE = 24

FUNCTION_NAMES = ("rates", "rates_tangent", "events", "events_tangent", "jump", "jump_tangent", "observe", "prepare")

# Room for the stages of a step and a few more vectors, in units of one state vector with its tangents.
WORK_VECTORS = 20

# The row of integers for the uses of one term of a sparse program. It starts with the addresses of the term's value,
# Jacobian and Hessian. The numbers of entries in the last two follow that of the values.
USE_COUNT, USE_VARIABLES, USE_GIVEN, USE_VALUES = range(3, 7)
USE_COLUMNS, USE_ROWS, USE_PARAMETERS, USE_TABLE, USE_TABLE_ROWS, USE_TABLE_WIDTH, USE_KEY = range(9, 16)
# A second variable by which the table is looked up, or -1.
USE_SECOND_KEY, USE_SIZE = 16, 17
