"""Write what the manual's examples print and draw: `python -m tools.write_outputs [PAGE...]`, by default on all pages.

It fills each text block that comes right after a python block, so add an empty one where output is wanted. A figure
that an example saves as NAME.png is kept if the page shows images/NAME.png.
"""

import shutil
import sys
import tempfile
from pathlib import Path

from tests.manual import PAGES, run_examples


def write_outputs(page: Path, folder: Path) -> None:
    text = page.read_text("utf-8")
    for example in reversed(list(run_examples(page, folder))):
        for warning in example.warned:
            print(f"{page.name}:{example.line}: {warning}")
        if example.shown is not None:
            text = text[: example.span[0]] + example.printed + text[example.span[1] :]
    page.write_text(text, "utf-8")
    for figure in folder.glob("*.png"):
        if f"(images/{figure.name})" in text:
            shutil.copyfile(figure, page.parent / "images" / figure.name)


if __name__ == "__main__":
    for page in [Path(name).resolve() for name in sys.argv[1:]] or PAGES:
        with tempfile.TemporaryDirectory() as folder:
            write_outputs(page, Path(folder))
