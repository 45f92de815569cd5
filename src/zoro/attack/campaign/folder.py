"""The folder of results, which lets a rerun skip the images that are finished."""

import dataclasses
import hashlib
import json
import os
from pathlib import Path, PurePosixPath
from typing import Any

from zoro.attack.campaign.images import load_png, save_png
from zoro.attack.campaign.picture import save_picture
from zoro.attack.pixels import Pixels
from zoro.attack.single import Outcome

KINDS = {"original": ".png", "attacked": ".png", "pictures": ".png", "records": ".json"}
FIGURES = [field.name for field in dataclasses.fields(Outcome) if field.repr]


class Folder:
    """Holds the results of one model under one set of settings."""

    def __init__(self, root: Path) -> None:
        self.root = root
        self.subfolders = [root / kind for kind in KINDS]

    def claim(self, settings: dict[str, Any], former_digest: str) -> None:
        """Note the settings, or refuse to mix their results with other files.

        A folder that knows the model by its former digest is taken over, and gets the new one.
        """
        path = self.root / "settings.json"
        if self.root.exists() and not self.root.is_dir():
            raise ValueError(f"--out must be a folder, but {self.root} is a file.")
        earlier = _read(path)
        if earlier.keys() != settings.keys():
            for taken in (path, self.root / "report.json", *self.subfolders):
                if taken.exists():
                    raise ValueError(f"{taken} would be overwritten. Give another --out.")
        elif any((self.root / "records").rglob("*.json")):
            for option, value in settings.items():
                if earlier[option] not in (value, former_digest):
                    other = "another model" if option == "model" else f"{option} {earlier[option]}"
                    raise ValueError(
                        f"{self.root} holds results for {other}. "
                        "Give another --out, or delete that folder."
                    )
        write_json(path, settings)

    def path(self, kind: str, name: str) -> Path:
        """Return where one of an image's files goes, which is always inside the folder."""
        parts = ["_" if part in ("/", "//", "..") else part for part in PurePosixPath(name).parts]
        stem = "/".join(parts).replace(":", "_").removesuffix(".png")
        return self.root / kind / f"{stem}{KINDS[kind]}"

    def store(self, name: str, pixels: Pixels) -> Pixels:
        """Save an attacked image, and return what its file holds."""
        save_png(self.path("attacked", name), pixels)
        return load_png(self.path("attacked", name))

    def finish(self, name: str, label: int | None, outcome: Outcome) -> None:
        """Save the rest of an outcome. The record comes last, and marks it as finished."""
        if outcome.correct:
            save_png(self.path("original", name), outcome.original)
            save_picture(self.path("pictures", name), outcome)
        else:  # An earlier label may have left these.
            for kind in KINDS:
                self.path(kind, name).unlink(missing_ok=True)
        record = {key: getattr(outcome, key) for key in FIGURES}
        record["digest"] = _digest(outcome.original, outcome.image, label)
        write_json(self.path("records", name), record)

    def recall(self, name: str, label: int | None, original: Pixels) -> Outcome | None:
        """Return a finished outcome, unless the image, its label or its files have changed."""
        record = _read(self.path("records", name))
        if not record.keys() >= {"digest", *FIGURES}:
            return None
        image = original
        if record["correct"]:
            if not all(self.path(kind, name).is_file() for kind in KINDS):
                return None
            try:
                image = load_png(self.path("attacked", name))
            except OSError:
                return None
        if record["digest"] != _digest(original, image, label):
            return None
        return Outcome(original=original, image=image, **{key: record[key] for key in FIGURES})


def write_json(path: Path, document: dict[str, Any]) -> None:
    """Replace a file in one step, so that an interruption leaves no half of it."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{os.getpid()}.tmp")
    draft.write_text(json.dumps(document, indent=2, allow_nan=False) + "\n", encoding="utf-8")
    draft.replace(path)


def _read(path: Path) -> dict[str, Any]:
    try:
        document = json.loads(path.read_bytes())
    except (FileNotFoundError, ValueError):
        return {}
    return document if isinstance(document, dict) else {}


def _digest(original: Pixels, image: Pixels, label: int | None) -> str:
    header = repr((original.shape, label)).encode()
    return hashlib.sha256(header + original.tobytes() + image.tobytes()).hexdigest()
