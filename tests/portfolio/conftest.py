import pytest

from zoro.portfolio import read_market


@pytest.fixture
def read(tmp_path):
    def write_and_read(text, **options):
        (tmp_path / "market.csv").write_text(text, encoding="utf-8")
        return read_market(tmp_path / "market.csv", **options)

    return write_and_read
