import pytest

from tests.tables.forms import OneColumn


@pytest.fixture
def read(tmp_path):
    def read(content, kind=OneColumn, **keys):
        (tmp_path / "t.csv").write_bytes(content.encode() if isinstance(content, str) else content)
        return kind.from_keys({"csv": "t.csv", **keys}, tmp_path).table

    return read


@pytest.fixture
def demand(read):
    return lambda content, **keys: read(content, **keys).numbers("demand")[0].tolist()


@pytest.fixture
def warned(read):
    return lambda content, **keys: " ".join(read(content, **keys).reading.warnings)
