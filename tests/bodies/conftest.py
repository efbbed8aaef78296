import pytest


@pytest.fixture
def saved(tmp_path):
    """Writes a new file, under a name that says nothing of its format."""

    def save(content):
        path = tmp_path / f"{len(list(tmp_path.iterdir()))}.dat"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save
