"""Numbers, shares, names and tables as text."""

import math
import sys
import unicodedata

_HIDDEN = {"Cc", "Cf", "Cs", "Zl", "Zp"}
_MOST_NAMES = 4


def printable(text: str) -> str:
    """`text` with control characters spelled out, so that a terminal cannot act on them."""
    return "".join(ascii(c)[1:-1] if unicodedata.category(c) in _HIDDEN else c for c in text)


def encodable(text: str, encoding: str | None) -> str:
    """`text` for a stream that may lack some characters, as cp1252 lacks the Greek letters."""
    encoding = encoding or "utf-8"
    try:
        text.encode(encoding)
    except UnicodeEncodeError:
        if not "±".encode(encoding, "ignore"):
            text = text.replace("±", "+/-")
        return text.encode(encoding, "backslashreplace").decode(encoding)
    return text


def for_stdout(text: str) -> str:
    """`text` such that `print` cannot fail on it, as it might in a pipe on Windows."""
    return encodable(text, getattr(sys.stdout, "encoding", None))


def percent(share: float) -> str:
    """A confidence level or a tightness: 0.975 is "97.5%"."""
    return f"{100 * share:.6g}%" if share > 0.9999 else f"{100 * share:.4g}%"


def number(value: float | None, half_width: float | None = None) -> str:
    """`value`, to two digits of `half_width` if there is one, else to four of its own."""
    if value is None:
        return "-"
    step = half_width or abs(value) / 100
    if not step:
        return "0"
    decimals = 1 - math.floor(math.log10(step))
    if decimals > 8 or abs(value) >= 1e15:
        digits = math.floor(math.log10(abs(value) or step)) + decimals + 1
        return f"{value:.{min(max(digits, 2), 16)}g}"
    text = f"{value:,.{max(decimals, 0)}f}"
    return text.rstrip("0").rstrip(".") if not half_width and "." in text else text


def roughly(value: float) -> str:
    """A positive `value`, rounded up to two digits."""
    step = 10.0 ** (math.floor(math.log10(value)) - 1)
    return number(math.ceil(value / step - 1e-9) * step)


def rough_share(share: float) -> str:
    if share < 0.005:
        return "under 1%"
    return "over 99%" if 0.995 <= share < 1 else f"{100 * share:,.0f}%"


def in_words(names: list[str]) -> str:
    """The first few `names`, quoted, as in "'a', 'b', 'c', 'd' and 3 more"."""
    shown = [repr(name) for name in names[:_MOST_NAMES]]
    if len(names) > _MOST_NAMES:
        shown.append(f"{len(names) - _MOST_NAMES:,} more")
    return " and ".join(filter(None, (", ".join(shown[:-1]), shown[-1])))


def aligned(rows: list[list[str]]) -> list[str]:
    """Lines of a table: the first and last columns to the left, those between to the right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [
        "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:-1], widths[1:-1]), row[-1]])
        for row in rows
    ]
