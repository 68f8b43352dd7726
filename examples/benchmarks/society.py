"""Read every table of the Society of Actuaries that the package pymort carries, and count.

Install it first, with: pip install --no-deps pymort
"""

import importlib.metadata
import warnings
from collections import Counter
from pathlib import Path

from skwavemort.actuarial import MortalityTable, read_scale
from skwavemort.exceptions import ChoiceError, FormatError, SkwavemortError


def read_first_choice(path):
    """Read a table of q, and follow the remedy of any refusal that asks for a choice."""
    try:
        return "read at once", MortalityTable.read(path)
    except ChoiceError as error:
        if not error.remedies:
            raise
        choice = error.remedies[0].choices[0]
    how = "as ultimate rates" if choice == {"part": "ultimate"} else f"with {next(iter(choice))}="
    return f"read {how}", MortalityTable.read(path, **choice)


def outcome_of(path):
    """Return what became of one file, and the classes of its warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            try:
                outcome = read_first_choice(path)[0]
            except FormatError:
                read_scale(path)
                outcome = "read as a scale"
        except SkwavemortError as error:
            outcome = f"refused with {type(error).__name__}"
    return outcome, {each.category.__name__ for each in caught}


def main():
    """Print the counts, and the numbers of the tables that warn."""
    folder = Path(importlib.metadata.distribution("pymort").locate_file("pymort/table_xml"))
    outcomes, warned = Counter(), {}
    for path in sorted(folder.glob("t*.xml")):
        outcome, categories = outcome_of(path)
        outcomes[outcome] += 1
        for category in categories:
            warned.setdefault(category, []).append(int(path.stem[1:]))
    print(f"{outcomes.total()} files")
    for outcome, count in outcomes.most_common():
        print(f"{count:6} {outcome}")
    for category, numbers in warned.items():
        print(f"{len(numbers):6} with {category}: {', '.join(map(str, sorted(numbers)))}")


if __name__ == "__main__":
    main()
