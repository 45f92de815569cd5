"""Finding image files, and fitting them to a model's input."""

import os
import warnings
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from zoro.attack.pixels import Pixels
from zoro.extras import require

if TYPE_CHECKING:
    from PIL.Image import Image

# Pillow reads other formats too, some by starting programs, which no stranger's file should do.
FORMATS = ("PNG", "JPEG", "BMP", "GIF", "TIFF", "WEBP", "PPM")
SUFFIXES = {".png", ".jpg", ".jpeg", ".bmp", ".gif", ".tif", ".tiff", ".webp", ".ppm", ".pgm"}
MAX_PIXELS = 64_000_000  # Decoding that many takes about a quarter of a gigabyte.
MAX_FREE_SIDE = 1024  # Where a model takes any size.


def find_images(paths: Sequence[Path], outputs: Collection[Path]) -> dict[str, Path]:
    """Return the files that were named and the images under the folders that were, by name.

    A name is the path from its folder. Where two are the same, they are the paths as given.
    Nothing is taken from the folders in `outputs`.
    """
    excluded = {folder.resolve() for folder in outputs}
    names: dict[Path, str] = {}
    for path in paths:
        path.stat()
        if excluded & {path.resolve(), *path.resolve().parents}:
            raise ValueError(f"{path} is where the results go. Give another --out.")
        if path.is_dir():
            names |= {file: file.relative_to(path).as_posix() for file in _walk(path, excluded)}
        else:
            names[path] = path.name
    if not names:
        raise ValueError(
            f"There are no images in {', '.join(map(str, paths))}. "
            f"Their names must end in {', '.join(sorted(SUFFIXES))}."
        )
    uses = Counter(names.values())
    return {name if uses[name] == 1 else path.as_posix(): path for path, name in names.items()}


def _walk(folder: Path, excluded: Collection[Path]) -> Iterator[Path]:
    for root, folders, files in os.walk(folder):
        folders[:] = sorted(
            name
            for name in folders
            if not name.startswith(".") and Path(root, name).resolve() not in excluded
        )
        for name in sorted(files):
            if not name.startswith(".") and Path(name).suffix.lower() in SUFFIXES:
                yield Path(root, name)


def load_fitted(path: Path, channels: int, height: int | None, width: int | None) -> Pixels:
    """Return an image as a viewer shows it, scaled to cover a size and cropped to its centre.

    Raises:
        ValueError: With the reason, if the file is unreadable or too large.
    """
    pil, ops = require("PIL.Image", "image"), require("PIL.ImageOps", "image")
    too_large = f"it has more than {MAX_PIXELS:,} pixels"
    if not path.is_file():  # Opening a pipe would wait for ever.
        raise ValueError("it is not a regular file")
    try:
        with warnings.catch_warnings(action="ignore"), pil.open(path, formats=FORMATS) as file:
            if file.width * file.height > MAX_PIXELS:
                raise pil.DecompressionBombError
            image = _flatten(ops.exif_transpose(file)).convert("L" if channels == 1 else "RGB")
    except pil.DecompressionBombError:
        raise ValueError(too_large) from None
    except pil.UnidentifiedImageError:
        raise ValueError(f"it is not an image ({', '.join(FORMATS)})") from None
    except Exception as error:  # Pillow's decoders raise errors of many kinds on damaged files.
        raise ValueError(f"it cannot be read ({error})") from None
    size = _size(image.height, image.width, height, width)
    if size != image.size:
        image = ops.fit(image, size, pil.Resampling.BICUBIC)
    return np.atleast_3d(np.array(image))


def _size(rows: int, columns: int, height: int | None, width: int | None) -> tuple[int, int]:
    """Return a width and height, where the sides that the model leaves free keep the shape."""
    free = min(1.0, MAX_FREE_SIDE / max(rows, columns))
    scale = height / rows if height else width / columns if width else free
    across, down = (min(max(1, round(scale * side)), MAX_FREE_SIDE) for side in (columns, rows))
    return width or across, height or down


def _flatten(image: "Image") -> "Image":
    """Reduce deep greys to 8 bits, and lay what is transparent on white."""
    pil = require("PIL.Image", "image")
    if image.mode.startswith(("I", "F")):  # Pillow's own conversion would clip these at 255.
        values = np.asarray(image, np.float32) / (1 if image.mode == "F" else 65535)
        if not (values.min() >= 0 and values.max() <= 1):
            raise ValueError("its values are neither 16-bit nor floats from 0 to 1")
        return pil.fromarray(np.rint(255 * values).astype(np.uint8))
    if image.has_transparency_data:
        return pil.alpha_composite(pil.new("RGBA", image.size, "white"), image.convert("RGBA"))
    return image


def save_png(path: Path, pixels: Pixels) -> None:
    """Write an image of shape (height, width, channels)."""
    plane = pixels[:, :, 0] if pixels.shape[2] == 1 else pixels
    path.parent.mkdir(parents=True, exist_ok=True)
    require("PIL.Image", "image").fromarray(plane).save(path, "PNG")


def load_png(path: Path) -> Pixels:
    """Read what `save_png` wrote."""
    with require("PIL.Image", "image").open(path, formats=["PNG"]) as image:
        return np.atleast_3d(np.array(image))
