"""What all experiments share: their options, their stored runs, and their tables and pictures."""

import io
import pickle
import re
import sys
import time
from dataclasses import dataclass
from pathlib import Path

from PIL import Image  # Matplotlib depends on it.

from benchmarks.markdown import print_rows

COLOURS = {
    "auto": "black",
    "ZORO": "tab:blue",
    "AdaZORO": "tab:blue",
    "FDSA": "tab:orange",
    "SPSA": "tab:green",
    "LASSO": "tab:red",
}
DPI, PALETTE = 100, 256  # They keep the files small.


class Absent(Exception):
    """An experiment lacks its data or its model. The message says how to supply it."""


@dataclass(frozen=True)
class Options:
    out: Path
    runs: Path
    quick: bool
    resume: bool
    redo: str | None
    model: Path
    photographs: Path
    tuned: bool = False

    def stored(self, name, measure):
        """Return `measure()` and keep it in a file, which `resume` and `redo` read back."""
        stem = "quick-" * self.quick + re.sub(r"\W+", "-", name).lower()
        path = self.runs / f"{stem}.pickle"
        if (self.redo not in name if self.redo else self.resume) and path.exists():
            return pickle.loads(path.read_bytes())
        print(f"{name}: ", end="", file=sys.stderr, flush=True)
        start, found = time.process_time(), measure()
        print(f"{time.process_time() - start:.1f} s", file=sys.stderr)
        draft = path.with_suffix(".part")  # An interrupted run must leave no half of a file.
        draft.write_bytes(pickle.dumps(found))
        draft.replace(path)
        return found

    def save(self, figure, name):
        path, picture = self.out / f"paper-{name}.png", io.BytesIO()
        figure.savefig(picture, dpi=DPI)
        with Image.open(picture) as image:
            image.convert("RGB").quantize(PALETTE, Image.Quantize.MAXCOVERAGE).save(path)
        print(f"Drew {path}", file=sys.stderr, flush=True)


def style(label):
    """Return a line's look: its method's colour, dashed with a prox and dotted for a control."""
    dashes = ":" if "," in label else "--" if "+" in label else "-"
    return {"label": label, "color": COLOURS[re.match(r"\w+", label)[0]], "linestyle": dashes}


def print_table(title, header, rows):
    print(f"{title}\n")
    print_rows(header, rows)
