"""A Sphinx extension that completes the API reference: each name needs a docstring, and fields bring their own."""

from typing import Any

from pydantic import BaseModel
from sphinx.application import Sphinx
from sphinx.util import logging


def complete(app: Sphinx, kind: str, name: str, item: Any, options: Any, lines: list[str]) -> None:
    if not lines or lines[0].startswith(f"{name.rpartition('.')[2]}("):  # A dataclass makes one of its signature.
        logging.getLogger(__name__).warning("%s has no docstring", name)
    if kind == "class" and issubclass(item, BaseModel):
        described = {field: info.description for field, info in item.model_fields.items() if info.description}
        lines += ["", *(f":param {field}: {description}" for field, description in described.items())]


def without_type(app: Sphinx, kind: str, name: str, item: Any, options: Any, lines: list[str]) -> None:
    """Napoleon takes the words before a first colon for a type. An empty type in front keeps them as words."""
    if kind in ("attribute", "data", "property") and lines and lines[0]:
        lines[0] = f": {lines[0]}"


def setup(app: Sphinx) -> None:
    app.connect("autodoc-process-docstring", without_type, priority=400)  # Before Napoleon.
    app.connect("autodoc-process-docstring", complete)
