"""Build the manual as a site that needs no network: `build.py DOCS EXECUTED_TUTORIAL OUT`. Any warning fails it.

The pages stay plain Markdown, as GitHub shows them. What only Sphinx reads is added to a copy of them: the menu, the
API reference, a page for each linked source file, and the tutorial's outputs.
"""

import re
import shutil
import sys
import tempfile
from importlib import import_module
from pathlib import Path

from links import faults
from sphinx.cmd.build import build_main

PUBLIC_MODULES = ("bips", "bips.testing", "decomposition", "decomposition.testing", "learning", "runners")
LANGUAGES = {".py": "python", ".json": "json", ".toml": "toml"}
LISTING = """---
orphan: true
---
# {name}

{{download}}`Download this file <{name}>`

```{{literalinclude}} {name}
:language: {language}
```
"""


def menu(caption: str, pages: list[str]) -> str:
    return "\n".join(["\n```{toctree}", ":hidden:", f":caption: {caption}", *pages, "```\n"])


def with_menu(home: str) -> str:
    """Each section of the home page that has a table of pages becomes a part of the menu."""
    for section in home.split("\n## ")[1:]:
        if pages := re.findall(r"^\| \[(.+?)\]\(([\w-]+)\.(?:md|ipynb)\)", section, re.M):
            home += menu(section.splitlines()[0], [f"{title} <{page}>" for title, page in pages])
    return home + menu("API reference", [f"reference/{module}" for module in PUBLIC_MODULES])


def reference_page(module_name: str) -> str:
    module = import_module(module_name)
    lines = [f"`{module_name}`", "=" * (len(module_name) + 2), "", f".. automodule:: {module_name}", "   :no-members:"]
    for name in sorted(module.__all__, key=lambda name: (name[0].islower(), name.lower())):
        item = getattr(module, name)
        if hasattr(item, "__metadata__"):  # A field's type has no docstring, but a comment in its own module.
            home = next(own for own in sorted(sys.modules) if own.startswith(f"{module_name}.") and defines(own, name))
            lines += ["", f".. autodata:: {home}.{name}", "   :no-value:"]
        else:
            kind = "function" if not isinstance(item, type) else "exception" if issubclass(item, Exception) else "class"
            lines += ["", f".. auto{kind}:: {name}"]
    return "\n".join(lines) + "\n"


def defines(module_name: str, name: str) -> bool:
    source = Path(sys.modules[module_name].__file__ or "").read_text(encoding="utf-8")
    return f"\n{name} = " in source


def with_listings(text: str, docs: Path, source: Path) -> str:
    """A browser would download a linked source file, so each gets a page, and the link leads there."""
    for link in set(re.findall(r"\]\(([\w./-]+)\)", text)):
        if (file := docs / link).suffix in LANGUAGES and file.is_file():
            copy = source / "files" / link.replace("../", "")
            copy.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(file, copy)
            listing = LISTING.format(name=file.name, language=LANGUAGES[file.suffix])
            Path(f"{copy}.md").write_text(listing, encoding="utf-8")
            text = text.replace(f"]({link})", f"]({copy.relative_to(source).as_posix()}.md)")
    return text


def lay_out(docs: Path, tutorial: Path, source: Path) -> None:
    shutil.copytree(docs / "images", source / "images")
    for name, page in ({page.name: page for page in docs.glob("*.md")} | {"tutorial.ipynb": tutorial}).items():
        text = with_listings(page.read_text(encoding="utf-8"), docs, source)
        (source / name).write_text(with_menu(text) if name == "index.md" else text, encoding="utf-8")
    (source / "reference").mkdir()
    for module in PUBLIC_MODULES:
        (source / "reference" / f"{module}.rst").write_text(reference_page(module), encoding="utf-8")


def build(docs: Path, tutorial: Path, out: Path) -> int:
    with tempfile.TemporaryDirectory() as scratch:
        source, html = Path(scratch, "docs"), Path(scratch, "html")
        lay_out(docs, tutorial, source)
        flags = ["--quiet", "--fail-on-warning", "--conf-dir", str(Path(__file__).parent)]
        status = build_main([*flags, "--doctree-dir", f"{scratch}/trees", str(source), str(html)])
        broken = list(faults(html))
        if status or broken:
            print(*broken, "The site was not built.", sep="\n", file=sys.stderr)
            return 1
        shutil.rmtree(out / "html", ignore_errors=True)
        shutil.copytree(html, out / "html")
    print(f"The site is at {out / 'html' / 'index.html'}")
    return 0


if __name__ == "__main__":
    sys.exit(build(*map(Path, sys.argv[1:])))
