"""Sizes beyond which input is refused at once. docs/limits.md lists them for users."""

from epistage.errors import InputError
from epistage.language import say

DOCUMENT_BYTES = 1_000_000
EXPRESSION_LENGTH = 2_000
EXPRESSION_NESTING = 40
MODEL_OPERATIONS = 20_000
COMPARTMENTS = 300
FLOWS = 1_500
PARAMETERS = 1_500
REPORTS = 100
DAYS = 36_500
HORIZON_DAYS = 3_650
PATHS = 1_000_000
ENSEMBLE_PATHS = 100_000_000
STEPS_IN_A_DAY = 10_000
WHOLE_PEOPLE = 1_000_000_000_000
RESULT_VALUES = 250_000_000
FORECAST_VALUES = 20_000_000
ROUNDS = 1_000
STAGES = 50
DELAY = 90
RAMP = 180
DRAWN_PATHS = 200
UNKNOWNS = 120
DRAWS = 100_000
STARTS = 1_000
ITERATIONS = 2_000_000
FITS = 500
SCENARIOS = 40
CHANGES = 60
MEASURES = 30
LEVELS = 10
PLAN_PERIODS = 60
PLAN_DRAWS = 2_000
DATA_BYTES = 1_000_000_000
UNPACKED_BYTES = 1_500_000_000
UPLOAD_BYTES = 100_000_000
OPEN_TABS = 12
DATA_ROWS = 20_000_000
DATA_COLUMNS = 50_000
DATA_CELLS = 250_000_000


def check(amount: float, limit: int, what: str, where: str, hint: str) -> None:
    if amount > limit:
        problem = say("{amount:,.0f} {what}, but the limit is {limit:,}", amount, what, limit)
        raise InputError(problem, where, hint)
