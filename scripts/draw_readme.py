"""Run the README's example and store the figure that it draws: `python -m scripts.draw_readme`."""

import contextlib
import re
import tempfile
from pathlib import Path

import matplotlib as mpl
from matplotlib import pyplot

ROOT = Path(__file__).resolve().parents[1]
PICTURE = ROOT / "docs" / "images" / "example-responses.png"


def example() -> str:
    """Return the first Python block of the README."""
    text = (ROOT / "README.md").read_text("utf-8")
    return str(re.findall(r"^```python\n(.*?)^```", text, re.DOTALL | re.MULTILINE)[0])


def main() -> None:
    mpl.use("agg")
    code = example()
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        exec(compile(code, "README.md", "exec"), {"__name__": "__main__"})
    # The picture carries its code, so that a test can tell when the README has moved on.
    pyplot.gcf().savefig(PICTURE, dpi=90, metadata={"Description": code})
    print(f"Wrote {PICTURE.relative_to(ROOT)}")


if __name__ == "__main__":
    main()
