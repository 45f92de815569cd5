import tomllib
from pathlib import Path

import numpy as np
import pytest
from packaging.requirements import Requirement
from scipy.special import softmax

from tests.attack.support import export, logits, save_chain
from zoro.attack.campaign.classifier import Classifier

FLATTEN = ("Flatten", None, {})


def noise(*shape):
    return np.random.default_rng(0).integers(0, 256, shape, np.uint8)


@pytest.mark.parametrize("channels", [1, 3])
@pytest.mark.parametrize("first", [True, False])
@pytest.mark.parametrize("batch", ["N", 1, 4])
@pytest.mark.parametrize("dtype", ["f2", "f4", "f8", "u1"])
def test_every_layout_gives_the_same_scores(tmp_path, channels, first, batch, dtype):
    path = export(tmp_path / "m.onnx", channels=channels, first=first, batch=batch, dtype=dtype)
    images = noise(6, 8, 8, channels)
    assert Classifier(path)(images) == pytest.approx(logits(images), abs=0.01)


@pytest.mark.parametrize(("mean", "std"), [([0.5], [0.25]), ([0.1, 0.5, 0.7], [0.2, 0.3, 0.9])])
def test_mean_and_std_apply_to_pixels_from_0_to_1(tmp_path, mean, std):
    path = export(tmp_path / "m.onnx", channels=3, softmax=True, mean=mean, std=std)
    images = noise(3, 8, 8, 3)
    expected = softmax(logits(images), axis=1)
    assert Classifier(path, mean, std)(images) == pytest.approx(expected, abs=1e-5)


def test_free_sides_and_an_output_with_spare_axes(tmp_path):
    steps = [("GlobalAveragePool", None, {})]
    model = Classifier(save_chain(tmp_path / "m.onnx", ["N", 3, "H", "W"], steps))
    images = noise(2, 5, 9, 3)
    assert (model.height, model.width) == (None, None)
    assert model(images) == pytest.approx(images.mean(axis=(1, 2)) / 255, abs=1e-5)


@pytest.mark.parametrize(
    ("shape", "steps", "dtype", "message"),
    [
        (["N", 64], [FLATTEN], "f4", r"input of shape \(any, 64\)"),
        (["N", 5, 8, 8], [FLATTEN], "f4", "1 or 3 channels"),
        (["N", 1, 8, 8], [FLATTEN], "i8", r"takes tensor\(int64\)"),
        (["N", 1, 8, 8], [FLATTEN, ("ArgMax", None, {"axis": 1})], "f4", "no output"),
        (["N", 1, 8, 8], [("Relu", None, {})], "f4", r"output of shape \(1, 1, 8, 8\)"),
        (["N", 1, 8, 8], [("GlobalMaxPool", None, {})], "f4", "at least 2 classes"),
        (["N", 1, "H", "W"], [FLATTEN, ("MatMul", np.ones((9, 2)), {})], "f4", "fails on an input"),
    ],
)
def test_a_model_of_the_wrong_shape_is_described(tmp_path, shape, steps, dtype, message):
    with pytest.raises(ValueError, match=message):
        Classifier(save_chain(tmp_path / "m.onnx", shape, steps, dtype))(noise(1, 8, 8, 1))


def test_a_model_of_bytes_cannot_be_scaled(tmp_path):
    with pytest.raises(ValueError, match="Leave out --mean"):
        Classifier(export(tmp_path / "m.onnx", dtype="u1"), [0.5])


@pytest.mark.parametrize("length", [6, 127, 128, 200])
def test_the_digest_covers_weights_in_another_file(tmp_path, length):
    steps = [FLATTEN, ("MatMul", np.ones((64, 10)), {})]
    saving = {"save_as_external_data": True, "location": "w" * length}
    model = Classifier(save_chain(tmp_path / "m.onnx", [1, 1, 8, 8], steps, **saving))
    before = model.digests()[0]
    with (tmp_path / saving["location"]).open("r+b") as file:
        file.write(b"\x01")
    assert model.digests()[0] != before


def test_the_extra_allows_no_runtime_that_was_built_before_numpy_2():
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text())["project"]
    extra = map(Requirement, project["optional-dependencies"]["image"])
    (runtime,) = (requirement for requirement in extra if requirement.name == "onnxruntime")
    assert not list(runtime.specifier.filter(["1.18.0", "1.18.1"]))
