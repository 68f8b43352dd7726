"""The package's stated limits."""

import numpy as np

MAX_FILE_BYTES = 500_000_000
MAX_TABLE_ROWS = 10_000_000
MAX_TABLE_CELLS = 100_000_000
MAX_SIMULATED_CELLS = 1_000_000_000
MAX_HORIZON = 1000
MAX_AGE = 150


def check_simulation_size(*shape: int) -> None:
    """Refuse a simulation that would not fit in memory, before any of it is drawn."""
    cells = int(np.prod(shape, dtype=object))
    if cells > MAX_SIMULATED_CELLS:
        sides = " by ".join(f"{length:,}" for length in shape)
        raise ValueError(
            f"A simulation of {sides} holds {cells:,} values; "
            f"the limit is {MAX_SIMULATED_CELLS:,}. Draw it in batches with different seeds."
        )
