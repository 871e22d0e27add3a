"""The most that simtest takes on. Each is checked before the memory for it is asked for."""


class Limit(int):
    """A number that knows what it counts."""

    what: str

    def __new__(cls, most: int, what: str = "") -> "Limit":
        limit = super().__new__(cls, most)
        limit.what = what
        return limit

    @property
    def exceeded(self) -> str:
        """For a message, after a verb such as "has"."""
        return f"over {self:,} {self.what}, which is the limit"


FILE_BYTES = Limit(500_000_000, "bytes")
UNPACKED_BYTES = Limit(2_000_000_000, "bytes when unpacked")
ROWS = Limit(5_000_000, "rows")
COLUMNS = Limit(2_500, "columns")
TABLE_CELLS = Limit(200_000_000, "cells")
NESTING = Limit(40, "levels of tables and lists")
VALUES = Limit(2_000_000, "values")

STEPS = Limit(2_000, "steps")
SPAN = Limit(10_000, "steps from first to last")
GROUPS = Limit(1_000_000, "release groups")
LENGTH_CLASSES = Limit(2_000, "length classes")
MODEL_CELLS = Limit(20_000_000, "cells")
SIMULATED_CELLS = Limit(100_000_000, "simulated values")
FISH = Limit(2_000_000, "fish")
COEFFICIENTS = Limit(1_500, "coefficients of F")
REGIONS = Limit(12, "regions")
REGIONAL_RATES = Limit(4_000_000, "values of F, for each fleet, region and step of each group")
SCENARIOS = Limit(20_000, "scenarios")
FITS = Limit(1_000_000_000, "fits")
JOBS = Limit(1_024, "worker processes")
SHARDS = Limit(100_000, "shards")
