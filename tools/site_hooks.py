"""Hooks for MkDocs: the README and the examples as pages, the reference from docstrings, and formulas as MathML."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from latex2mathml.converter import convert
from mkdocs.structure.files import File, Files

import fastress as fs

ROOT = Path(__file__).resolve().parents[1]
# Each page of the reference, with its title and the parts of the package that it covers.
REFERENCE = {
    "data": ("Files and moves", "io moves"),
    "risk": ("Portfolios, scenarios and risk", "portfolio scenarios risk"),
    "views": ("Views", "views"),
    "garch": ("GARCH", "garch"),
    "laws": ("Laws and spillovers", "distributions systemic"),
    "switching": ("Switching", "switching"),
    "transitive": ("Transitive tests", "transitive"),
    "plausibility": ("Plausibility", "plausibility"),
    "factor-model": ("Factor model", "factor_model"),
    "plots": ("Plots", "plots"),
    "running": ("Running, errors and warnings", "_running _installation errors"),
}


def reference_pages() -> Iterator[tuple[str, str]]:
    page_of = {part: page for page, (_, parts) in REFERENCE.items() for part in parts.split()}
    texts = {page: f"# {title}\n" for page, (title, _) in REFERENCE.items()}
    for module in (fs, fs.views, fs.plots):
        for name in sorted(set(module.__all__) - {"views", "plots"}, key=lambda name: (name[0].isupper(), name)):
            home = getattr(module, name).__module__
            texts[page_of[home.split(".")[1]]] += f"\n::: {home}.{name}\n"
    yield from ((f"reference/{page}.md", text) for page, text in texts.items())


def example_pages() -> Iterator[tuple[str, str]]:
    for file in sorted((ROOT / "examples").iterdir()):
        if file.is_file():
            yield f"examples/{file.name}", file.read_text("utf-8").replace("](../docs/", "](../")


def on_files(files: Files, config: Any) -> Files:
    readme = (ROOT / "README.md").read_text("utf-8").replace("](docs/", "](")
    for path, text in (("index.md", readme), *reference_pages(), *example_pages()):
        files.append(File.generated(config, path, content=text))
    return files


def on_page_markdown(markdown: str, page: Any, **_: Any) -> str:
    if "/" not in page.file.src_uri:
        markdown = markdown.replace("](../examples/", "](examples/").replace("](../README.md", "](index.md")
    contents = "".join(f"- [{title}](reference/{name}.md)\n" for name, (title, _) in REFERENCE.items())
    markdown = markdown.replace("<!-- reference -->", contents)
    return re.sub(
        r"^```math\n(.*?)^```",
        lambda found: f"<div>{convert(found[1], display='block')}</div>",
        markdown,
        flags=re.M | re.S,
    )
