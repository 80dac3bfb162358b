"""Bodies that arrive compressed, and the limit on a body's size."""

import gzip
import io
import zlib

from beamfocus.errors import UnreadableError
from beamfocus.schema.problem import Problem

GZIP, _ZLIB = b"\x1f\x8b", (b"\x78\x01", b"\x78\x9c", b"\x78\xda", b"\x78\x5e")
_OTHERS = {b"\x28\xb5\x2f\xfd": "zstd", b"PK\x03\x04": "zip", b"\xfd7zX": "xz", b"BZh9": "bzip2"}


def check_size(size: int, limit: int) -> None:
    if size > limit:
        raise Problem.of("too_large", f"The limit for a body is {limit} bytes.").to_error()


def is_packed(body: bytes) -> bool:
    """By its first four bytes, which no request begins with. A header may be missing, or wrong."""
    return body.startswith((GZIP, *_ZLIB, *_OTHERS))


def unpacked(body: bytes, limit: int) -> bytes:
    """What a gzip or deflate body holds, of which no more than the limit is ever unpacked; or a plain one."""
    if not is_packed(body):
        return body
    if body[:4] in _OTHERS:
        raise UnreadableError(f"This is compressed with {_OTHERS[body[:4]]}. Send it plain, or with gzip")
    try:
        if body.startswith(GZIP):
            plain = gzip.GzipFile(fileobj=io.BytesIO(body)).read(limit + 1)
        else:
            plain = zlib.decompressobj().decompress(body, limit + 1)
    except (OSError, EOFError, zlib.error):
        raise UnreadableError("This is compressed, but damaged or cut short") from None
    check_size(len(plain), limit)
    return plain
