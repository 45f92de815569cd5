"""The original, the result and the changed pixels, side by side."""

from pathlib import Path

import numpy as np
from scipy import ndimage

from zoro.attack.single import Outcome
from zoro.extras import require

PANEL = 448  # Small images are enlarged, by a whole factor, up to this side.
GAP, CAPTION, FONT = 12, 34, 16
MARK = (220, 0, 60)
MARK_SIDE = 6  # Large enough to be seen at a glance.


def save_picture(path: Path, outcome: Outcome) -> None:
    """Draw an outcome whose images are bytes of shape (height, width, channels)."""
    pil, draw = require("PIL.Image", "image"), require("PIL.ImageDraw", "image")
    zoom = max(1, PANEL // max(outcome.image.shape[:2]))
    original, result = (
        image.repeat(zoom, axis=0).repeat(zoom, axis=1).repeat(3 // image.shape[2], axis=2)
        for image in (outcome.original, outcome.image)
    )
    changed = (original != result).any(axis=2)
    marks = (160 + original.mean(axis=2, keepdims=True) / 3).astype(np.uint8).repeat(3, axis=2)
    marks[ndimage.maximum_filter(changed, max(1, MARK_SIDE - zoom + 1))] = MARK
    verdict = "Result: class" if outcome.success else "Not fooled: still class"
    panels = {
        f"Original: class {outcome.label}": original,
        f"{verdict} {outcome.prediction}": result,
        f"Changed pixels: {outcome.pixels_changed:,} ({changed.mean():.2%})": marks,
    }
    height, step = changed.shape[0], max(changed.shape[1], PANEL * 2 // 3) + GAP
    sheet = pil.new("RGB", (GAP + len(panels) * step, CAPTION + height + GAP), "white")
    for index, (caption, panel) in enumerate(panels.items()):
        left = GAP + index * step
        draw.Draw(sheet).text((left, (CAPTION - FONT) // 2), caption, "black", font_size=FONT)
        sheet.paste(pil.fromarray(panel), (left, CAPTION))
    path.parent.mkdir(parents=True, exist_ok=True)
    sheet.save(path, "PNG")
