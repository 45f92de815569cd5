import csv
import io
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image, ImageFile

from zoro.attack.campaign.images import find_images, load_fitted
from zoro.attack.campaign.labels import Labels

ORANGE = (250, 120, 10)
examples = settings(max_examples=100, deadline=None, derandomize=True, database=None)


@pytest.mark.parametrize(
    ("name", "image", "expected"),
    [
        ("grey.png", Image.new("L", (9, 9), 70), (70, 70, 70)),
        ("deep.png", Image.fromarray(np.full((9, 9), 70 * 257, np.uint16)), (70, 70, 70)),
        ("float.tif", Image.new("F", (9, 9), 0.2), (51, 51, 51)),
        ("bits.png", Image.new("1", (9, 9), 1), (255, 255, 255)),
        ("cmyk.jpg", Image.new("CMYK", (9, 9), (5, 135, 245, 0)), ORANGE),
        ("palette.gif", Image.new("RGB", (9, 9), ORANGE).quantize(), ORANGE),
        ("opaque.png", Image.new("RGBA", (9, 9), (*ORANGE, 255)), ORANGE),
        ("clear.png", Image.new("RGBA", (9, 9), (*ORANGE, 0)), (255, 255, 255)),
        ("half.png", Image.new("LA", (9, 9), (0, 128)), (127, 127, 127)),
    ],
)
def test_colours_are_those_that_a_viewer_shows(tmp_path, name, image, expected):
    image.save(tmp_path / name)
    pixels = load_fitted(tmp_path / name, 3, 4, 6)
    assert (pixels.shape, pixels.dtype) == ((4, 6, 3), np.uint8)
    assert np.abs(pixels - np.array(expected)).max() <= 2
    assert load_fitted(tmp_path / name, 1, 4, 6).shape == (4, 6, 1)


def test_exif_rotation_is_applied(tmp_path):
    upright, exif = np.arange(24, dtype=np.uint8).reshape(6, 4), Image.Exif()
    exif[0x0112] = 6
    Image.fromarray(np.rot90(upright)).save(tmp_path / "a.png", exif=exif)
    assert np.array_equal(load_fitted(tmp_path / "a.png", 1, 6, 4)[..., 0], upright)


def test_an_image_is_cropped_to_its_centre_and_never_stretched(tmp_path):
    wide = np.arange(48, dtype=np.uint8).reshape(4, 12)
    Image.fromarray(wide).save(tmp_path / "a.png")
    assert np.array_equal(load_fitted(tmp_path / "a.png", 1, 4, 4)[..., 0], wide[:, 4:8])
    assert load_fitted(tmp_path / "a.png", 1, 8, None).shape == (8, 24, 1)
    assert load_fitted(tmp_path / "a.png", 1, None, None).shape == (4, 12, 1)
    Image.new("L", (4096, 40)).save(tmp_path / "a.png")
    assert load_fitted(tmp_path / "a.png", 1, None, None).shape == (10, 1024, 1)


@pytest.mark.parametrize("side", [8001, 60_000])
def test_an_oversized_image_is_refused_before_it_is_decoded(tmp_path, monkeypatch, side):
    (tmp_path / "a.pgm").write_bytes(f"P5 {side} {side} 255 ".encode())
    monkeypatch.delattr(ImageFile.ImageFile, "load")
    with pytest.raises(ValueError, match="more than 64,000,000 pixels"):
        load_fitted(tmp_path / "a.pgm", 3, 8, 8)


@examples
@given(st.sampled_from(["PNG", "JPEG", "GIF", "BMP", "WEBP"]), st.integers(0, 700), st.binary())
def test_a_damaged_image_loads_or_gives_a_reason(tmp_path_factory, kind, cut, rest):
    whole, path = io.BytesIO(), tmp_path_factory.getbasetemp() / "damaged"
    Image.linear_gradient("L").resize((16, 16)).save(whole, kind)
    path.write_bytes(whole.getvalue()[:cut] + rest)
    try:
        result = load_fitted(path, 3, 8, 8).shape
    except ValueError as error:
        result = str(error)[:3]
    assert result in ((8, 8, 3), "it ")


def test_images_are_found_in_subfolders_but_not_among_results(tmp_path):
    for name in ("a.PNG", "cats/a.jpg", "notes.txt", "._a.png", ".git/b.png", "out/a.png"):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).touch()
    assert list(find_images([tmp_path], [tmp_path / "out"])) == ["a.PNG", "cats/a.jpg"]
    with pytest.raises(ValueError, match="where the results go"):
        find_images([tmp_path / "out/a.png"], [tmp_path / "out"])


def labels_of(tmp_path, text, encoding="utf-8"):
    (tmp_path / "labels.csv").write_bytes(text.encode(encoding))
    return Labels(tmp_path / "labels.csv")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        "file,label\né.png,3\nb.png,0\n",
        "é.png,3\r\nb.png,0",
        "é.png 3\nb.png 0\n",
        "My labels\n\nLabel;Note;Filename\n3.0;x;é.png\n0;y;b.png\n",
        "image\tclass\né\t3\nb\t0\n",
        "ImageId,TrueLabel\né,3\nb,0\n",
        "path,target\nC:\\photos\\é.png,3\n/photos/b.png,0\n",
    ],
)
def test_labels_as_people_save_them(tmp_path, text, encoding):
    labels = labels_of(tmp_path, text, encoding)
    assert [labels.of(Path(name)) for name in ("e\u0301.png", "b.png", "c.png")] == [3, 0, None]


def test_folders_tell_files_of_one_name_apart(tmp_path):
    labels = labels_of(tmp_path, "cats/1.png,0\ndogs/1.png,1\n")
    assert [labels.of(Path(kind, "1.png")) for kind in ("cats", "dogs", "owls")] == [0, 1, None]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("file,label\na.png,cat\n", "line 2: the label of a.png is 'cat'"),
        ("file,label\na.png,-1\n", "counted from 0"),
        ("file,label\na.png,1.5\n", "counted from 0"),
        ("file,label\n,1\n", "name is empty"),
        ("a.png,1\na.png,2\n", "line 2: a.png has another label"),
        ("photo,kind\na.png,1\n", "columns file, label"),
        ("", "empty"),
    ],
)
def test_wrong_labels_are_named(tmp_path, text, message):
    with pytest.raises(ValueError, match=message):
        labels_of(tmp_path, text)


@examples
@given(
    st.dictionaries(
        st.from_regex(r"[a-zé0-9][a-zé0-9,;'\"_-]{0,8}\.png", fullmatch=True),
        st.integers(0, 30_000),
        min_size=1,
    ),
    st.sampled_from(",;\t"),
)
def test_written_labels_are_read_back(tmp_path_factory, classes, delimiter):
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter).writerows([("file", "label"), *classes.items()])
    labels = labels_of(tmp_path_factory.getbasetemp(), text.getvalue())
    assert {name: labels.of(Path(name)) for name in classes} == classes
