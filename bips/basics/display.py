"""What a notebook shows of an object."""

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


def some(names: Iterable[str], most: int = 6) -> str:
    listed = list(names)
    return ", ".join(listed[:most]) + (f" and {len(listed) - most:,} more" if len(listed) > most else "")


def span(lowest: float, highest: float) -> str:
    return f"{lowest:,.4g}" if lowest == highest else f"{lowest:,.4g} to {highest:,.4g}"
