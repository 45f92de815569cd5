"""`zoro attack`."""

import math
import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from zoro.cli.console import print_json, refusing


def attack(
    images: Annotated[
        list[Path],
        typer.Argument(metavar="IMAGES_OR_FOLDER", help="Image files, or folders of them."),
    ],
    model: Annotated[
        Path, typer.Option(metavar="MODEL.onnx", help="The classifier: images in, scores out.")
    ],
    out: Annotated[
        Path,
        typer.Option(metavar="DIR", help="Where results go. A rerun skips the finished images."),
    ],
    labels: Annotated[
        Path | None,
        typer.Option(
            metavar="CSV",
            help="A table with the columns file and label (the class's index, from 0). Without "
            "it, the model's own first answer is the label.",
        ),
    ] = None,
    mean: Annotated[
        str,
        typer.Option(
            metavar="M",
            help="The model gets (pixel - M) / S, for pixels from 0 to 1. One value, or one for "
            "each channel, as in 0.485,0.456,0.406.",
        ),
    ] = "0",
    std: Annotated[str, typer.Option(metavar="S", help="See --mean.")] = "1",
    method: Annotated[
        str,
        typer.Option(
            metavar="NAME", help="auto, random-search, block-zoro, zo-scd, zo-sgd or zo-adamm."
        ),
    ] = "auto",
    max_evals: Annotated[
        int, typer.Option(metavar="N", min=1, help="The most queries for each image.")
    ] = 10_000,
    median_filter: Annotated[
        str | None,
        typer.Option(metavar="SIZES", help="Test median filters as a defence, as in 2,3,4,5."),
    ] = None,
    json: Annotated[bool, typer.Option("--json", help="Print the report as JSON.")] = False,
) -> None:
    """Find the few pixels that fool an image classifier.

    Only the model's scores are used. Each image is scaled to cover the model's input and cropped
    to its centre; changed pixels are counted against that fitted original, which is saved beside
    the result. Success is judged on the saved PNG. Needs the 'image' extra.
    """
    from zoro.attack.campaign.classifier import Classifier
    from zoro.attack.campaign.labels import Labels
    from zoro.attack.campaign.runner import run_campaign
    from zoro.attack.defence import check_size
    from zoro.attack.single import check_method
    from zoro.extras import require

    with refusing():
        require("PIL.Image", "image")
        sizes = [] if median_filter is None else _numbers("--median-filter", median_filter, int)
        report = run_campaign(
            images,
            Classifier(model, _numbers("--mean", mean, float), _numbers("--std", std, float)),
            out,
            labels=Labels(labels) if labels else None,
            method=str(check_method(method)),
            max_evals=max_evals,
            filter_sizes=[check_size(size) for size in dict.fromkeys(sizes)],
            say=_say,
        )
    if json:
        print_json(report)
    else:
        print("\n".join(_lines(report, out)))
    if len(report["misclassified"]) > report["attacked"]:
        _say("The model gets most originals wrong. Check --mean, --std and that labels start at 0.")


def _numbers(option: str, text: str, kind: type) -> list[Any]:
    try:
        values = [kind(word) for word in text.strip("[]() ").replace(",", " ").split()]
        if values and all(map(math.isfinite, values)):
            return values
    except (ValueError, OverflowError):
        pass
    wanted = "whole numbers" if kind is int else "numbers"
    raise ValueError(f"{option} must be {wanted} with commas between them, not {text!r}.")


def _say(line: str) -> None:
    """Print progress, without the control characters that a file's name may hold."""
    print("".join(c if c.isprintable() else "?" for c in line), file=sys.stderr, flush=True)


def _lines(report: dict[str, Any], out: Path) -> list[str]:
    rate = f" ({report['success_rate']:.0%})" if report["attacked"] else ""
    lines = [f"Fooled the model on {report['succeeded']:,} of {report['attacked']:,} images{rate}."]
    if report["misclassified"]:
        lines.append(f"Left out {len(report['misclassified']):,} that it already gets wrong.")
    if report["skipped"]:
        lines.append(f"Skipped {len(report['skipped']):,} that could not be used.")
    if report["succeeded"]:
        lines += ["", f"{'Over the successes':<22}{'mean':>10}{'median':>10}"]
        for title, key, form in (
            ("Pixels changed", "pixels_changed", ",.1f"),
            ("L0 (share of pixels)", "l0", ".3%"),
            ("L2", "l2", ".2f"),
            ("Queries", "nfev", ",.0f"),
        ):
            lines.append(
                f"{title:<22}{report['mean'][key]:>10{form}}{report['median'][key]:>10{form}}"
            )
    if report["succeeded"] and report["median_filter"]:
        lines += ["", "Median filter  Recovery rate  Distortion rate  Total reduction"]
        lines += [
            "{size:>13}{recovery_rate:>15.0%}{distortion_rate:>17.0%}{total_reduction:>17.0%}".format(
                **row
            )
            for row in report["median_filter"]
        ]
    return [*lines, "", f"The images, their pictures and report.json are in {out}"]
