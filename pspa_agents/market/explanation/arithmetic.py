"""Writes a sum so that a reader with a calculator gets the very digits shown.

The player's arithmetic.js does the same, operation for operation.
"""

import math
import re
from collections.abc import Callable
from decimal import Decimal

SHOWN_DIGITS = 5
KEPT_DIGITS = 7  # in the facts, for the sums that need more than are usually shown
_NEGLIGIBLE = 2e-6  # of the largest term in a sum

_TOKEN = re.compile(r"\d+(?:\.\d+)?(?:e[−+]\d+)?|max|min|\S")
# A value, and the size of the terms behind it, to which its rounding error is proportional.
_Sized = tuple[float, float]


def _places(value: float, digits: int) -> int:
    return max(digits - 1 - (Decimal(repr(value)).adjusted() if value else 0), 0)


def _to_places(value: float, places: int) -> float:
    up, down = float(10 ** max(places, 0)), float(10 ** max(-places, 0))
    return math.copysign(math.floor(abs(value) * up / down + 0.5) * down / up, value)


def show_number(value: float, digits: int = SHOWN_DIGITS) -> str:
    value = _to_places(value, _places(value, digits))
    exact = Decimal(repr(value)).normalize()
    plain = value == 0 or 1e-6 <= abs(value) < 1e21
    return format(exact if value else Decimal(0), "f" if plain else "e").replace("-", "−")


def _calculate(expression: str) -> _Sized:
    """Of numbers, + − × /, brackets, max and min. Anything else gives NaN."""
    tokens = ["", *reversed(_TOKEN.findall(expression))]

    def total() -> _Sized:
        value, size = product()
        while tokens[-1] in ("+", "−"):
            sign, (term, more) = 1 if tokens.pop() == "+" else -1, product()
            value, size = value + sign * term, size + more
        return value, size

    def product() -> _Sized:
        value, size = factor()
        while tokens[-1] in ("×", "/"):
            times, (by, more) = tokens.pop() == "×", factor()
            value, size = (value * by, size * more) if times else (value / by, size * more / by**2)
        return value, size

    def factor() -> _Sized:
        token = tokens.pop()
        if token == "−":
            value, size = factor()
            return -value, size
        if token in ("max", "min"):
            _, first, _, second, _ = tokens.pop(), total(), tokens.pop(), total(), tokens.pop()
            return (max if token == "max" else min)(first[0], second[0]), first[1] + second[1]
        if token == "(":
            inner, _ = total(), tokens.pop()
            return inner
        number = float(token.replace("−", "-"))
        return number, number

    try:
        return total()
    except (ValueError, ZeroDivisionError):
        return math.nan, math.nan


def _split(expression: str, signs: str) -> list[tuple[str, str]]:
    """The parts between those signs, outside brackets, each with the sign before it."""
    parts: list[tuple[str, list[str]]] = [(signs[0], [])]
    depth = 0
    for word in expression.split(" "):
        if not depth and word in signs:
            parts.append((word, []))
        else:
            parts[-1][1].append(word)
            depth += word.count("(") - word.count(")")
    return [(sign, " ".join(words)) for sign, words in parts]


def tidied(expression: str) -> str:
    """Without factors of 1, and without terms that are zero or too small to show."""
    terms = [(sign, term, abs(_calculate(term)[0])) for sign, term in _split(expression, "+−")]
    least = _NEGLIGIBLE * max(size for *_, size in terms)
    kept = [f"{sign} {_tidied_product(term)}" for sign, term, size in terms if not size <= least]
    return re.sub(r"^− ", "−", " ".join(kept).removeprefix("+ ")) or "0"


def _tidied_product(term: str) -> str:
    kept = []
    for sign, factor in _split(term, "×/"):
        if factor.startswith("(") and " " in factor:
            inner = tidied(factor[1:-1])
            is_bare = " " not in inner and not inner.startswith("−")
            factor = inner if is_bare else f"({inner})"
        kept += [f"{sign} {factor}"] * (factor != "1")
    text = " ".join(kept)
    return text[2:] if text.startswith("×") else f"1 {text}".strip()


def worked(write: Callable[[int], str], value: float) -> tuple[str, str] | None:
    """An expression and its result as text, or None if it does not come to `value` at all.

    `write` gives the expression with so many digits in each number. They get more where the
    result needs them, and the result gets fewer where even that is not enough.
    """
    expressions = [tidied(write(digits)) for digits in range(SHOWN_DIGITS, KEPT_DIGITS + 1)]
    found = [_calculate(expression) for expression in expressions]
    closest, size = found[-1]
    if not abs(closest - value) <= 1e-5 * size + 3e-8:
        return None
    places = _places(value, SHOWN_DIGITS)
    while True:
        shown = _to_places(value, places)
        for expression, (result, _) in zip(expressions, found, strict=True):
            if abs(result - shown) < 0.4999 * float(f"1e{-places}"):
                return expression, show_number(shown)
        places -= 1
