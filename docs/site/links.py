"""Check a built site: every link within it leads to a file and an anchor, and no page loads anything from outside."""

import re
from collections.abc import Iterator
from html.parser import HTMLParser
from pathlib import Path
from urllib.parse import unquote, urlsplit


class Page(HTMLParser):
    """A page's anchors, the addresses that a reader may follow, and those that the browser loads by itself."""

    def __init__(self, path: Path) -> None:
        super().__init__()
        self.anchors: set[str] = set()
        self.followed: list[str] = []
        self.loaded: list[str] = []
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        for name, value in attrs:
            if value and name == "id":
                self.anchors.add(value)
            elif value and name in ("href", "src"):
                (self.followed if tag == "a" else self.loaded).append(value)


def faults(site: Path) -> Iterator[str]:
    site = site.resolve()
    pages = {path: Page(path) for path in sorted(site.rglob("*.html"))}
    for path, page in pages.items():
        for address in dict.fromkeys(page.followed + page.loaded):
            parts = urlsplit(address)
            target = (path.parent / unquote(parts.path)).resolve() if parts.path else path
            if parts.scheme or parts.netloc:
                if address in page.loaded and parts.scheme != "data":
                    yield f"{path.relative_to(site)}: loads {address} from outside"
            elif not target.is_file() or not target.is_relative_to(site):
                yield f"{path.relative_to(site)}: {address} leads to no file"
            elif parts.fragment and target in pages and unquote(parts.fragment) not in pages[target].anchors:
                yield f"{path.relative_to(site)}: {address} leads to no anchor"
    for path in site.rglob("*.css"):
        for address in re.findall(r"""(?:url\(|@import\s)\s*["']?((?:https?:)?//[^"')]+)""", path.read_text("utf-8")):
            yield f"{path.relative_to(site)}: loads {address} from outside"
