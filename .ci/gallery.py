"""A hook for MkDocs, which runs the examples and makes the gallery page of them."""

import ast
import contextlib
import io
import runpy
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files

EXAMPLES = Path(__file__).parents[1] / "examples"


def on_files(files: Files, config: MkDocsConfig) -> Files:
    """Add the page, and each example's figure."""
    sections = ["# Gallery\n\nEach entry is a script in `examples/`. `tour.ipynb` there is a tour."]
    for path in sorted(path for path in EXAMPLES.glob("*.py") if path.stem != "demo"):
        with contextlib.redirect_stdout(io.StringIO()):
            names = runpy.run_path(str(path))
        names["figure"].savefig(picture := io.BytesIO(), format="png", dpi=100)
        files.append(File.generated(config, f"gallery/{path.stem}.png", content=picture.getvalue()))
        text = path.read_text(encoding="utf-8")
        title, _, about = names["__doc__"].partition("\n")
        code = "\n".join(text.splitlines()[ast.parse(text).body[1].lineno - 1 :])
        sections.append(
            f"## {title.rstrip('.')}\n{about}\n![{title}](gallery/{path.stem}.png)\n\n"
            f"```python\n{code}\n```"
        )
    files.append(File.generated(config, "gallery.md", content="\n\n".join(sections)))
    return files
