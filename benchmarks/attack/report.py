"""The tables and the figure, from the reports of `zoro attack`."""

import statistics

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter, StrMethodFormatter

from benchmarks.markdown import print_rows
from zoro.attack.campaign.runner import summarize
from zoro.attack.single import SEARCHES

FIGURES = {
    "pixels_changed": "pixels",
    "nfev": "queries in all",
    "search_nfev": "queries to the first success",
}


def print_table(header, rows):
    if rows:
        print_rows(header, rows)


def row(title, images, pixels="pixels_changed", queries="nfev"):
    summary = summarize(images)
    cells = [title, str(len(images)), f"{summary['success_rate']:.0%}"]
    spent = f"{statistics.fmean(image[queries] for image in images):,.0f}"
    if not summary["succeeded"]:
        return [*cells, *"––––", spent]
    mean, median = summary["mean"], summary["median"]
    return [
        *cells,
        f"{mean[pixels]:,.0f} / {median[pixels]:,.0f}",
        f"{mean['l0'] * mean[pixels] / mean['pixels_changed']:.2%}",
        f"{mean['l2']:.1f}" if pixels == "pixels_changed" else "–",
        f"{mean[queries]:,.0f} / {median[queries]:,.0f}",
        spent,
    ]


def print_attacks(reports, names):
    rows = []
    for method, report in reports.items():
        images = [image for image in report["images"] if image["file"] in names]
        if len(images) == len(names):
            rows.append(row(f"`{method}`", images))
            if method in SEARCHES:
                rows.append(row("… before putting back", images, "search_pixels", "search_nfev"))
    header = ["method", "images", "success", "pixels, mean / median", "ℓ0", "ℓ2"]
    print_table([*header, "queries, mean / median", "mean queries with failures"], rows)


def print_duel(ours, theirs):
    """Count the images on which each needs less. A failure loses to any success."""
    rows = []
    for key, title in FIGURES.items():
        a, b = (np.array([i[key] if i["success"] else np.inf for i in r]) for r in (ours, theirs))
        rows.append([title, *(str(np.sum(wins)) for wins in (a < b, a > b, a == b))])
    print_table(["fewer", "`auto`", "`random-search`", "tie"], rows)


def print_defences(reports):
    rates = ("recovery_rate", "distortion_rate", "total_reduction")
    rows = [
        [f"`{method}`", str(report["succeeded"]), str(defence["size"])]
        + [f"{defence[rate]:.0%}" for rate in rates]
        for method, report in reports.items()
        for defence in report["median_filter"]
        if report["succeeded"]
    ]
    print_table(["attack", "images", "filter", *(rate.replace("_", " ") for rate in rates)], rows)


def save_figure(path, reports):
    figure = Figure(figsize=(10, 3.3), layout="constrained")
    panels = figure.subplots(1, len(FIGURES), sharey=True)
    for axes, (key, title) in zip(panels, FIGURES.items(), strict=True):
        for method, report in reports.items():
            costs = sorted(image[key] for image in report["images"] if image["success"])
            shares = np.arange(1, len(costs) + 1) / report["attacked"]
            axes.step(costs, shares, where="post", label=method)
        axes.set(xscale="log", xlabel=title, ylim=(0, 1.02))
        axes.xaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
        axes.grid(alpha=0.3)
    panels[0].set_ylabel("images fooled with at most this")
    panels[0].yaxis.set_major_formatter(PercentFormatter(1))
    panels[0].legend(loc="upper left")
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=110)
