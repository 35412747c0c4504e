import pytest


@pytest.fixture
def write(tmp_path):
    """Put text or bytes in a file whose name says nothing of its format."""

    def write(content):
        path = tmp_path / "given"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write
