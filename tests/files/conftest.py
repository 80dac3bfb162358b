import json

import pytest

import beamfocus
from tests.scenes import small


@pytest.fixture
def load(tmp_path):
    """Saves files, as text or bytes, beside a request with these changes, and loads it."""

    def load(files, **changes):
        for name, content in files.items():
            (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        (tmp_path / "request.json").write_text(json.dumps(small(**changes)))
        return beamfocus.load(tmp_path / "request.json")

    return load
