"""Fingerprints."""

import json
from hashlib import blake2b
from typing import Any

from pydantic_core import to_jsonable_python


def digest(*texts: str) -> str:
    """A 96-bit fingerprint of some texts."""
    return blake2b("\0".join(texts).encode(), digest_size=12).hexdigest()


def digest_of(value: Any, context: Any = None) -> str:
    """A fingerprint of settings: the same for equal values, in whatever order their keys were written."""
    return digest(
        json.dumps(to_jsonable_python(value, serialize_unknown=False, context=context), sort_keys=True)
    )
