"""Limits on input. They are far above real use, and exist so that absurd input fails fast."""

SCENARIO_BYTES = 5 * 2**20
DATA_FILE_BYTES = 100 * 2**20
KEPT_INPUT_BYTES = 10 * 2**20  # of a file on disk that a result carries
TABLE_CELLS = 10_000_000
YAML_DEPTH = 30
YAML_VALUES = 1_000_000  # with aliases expanded
EXPRESSION_CHARACTERS = 10_000
EXPRESSION_DEPTH = 100
DERIVATIVE_OPERATIONS = 200_000
AGENTS = 20_000
EDGES = 1_000_000
X_DIMENSION = 100
CASES = 10_000
BATCH_TIMES_HORIZON = 5_000_000
RECORDED_PER_ITERATION = 50_000_000  # agents × recorded samples × time steps
LINKED_STEPS = 110_000  # a year of five-minute steps fits
ITERATIONS = 10_000_000
SWEEP_POINTS = 10_000

# Samples × time steps that evaluation solves at once: memory stays flat, and arrays stay in cache.
EVALUATION_CHUNK = 2**15
# Of the interior solver: the rows that its root holds in one dense matrix, and the numbers in
# all agents' responses to prices, each of which takes some 100 bytes.
SHARED_ROWS = 3_000
RESPONSE_NUMBERS = 50_000_000
# It need not cut a horizon of up to so many steps, which are more than a day of five minutes. For a
# longer one, memory is foreseen with the second number as the length of a stretch.
UNCUT_STEPS, USUAL_STRETCH = 400, 96
