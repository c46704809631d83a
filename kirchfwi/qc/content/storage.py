"""Trees of dataclasses and arrays in a NumPy archive. Reading one runs no code that the file names."""

import json
from collections.abc import Sequence
from dataclasses import fields, is_dataclass
from pathlib import Path
from typing import Any
from zipfile import BadZipFile

import numpy as np

from kirchfwi.formats.atomic import replacing


def _flattened(value: Any, arrays: dict[str, Any]) -> Any:
    """Turn a tree into what JSON holds, and move its arrays to `arrays`."""
    if isinstance(value, np.ndarray):
        arrays[name := f"array{len(arrays)}"] = value
        return {"array": name}
    if is_dataclass(value):
        content = {item.name: _flattened(getattr(value, item.name), arrays) for item in fields(value)}
        return {"kind": type(value).__name__} | content
    if isinstance(value, dict):
        # As pairs, since a user's horizon may well be called "array" or "kind".
        return {"pairs": [[key, _flattened(item, arrays)] for key, item in value.items()]}
    if isinstance(value, list | tuple):
        return [_flattened(item, arrays) for item in value]
    return value.item() if isinstance(value, np.generic) else value


def save_tree(path: Path, tree: Any, version: int) -> None:
    """Write a tree in a `version` of its format, whole or not at all."""
    arrays: dict[str, Any] = {}
    text = json.dumps(_flattened(tree, arrays))
    with replacing(path) as temporary:
        np.savez(temporary, format=version, tree=text, **arrays)


def load_tree(path: Path, kinds: Sequence[type], version: int) -> Any:
    """Read a tree of some `kinds` of dataclass. One that is missing, damaged or of another `version` gives None."""
    named = {kind.__name__: kind for kind in kinds}
    try:
        with path.open("rb") as file, np.load(file) as stored:

            def rebuilt(node: dict[str, Any]) -> Any:
                if "array" in node:
                    return stored[node["array"]]
                if "pairs" in node:
                    return dict(node["pairs"])
                return named[node.pop("kind")](**node) if "kind" in node else node

            return json.loads(str(stored["tree"]), object_hook=rebuilt) if stored["format"] == version else None
    except (OSError, ValueError, KeyError, TypeError, BadZipFile, EOFError):
        return None
