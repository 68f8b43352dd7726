"""Parsers of single arguments."""

import argparse
import contextlib
import math
from collections.abc import Callable

from .._catalogue import MODELS


def positive(text: str) -> int:
    """Parse a whole number of at least 1."""
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"expected a whole number of at least 1; got {text!r}")
    return int(text)


def model_names(text: str) -> list[str]:
    """Parse names of models between commas."""
    names = text.split(",")
    for name in names:
        if name not in MODELS:
            raise argparse.ArgumentTypeError(f"no model {name!r}; choose from {', '.join(MODELS)}")
    return names


def band(text: str) -> tuple[str, float | list[float]]:
    """Parse age=5 as a width, and amount=5000,20000 as edges. One edge ends in a comma."""
    name, _, numbers = text.rpartition("=")
    with contextlib.suppress(ValueError):
        edges = [float(each) for each in numbers.removesuffix(",").split(",")]
        if name:
            return name, edges if "," in numbers else edges[0]
    raise argparse.ArgumentTypeError(f"expected age=5 or amount=5000,20000; got {text!r}")


def dispersion(text: str) -> str | float:
    """Parse auto, or a number."""
    return one_of("auto", or_number=True)(text)


def each_once(parse: Callable[[str], object]) -> Callable[[str], list[object]]:
    """Return a parser of different values between commas."""

    def parse_list(text: str) -> list[object]:
        values = [parse(part.strip()) for part in text.split(",")]
        if "" in values or len(set(values)) < len(values):
            raise argparse.ArgumentTypeError(f"{text!r} lists an empty value, or one twice")
        return values

    return parse_list


def one_of(*words: str, or_number: bool = False) -> Callable[[str], str | float]:
    """Return a parser of some words, and perhaps of numbers that are not negative."""

    def parse(text: str) -> str | float:
        if text in words:
            return text
        with contextlib.suppress(ValueError):
            if or_number and 0 <= float(text) < math.inf:
                return float(text)
        allowed = ", ".join(words) + (", or a number of at least 0" if or_number else "")
        raise argparse.ArgumentTypeError(f"expected one of {allowed}; got {text!r}")

    return parse
