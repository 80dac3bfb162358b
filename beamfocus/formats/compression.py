"""Bodies that arrive compressed, and the limit on a body's size."""

import gzip
import io
import zlib

from beamfocus.errors import UnreadableError
from beamfocus.schema.replies.problem import Problem

GZIP = b"\x1f\x8b"


def check_size(size: int, limit: int) -> None:
    if size > limit:
        raise Problem.of("too_large", f"The limit for a body is {limit} bytes.").to_error()


def unpacked(body: bytes, limit: int, encoding: str = "identity") -> bytes:
    """No more than the limit is ever unpacked. `encoding` is a Content-Encoding, which gzip does not need."""
    try:
        if body.startswith(GZIP):
            body = gzip.GzipFile(fileobj=io.BytesIO(body)).read(limit + 1)
        elif encoding in ("deflate", "gzip"):
            body = zlib.decompressobj().decompress(body, limit + 1)
        elif encoding in ("br", "zstd", "compress"):
            raise UnreadableError(f"This is compressed with {encoding}. Send it plain, or with gzip")
        else:
            return body
    except (OSError, EOFError, zlib.error):
        raise UnreadableError("This is compressed, but damaged or cut short") from None
    check_size(len(body), limit)
    return body
