"""From bytes to text."""

import json

from charset_normalizer import from_bytes

from beamfocus.errors import UnreadableError

_UNICODE = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32"]
# Spreadsheets on Windows save its Western code page. It reads any bytes, so it could pass UTF-8 for its own.
_UNLESS_UTF_8 = ["cp1252"]


def decode(body: bytes) -> str:
    """A request, by JSON's own rule: UTF-8, UTF-16 or UTF-32, with or without a byte-order mark."""
    try:
        return body.decode(json.detect_encoding(body)).lstrip("\ufeff")
    except UnicodeDecodeError as error:
        line = body.count(b"\n", 0, error.start) + 1
        raise UnreadableError(f"The text is not UTF-8 or UTF-16, at line {line}. Save it as UTF-8") from None


def decode_saved(body: bytes) -> str:
    """A file from a spreadsheet or an instrument."""
    is_utf_8 = body.decode(errors="ignore").encode() == body
    candidates = _UNICODE if is_utf_8 else _UNICODE + _UNLESS_UTF_8
    found = from_bytes(body, cp_isolation=candidates, preemptive_behaviour=False).best()
    if found is None:
        raise UnreadableError("This is not text in UTF-8, UTF-16 or Windows-1252. Save it as UTF-8")
    return str(found).lstrip("\ufeff")
