"""From bytes to text."""

import json

import chardet

from beamfocus.errors import UnreadableError

# Spreadsheets on Windows save its Western code page.
_SAVED_AS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]


def decode(body: bytes) -> str:
    """A request, by JSON's own rule: UTF-8, UTF-16 or UTF-32, with or without a byte-order mark."""
    try:
        return body.decode(json.detect_encoding(body)).lstrip("\ufeff")
    except UnicodeDecodeError as error:
        line = body.count(b"\n", 0, error.start) + 1
        raise UnreadableError(f"The text is not UTF-8 or UTF-16, at line {line}. Save it as UTF-8") from None


def decode_saved(body: bytes) -> str:
    """A file from a spreadsheet or an instrument."""
    encoding = chardet.detect(body, include_encodings=_SAVED_AS, max_bytes=len(body) + 1)["encoding"]
    try:
        return body.decode(encoding or "utf-8").lstrip("\ufeff")
    except UnicodeDecodeError:
        raise UnreadableError("This is not text in UTF-8, UTF-16 or Windows-1252. Save it as UTF-8") from None
