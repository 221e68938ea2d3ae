"""Numbers and lists as they appear in sentences and tables."""

from collections.abc import Sequence


def rounded(value: float, digits: int = 2) -> float:
    return float(f"{value:.{digits}g}")


def size_text(system_size: float) -> str:
    return f"{system_size:,.0f}" if system_size % 1 == 0 else f"{system_size:,g}"


def count_text(count: float) -> str:
    if count >= 1e10:
        return f"{count:.1e}".replace("e+", "e")
    return f"{rounded(count):,.0f}" if rounded(count) >= 10 else f"{count:.1f}" if count >= 0.1 else "0"


def number_text(value: float | None) -> str:
    if value is None:
        return "–"
    return f"{value:,.0f}" if 1000 <= abs(value) < 1e7 else f"{value:.4g}"


def percent_text(share: float | None) -> str:
    if share is not None and 0.99 < share < 1 - 1e-6:  # what is not quite certain must not read 100%
        return f"{100 - rounded(100 * (1 - share), 1):.10g}%"
    return "–" if share is None else f"{rounded(100 * share, 3 if share >= 1 else 2):g}%"


def power_text(exponent: float) -> str:
    return f"Ω^({exponent:.2f})".replace("-", "−")


def listed(items: Sequence[str], last: str = "and") -> str:
    return f" {last} ".join(filter(None, (", ".join(items[:-1]), items[-1])))


def quoted(names: Sequence[str], last: str = "and") -> str:
    """List some labels. Of many, as a matrix may have, only the first and the last are named."""
    if len(names) > 6:
        return listed([f'"{names[0]}"', f'"{names[-1]}"', f"{len(names) - 2} other labels"], last)
    return listed([f'"{name}"' for name in names], last)


def few_listed(statistics: Sequence[str], most: int = 3) -> str:
    """As `listed`, but a long list ends in a count."""
    if len(statistics) <= most:
        return listed(statistics)
    return listed([*statistics[: most - 1], f"{len(statistics) - most + 1} other statistics"])


def sentence(text: str) -> str:
    return text[0].upper() + text[1:]


def duration_text(seconds: float) -> str:
    if seconds < 100:
        return f"{max(seconds, 1):.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 7200 else f"{seconds / 3600:,.0f} h"
