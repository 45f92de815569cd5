"""Attacking many files, and summing up."""

import dataclasses
import math
import statistics
import zlib
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from zoro.attack.campaign.classifier import Classifier
from zoro.attack.campaign.folder import FIGURES, Folder, write_json
from zoro.attack.campaign.images import find_images, load_fitted, load_png
from zoro.attack.campaign.labels import Labels
from zoro.attack.defence import median_defence
from zoro.attack.single import Outcome, run

Entry = dict[str, Any]
AVERAGED = ("pixels_changed", "l0", "l2", "nfev", "search_pixels", "search_nfev")


def run_campaign(
    paths: Sequence[Path],
    model: Classifier,
    out: Path,
    *,
    labels: Labels | None,
    method: str,
    max_evals: int,
    filter_sizes: Sequence[int],
    say: Callable[[str], object],
) -> Entry:
    """Attack each image that `out` has no result for, and return the report on them all."""
    folder = Folder(out)
    files = find_images(paths, folder.subfolders)
    for note in labels.notes if labels else ():
        say(f"Warning: {note}")
    if labels and all(labels.of(path) is None for path in files.values()):
        raise ValueError(f"The labels name none of the images, such as {next(iter(files))}.")
    settings = {"--mean": model.mean.tolist(), "--std": model.std.tolist(), "--method": method}
    digest, former_digest = model.digests()
    folder.claim({"model": digest, **settings, "--max-evals": max_evals}, former_digest)

    images, misclassified, skipped = [], [], []
    owners: dict[str, str] = {}
    for number, (name, path) in enumerate(files.items(), 1):
        heading = f"[{number}/{len(files)}] {name}:"
        label = labels.of(path) if labels else None
        try:
            owner = owners.setdefault(str(folder.path("records", name)).casefold(), name)
            if owner != name:
                raise ValueError(f"its results would overwrite those of {owner}")
            if labels and label is None:
                raise ValueError("it has no label")
            original = load_fitted(path, model.channels, model.height, model.width)
        except ValueError as error:
            skipped.append({"file": name, "reason": str(error)})
            say(f"{heading} skipped, since {error}")
            continue
        if outcome := folder.recall(name, label, original):
            say(f"{heading} {_describe(outcome)} (finished earlier)")
        else:
            # Seeded by the image, so that its result does not depend on the other files.
            rng = np.random.default_rng(zlib.crc32(original.tobytes()))
            store = partial(folder.store, name)
            try:
                outcome = run(model, original, label, method, max_evals, rng, store)
            except ValueError as error:
                raise ValueError(f"{name}: {error}") from None
            folder.finish(name, label, outcome)
            say(f"{heading} {_describe(outcome)}")
        if outcome.correct:
            images.append(_entry(folder, name, outcome))
        else:
            misclassified.append(
                {"file": name, "label": outcome.label, "prediction": outcome.prediction}
            )
    if len(skipped) == len(files):
        raise ValueError("None of the images could be used.")

    report = {
        "method": method,
        "max_evals": max_evals,
        **summarize(images),
        "median_filter": [_defence(model, images, size) for size in filter_sizes],
        "images": images,
        "misclassified": misclassified,
        "skipped": skipped,
    }
    write_json(out / "report.json", report)
    return report


def summarize(images: Sequence[Entry]) -> Entry:
    """Return the success rate, and the means and medians over the successful attacks."""
    fooled = [image for image in images if image["success"]]

    def over_successes(average: Callable[[list[float]], float]) -> Entry:
        return {key: average([i[key] for i in fooled]) if fooled else None for key in AVERAGED}

    return {
        "attacked": len(images),
        "succeeded": len(fooled),
        "success_rate": len(fooled) / len(images) if images else None,
        "mean": over_successes(statistics.fmean),
        "median": over_successes(statistics.median),
    }


def _entry(folder: Folder, name: str, outcome: Outcome) -> Entry:
    return {
        "file": name,
        **{key: getattr(outcome, key) for key in FIGURES if key != "correct"},
        "l0": outcome.pixels_changed / math.prod(outcome.image.shape[:2]),
        "original": str(folder.path("original", name)),
        "result": str(folder.path("attacked", name)),
        "picture": str(folder.path("pictures", name)),
    }


def _describe(outcome: Outcome) -> str:
    if not outcome.correct:
        return f"left out, since the model says {outcome.prediction}, not {outcome.label}"
    if not outcome.success:
        return f"still class {outcome.label} after {outcome.nfev:,} queries"
    return (
        f"class {outcome.label} became {outcome.prediction} with {outcome.pixels_changed:,} "
        f"pixel{'s' * (outcome.pixels_changed != 1)}, in {outcome.nfev:,} queries"
    )


def _defence(model: Classifier, images: Sequence[Entry], size: int) -> Entry:
    figures = dataclasses.asdict(median_defence(model, _reload(images), size))
    return {key: None if math.isnan(value) else value for key, value in figures.items()}


def _reload(images: Sequence[Entry]) -> Iterator[Outcome]:
    """Yield outcomes from their files, so that only one is in memory at a time."""
    for entry in images:
        yield Outcome(
            original=load_png(Path(entry["original"])),
            image=load_png(Path(entry["result"])),
            correct=True,
            **{key: entry[key] for key in FIGURES if key != "correct"},
        )
