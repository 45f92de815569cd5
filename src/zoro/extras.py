"""Importing the optional dependencies."""

import importlib
from types import ModuleType

# As in pyproject.toml. A message names these, since no package index has zoro itself.
EXTRAS = {
    "dask": ["distributed>=2024.8"],
    "image": ["onnxruntime>=1.19", "pillow>=10.3"],
    "lasso": ["scikit-learn>=1.4"],
    "pest": ["pyemu>=1.4"],
}


def require(module: str, extra: str) -> ModuleType:
    """Import a module that an extra provides, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        packages = " ".join(f'"{package}"' for package in EXTRAS[extra])
        raise ImportError(
            f"This needs {module.partition('.')[0]}, from the extra zoro-opt[{extra}]. "
            f"Install it with: pip install {packages}"
        ) from error
