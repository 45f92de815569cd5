"""An ONNX file as a function from 8-bit images to scores."""

import hashlib
import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from zoro.attack.pixels import Pixels
from zoro.extras import require

FLOATS = {"tensor(float)": np.float32, "tensor(float16)": np.float16, "tensor(double)": np.float64}
INPUTS = {**FLOATS, "tensor(uint8)": np.uint8}
CHANNELS = (1, 3)
LAYOUTS = (
    "(batch, channels, height, width) or (batch, height, width, channels), with 1 or 3 channels"
)
# The protobuf entry in which a tensor names the file that holds its data, up to the name. The
# name's length comes first, in seven bits a byte.
_LOCATION = re.compile(rb"\x0a\x08location\x12([\x80-\xff]?[\x01-\x7f])")


class Classifier:
    """A model with one input of images. Its first floating-point output holds the scores.

    Attributes:
        channels: 1 or 3.
        height: The input's, or None where the model takes any.
        width: Likewise.
    """

    def __init__(
        self, path: Path, mean: Sequence[float] = (0.0,), std: Sequence[float] = (1.0,)
    ) -> None:
        self._path, self._session = path, _open(path)
        inputs = self._session.get_inputs()
        if len(inputs) != 1:
            raise self._error(f"has {len(inputs)} inputs, but a classifier has one: the images")
        self._input, kind = inputs[0].name, inputs[0].type
        if kind not in INPUTS:
            raise self._error(f"takes {kind}, but images are floats or uint8")
        self._dtype = INPUTS[kind]
        self._read_layout(inputs[0].shape)
        outputs = [output.name for output in self._session.get_outputs() if output.type in FLOATS]
        if not outputs:
            raise self._error("has no output that is a floating-point tensor of scores")
        self._output = outputs[0]
        self.mean, self.std = self._per_channel("--mean", mean), self._per_channel("--std", std)
        if (self.std <= 0).any():
            raise ValueError("--std must be positive.")
        if self._dtype is np.uint8 and (self.mean.any() or (self.std != 1).any()):
            raise self._error("takes bytes, which cannot be scaled. Leave out --mean and --std")
        with np.errstate(all="ignore"):
            extremes = self._scale(np.full((1, 2, 1, self.channels), [[[0]], [[255]]], np.uint8))
        if not np.isfinite(extremes).all():
            raise self._error(f"takes {kind}, which --mean and --std would overflow")

    def __call__(self, images: Pixels) -> NDArray[Any]:
        """Return the scores of images of shape (k, height, width, channels)."""
        size = self._batch or 1  # On a CPU, larger batches take more memory and no less time.
        return np.concatenate(
            [self._run(images[i : i + size], size) for i in range(0, len(images), size)]
        )

    def digests(self) -> tuple[str, str]:
        """Return a hash of the model's file and of the files that hold its weights.

        The second is the hash in folders of release 0.1.0, which omits files with long paths.
        """
        data = self._path.read_bytes()
        names = {data[m.end() : m.end() + _varint(m[1])] for m in _LOCATION.finditer(data)}
        digest = hashlib.sha256(data)
        former = digest.copy()
        for name in sorted(names):
            if (weights := self._path.parent / name.decode(errors="replace")).is_file():
                with weights.open("rb") as file:
                    part = hashlib.file_digest(file, "sha256").digest()
                digest.update(part)
                former.update(part if len(name) < 128 else b"")
        return digest.hexdigest(), former.hexdigest()

    def _read_layout(self, shape: list[int | str | None]) -> None:
        sizes = [size if isinstance(size, int) and size > 0 else None for size in shape]
        if len(sizes) != 4 or (sizes[1] not in CHANNELS and sizes[3] not in CHANNELS):
            shown = ", ".join(str(size or "any") for size in sizes)
            raise self._error(f"has an input of shape ({shown}), but images need {LAYOUTS}")
        self._channels_first = sizes[1] in CHANNELS
        self._batch = sizes[0]
        self.channels = int(sizes.pop(1 if self._channels_first else 3) or 0)
        self.height, self.width = sizes[1:]

    def _per_channel(self, option: str, values: Sequence[float]) -> NDArray[np.float64]:
        if len(values) not in (1, self.channels):
            raise ValueError(
                f"{option} has {len(values)} values, but the model's images have {self.channels} "
                f"channel{'s' * (self.channels > 1)}. Give one value, or one for each."
            )
        return np.broadcast_to(np.array(values, float), self.channels)

    def _run(self, images: Pixels, size: int) -> NDArray[Any]:
        count = len(images)
        if count < size:
            images = np.resize(images, (size, *images.shape[1:]))
        batch = self._scale(images)
        try:
            (scores,) = self._session.run([self._output], {self._input: batch})
        except Exception as error:  # ONNX Runtime's errors share no other base class.
            raise self._error(f"fails on an input of shape {batch.shape}: {error}") from None
        classes = [length for length in scores.shape[1:] if length != 1]
        if scores.ndim == size == 1 < scores.size:  # A batch of one, squeezed away.
            return scores[None]
        if len(classes) != 1 or len(scores) != size:
            raise self._error(
                f"has an output of shape {scores.shape} for a batch of {size}, but a classifier's "
                "is (batch, classes), with at least 2 classes"
            )
        return scores.reshape(size, -1)[:count]

    def _scale(self, images: Pixels) -> NDArray[Any]:
        planes = images.transpose(0, 3, 1, 2)  # Arithmetic is fastest along long rows.
        batch: NDArray[Any] = planes
        if self._dtype is not np.uint8:
            batch = planes.astype(np.promote_types(self._dtype, np.float32), order="C")
            batch /= 255
            batch -= self.mean.astype(batch.dtype)[:, None, None]
            batch /= self.std.astype(batch.dtype)[:, None, None]
        ordered = batch if self._channels_first else batch.transpose(0, 2, 3, 1)
        return np.ascontiguousarray(ordered, self._dtype)

    def _error(self, cause: str) -> ValueError:
        return ValueError(f"The model {self._path} {cause.strip().rstrip('.')}.")


def _varint(data: bytes) -> int:
    return sum((byte & 0x7F) << 7 * place for place, byte in enumerate(data))


def _open(path: Path) -> Any:
    runtime = require("onnxruntime", "image")
    path.open("rb").close()  # The system's message for a missing file is the clearer one.
    options = runtime.SessionOptions()
    options.log_severity_level = 4  # Errors reach us as exceptions.
    options.add_session_config_entry("session.intra_op.allow_spinning", "0")
    if (threads := os.environ.get("OMP_NUM_THREADS", "")).isdecimal():
        options.intra_op_num_threads = int(threads)
    try:
        return runtime.InferenceSession(str(path), options, providers=["CPUExecutionProvider"])
    except Exception as error:
        raise ValueError(f"{path} cannot be loaded as an ONNX model: {error}".strip()) from None
