"""What a notebook shows of an object, and a message of a long list."""

from collections.abc import Iterable, Mapping
from html import escape


def summary_html(title: str, facts: Mapping[str, object], notes: Iterable[str] = ()) -> str:
    """A small table. All of it is text, so a user's name is never taken for markup or for mathematics."""
    left = ' style="text-align: left"'
    rows = "".join(
        f"<tr><th{left}>{escape(name)}</th><td{left}>{escape(str(fact))}</td></tr>" for name, fact in facts.items()
    )
    below = "".join(f"<p>{escape(note)}</p>" for note in notes)
    return f'<div class="tex2jax_ignore mathjax_ignore"><b>{escape(title)}</b><table>{rows}</table>{below}</div>'


def some(names: Iterable[str], most: int = 6, separator: str = ", ") -> str:
    """The first few names, and how many more there are."""
    listed = list(names)
    shown = separator.join(listed[:most])
    if len(listed) <= most:
        return shown
    # Semicolons part whole clauses, so the count needs one too.
    return f"{shown}{separator.strip(', ')} and {len(listed) - most:,} more"


def span(lowest: float, highest: float) -> str:
    return f"{lowest:,.4g}" if lowest == highest else f"{lowest:,.4g} to {highest:,.4g}"
