"""Ids that are bytes or UUIDs, as the text that a run knows them by, and back.

A UUID has its usual spelling. Bytes stay as they are if they are text, and are else written as PostgreSQL
does it: `\\x` and then hex.
"""

import numpy as np
import pyarrow as pa

from streamcut._graph.text import Text

_MARK = "\\x"
# UTF-8 without control characters. On bytes, Arrow's patterns match single bytes.
_TEXT = (
    r"^(?:[\t\n\r -~]|(?:[\xc2-\xdf]|\xe0[\xa0-\xbf]|\xed[\x80-\x9f]|(?:[\xe1-\xec\xee\xef]"
    r"|\xf0[\x90-\xbf]|[\xf1-\xf3][\x80-\xbf]|\xf4[\x80-\x8f])[\x80-\xbf])[\x80-\xbf])*$"
)
_BINARY = (pa.binary(), pa.large_binary(), pa.binary_view(), pa.uuid())


def is_binary(dtype: pa.DataType) -> bool:
    return dtype in _BINARY or pa.types.is_fixed_size_binary(dtype)


def to_text(values: pa.Array) -> pa.Array:
    """The text of binary ids, of which none is missing."""
    import pyarrow.compute as pc

    raw = getattr(values, "storage", values).cast(pa.large_binary())
    offsets, data = Text.of(raw)
    text = Text(2 * offsets, np.frombuffer(data.data.hex().encode(), np.uint8)).to_arrow()
    if values.type == pa.uuid():
        for place in (20, 16, 12, 8):
            text = pc.binary_replace_slice(text, place, place, "-")
        return text
    is_text = pc.and_not(pc.match_substring_regex(raw, _TEXT), pc.starts_with(raw, _MARK))
    return pc.if_else(is_text, raw.view(pa.large_string()), pc.binary_replace_slice(text, 0, 0, _MARK))


def from_text(text: pa.Array, dtype: pa.DataType) -> pa.Array:
    """The binary ids that `to_text` spells so. Raises ValueError if there are none."""
    import pyarrow.compute as pc

    if dtype == pa.uuid():
        raw = _from_hex(pc.replace_substring(text, "-", ""))
        return pa.ExtensionArray.from_storage(dtype, raw.cast(dtype.storage_type))
    is_hex = pc.starts_with(text, _MARK)
    raw = _from_hex(pc.binary_replace_slice(text.filter(is_hex), 0, len(_MARK), ""))
    return pc.replace_with_mask(text.view(pa.large_binary()), is_hex, raw).cast(dtype)


def _from_hex(text: pa.Array) -> pa.Array:
    offsets, data = Text.of(text)
    if (offsets % 2).any():
        raise ValueError("an id has an odd number of hex digits")
    raw = np.frombuffer(bytes.fromhex(data.tobytes().decode()), np.uint8)
    return Text(offsets // 2, raw).to_arrow().view(pa.large_binary())
