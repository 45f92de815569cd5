import hashlib
import json
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest
import typer
from PIL import Image
from typer.testing import CliRunner

from tests.attack.support import export, logits, samples, save_chain, write_digits
from zoro.attack.campaign import folder, runner
from zoro.attack.campaign.picture import MARK
from zoro.cli.attack import attack

USUAL = "digits --model m.onnx --out out"


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_digits(tmp_path / "digits", 3)
    export(tmp_path / "m.onnx")
    app = typer.Typer()
    app.command()(attack)
    return lambda line: CliRunner().invoke(app, line.split(), catch_exceptions=False)


def load(path):
    with Image.open(path) as image:
        return np.array(image)


@pytest.mark.parametrize(
    ("model", "options"),
    [
        ({}, "--labels digits/labels.csv"),
        ({"channels": 3, "first": False, "batch": 4, "softmax": True}, "--method zo-scd"),
        ({"channels": 3, "mean": [0.2, 0.4, 0.6], "std": 0.5}, "--mean 0.2,0.4,0.6 --std 0.5"),
    ],
)
def test_the_saved_files_bear_out_the_report(run, model, options):
    export(Path("m.onnx"), **model)
    report = json.loads(run(f"{USUAL} --json {options}").stdout)
    assert report == json.loads(Path("out/report.json").read_text())
    assert (report["attacked"], report["success_rate"]) == (3, 1)
    assert [entry["file"] for entry in report["images"]] == ["0.png", "1.png", "2.png"]
    for entry, label in zip(report["images"], samples(3)[1], strict=True):
        original, result = load(entry["original"]), load(entry["result"])
        assert logits(original[None]).argmax() == entry["label"] == label
        assert logits(result[None]).argmax() == entry["prediction"] != label
        changed = np.atleast_3d(original != result).any(axis=2).sum()
        assert (entry["pixels_changed"], entry["l0"]) == (changed, changed / 64)
        assert (load(entry["picture"]) == MARK).all(axis=2).sum() == changed * 56**2
    assert report["mean"]["nfev"] == pytest.approx(np.mean([e["nfev"] for e in report["images"]]))


def test_success_is_judged_on_the_file(run, monkeypatch):
    save = folder.save_png
    monkeypatch.setattr(folder, "save_png", lambda path, _: save(path, samples(1)[0][0, ..., None]))
    report = json.loads(run("digits/0.png --model m.onnx --out out --json").stdout)
    assert (report["success_rate"], report["images"][0]["pixels_changed"]) == (0, 0)


def test_the_summary_has_both_tables(run):
    lines = run(f"{USUAL} --median-filter 1,3").stdout.splitlines()
    assert lines[0] == "Fooled the model on 3 of 3 images (100%)."
    assert [line.split()[0] for line in lines[3:7]] == ["Pixels", "L0", "L2", "Queries"]
    assert lines[9].split() == ["1", "0%", "0%", "100%"]


def test_a_run_without_a_success_has_no_averages(run):
    line = f"{USUAL} --max-evals 1 --median-filter 3"
    assert run(line).stdout.startswith("Fooled the model on 0 of 3")
    report = json.loads(run(f"{line} --json").stdout)
    assert report["mean"]["l2"] is report["median_filter"][0]["recovery_rate"] is None


def test_unusable_and_misclassified_images_are_counted(run):
    first, second, _ = samples(3)[1]
    Path("digits/bad.jpg").write_text("not a picture")
    Path("digits/huge.pgm").write_text("P5 9000 9000 255 ")
    Path("l.csv").write_text(f"0.png,{first}\n1.png,{(second + 1) % 10}\nbad.jpg,0\nhuge.pgm,0\n")
    done = run(f"{USUAL} --labels l.csv --json")
    report = json.loads(done.stdout)
    assert [entry["file"] for entry in report["images"]] == ["0.png"]
    assert [(e["file"], e["prediction"]) for e in report["misclassified"]] == [("1.png", second)]
    assert [entry["file"] for entry in report["skipped"]] == ["2.png", "bad.jpg", "huge.pgm"]
    assert "bad.jpg: skipped, since it is not an image" in done.stderr


def test_an_interrupted_run_goes_on_to_the_same_report(run, monkeypatch):
    whole = run(f"{USUAL} --json").stdout
    shutil.rmtree("out")
    calls, real = [], runner.run

    def interrupted(*arguments):
        calls.append(arguments)
        if len(calls) == 3:
            raise KeyboardInterrupt
        return real(*arguments)

    monkeypatch.setattr(runner, "run", interrupted)
    assert run(f"{USUAL} --json").exit_code != 0
    assert run(f"{USUAL} --json").stdout == whole
    assert len(calls) == 4


@pytest.mark.parametrize(
    "change",
    [
        lambda: shutil.copy("digits/0.png", "digits/1.png"),
        lambda: shutil.copy("digits/1.png", "out/attacked/1.png"),
        lambda: Path("out/attacked/1.png").write_text("damaged"),
        lambda: Path("out/pictures/1.png").unlink(),
        lambda: Path("out/records/1.json").write_text("{"),
    ],
)
def test_a_rerun_repeats_only_what_has_changed(run, change):
    run(USUAL)
    change()
    lines = run(USUAL).stderr.splitlines()
    assert ["finished earlier" in line for line in lines] == [True, False, True]


def test_results_of_other_settings_are_not_mixed_in(run):
    run(USUAL)
    assert "holds results for --max-evals 10000" in run(f"{USUAL} --max-evals 50").stderr
    export(Path("m.onnx"), softmax=True)
    assert "holds results for another model" in run(USUAL).stderr


def test_files_of_one_name_keep_their_own_results_inside_the_folder(run, monkeypatch):
    Path("other").mkdir()
    shutil.copy("digits/1.png", "other/0.png")
    monkeypatch.chdir("other")
    done = run("0.png ../digits/0.png --model ../m.onnx --out out --json")
    results = {Path(entry["result"]).resolve() for entry in json.loads(done.stdout)["images"]}
    assert len(results) == 2
    assert all(result.is_relative_to(Path("out/attacked").resolve()) for result in results)


def test_a_folder_that_holds_other_work_is_left_alone(run):
    Path("out/pictures").mkdir(parents=True)
    assert "would be overwritten" in run(USUAL).stderr


def test_a_missing_extra_is_named(run, monkeypatch):
    monkeypatch.setitem(sys.modules, "onnxruntime", None)
    done = run(USUAL)
    assert done.exit_code == 2
    assert "zoro-opt[image]" in done.stderr


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("nowhere --model m.onnx --out out", "nowhere: No such file"),
        ("empty --model m.onnx --out out", "no images in empty"),
        ("far.csv --model m.onnx --out out", "None of the images"),
        ("digits --model none.onnx --out out", "none.onnx: No such file"),
        ("digits --model far.csv --out out", "cannot be loaded as an ONNX model"),
        ("digits --model m.onnx --out m.onnx", "must be a folder"),
        (f"{USUAL} --mean 1,2,3", "--mean has 3 values"),
        (f"{USUAL} --mean nan", "--mean must be numbers"),
        (f"{USUAL} --std 0", "--std must be positive"),
        (f"{USUAL} --std 1e-60", "would overflow"),
        (f"{USUAL} --method spsa", "The attacks are"),
        (f"{USUAL} --max-evals 0", "--max-evals"),
        (f"{USUAL} --median-filter 2,x", "whole numbers"),
        (f"{USUAL} --median-filter 0", "from 1 to 31"),
        (f"{USUAL} --labels far.csv", "0.png: The label is 10, but the classes are 0 to 9"),
        (f"{USUAL} --labels others.csv", "name none of the images"),
    ],
)
def test_wrong_input_exits_2_with_a_message(run, line, message):
    Path("empty").mkdir()
    Path("far.csv").write_text("0.png,10\n")
    Path("others.csv").write_text("cat.png,1\n")
    done = run(line)
    assert (done.exit_code, done.stdout) == (2, "")
    assert message in done.stderr


def test_labels_in_a_code_page_get_a_warning(run):
    text = Path("digits/labels.csv").read_text() + "цифра.png,1\n"
    Path("labels.csv").write_bytes(text.encode("cp1251"))
    assert "labels.csv was read as Windows-1252" in run(f"{USUAL} --labels labels.csv").stderr


@pytest.mark.parametrize("weights", ["w", "w" * 128])
def test_a_folder_of_the_first_release_resumes_and_then_notices_new_weights(run, weights):
    steps = [("Flatten", None, {}), ("MatMul", np.random.default_rng(0).normal(size=(64, 10)), {})]
    save_chain("m.onnx", [1, 1, 8, 8], steps, save_as_external_data=True, location=weights)
    first = run(f"{USUAL} --json").stdout
    digest = hashlib.sha256(Path("m.onnx").read_bytes())  # As that release hashed a model.
    if len(weights) < 128:
        digest.update(hashlib.sha256(Path(weights).read_bytes()).digest())
    settings = json.loads(Path("out/settings.json").read_text())
    Path("out/settings.json").write_text(json.dumps(settings | {"model": digest.hexdigest()}))

    again = run(f"{USUAL} --json")
    assert (again.stdout, again.stderr.count("finished earlier")) == (first, 3)
    Path(weights).write_bytes(Path(weights).read_bytes()[::-1])
    assert "another model" in run(USUAL).stderr
