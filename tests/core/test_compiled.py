import shutil

import numba
import pytest

from sourcing.core.compiled import compiled


def double(number):
    return 2 * number


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    return tmp_path / "cache"


@pytest.mark.parametrize("ending", ["nbi", "nbc"])
@pytest.mark.parametrize("damage", [lambda _: b"", lambda data: data[: len(data) // 2], lambda _: b"not a pickle"])
def test_a_damaged_cache_is_mended(cache, ending, damage):
    compiled(double)(1)
    (file,) = cache.rglob(f"*.{ending}")
    file.write_bytes(damage(file.read_bytes()))
    assert compiled(double)(2) == 4
    again = compiled(double)
    assert (again(3), again.stats.cache_hits.total()) == (6, 1)


def test_a_cache_that_cannot_be_written_is_done_without(cache):
    function = compiled(double)
    shutil.rmtree(cache)
    cache.write_text("a file where the folder was")
    assert function(2) == 4
