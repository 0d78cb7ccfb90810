"""A nested dict of arrays and plain values as the bytes of an HDF5 file that can tell when it is damaged.

The file is made in memory, so that a full disk is met by an ordinary write and not deep inside the HDF5 library.
"""

import hashlib
import io
import json
from typing import Any
from urllib.parse import quote

import h5py
import numpy as np

#: HDF5 leaves this many bytes at the start of a file to its user. They hold the digest of the rest.
_HEADER_BYTES = 512
_ARRAY = "$array"


def pack(tree: dict[str, Any]) -> memoryview:
    """Keys are text. Values are dicts, lists, numeric arrays, numbers, text or None; a tuple comes back as a list."""
    stream = io.BytesIO()
    with h5py.File(stream, "w", userblock_size=_HEADER_BYTES) as file:
        file["outline"] = json.dumps(_outline(tree, "arrays", file))
    content = stream.getbuffer()
    content[:_HEADER_BYTES] = _header(content)
    return content


def unpack(content: bytes) -> dict[str, Any]:
    """Raises ValueError if any byte differs from what `pack` made."""
    if content[:_HEADER_BYTES] != _header(memoryview(content)):
        raise ValueError("its checksum does not match")
    with h5py.File(io.BytesIO(content), "r") as file:
        return json.loads(
            file["outline"][()], object_hook=lambda node: file[node[_ARRAY]][...] if _ARRAY in node else node
        )


def _header(content: memoryview) -> bytes:
    return f"gridhedge sha256 {hashlib.sha256(content[_HEADER_BYTES:]).hexdigest()}".encode().ljust(_HEADER_BYTES)


def _outline(value: Any, path: str, file: Any) -> Any:
    """Store the arrays below `value`, and return it with their paths in their places."""
    if isinstance(value, dict):
        if not all(isinstance(key, str) and key != _ARRAY for key in value):
            raise TypeError(f"the keys of {path} must be text")
        return {key: _outline(inner, f"{path}/{_name(key)}", file) for key, inner in value.items()}
    if isinstance(value, list | tuple):
        return [_outline(inner, f"{path}/{position}", file) for position, inner in enumerate(value)]
    if isinstance(value, np.ndarray):
        file[path] = value
        return {_ARRAY: path}
    return value.item() if isinstance(value, np.generic) else value


def _name(key: str) -> str:
    return quote(key, safe="").replace(".", "%2E") or "%"
