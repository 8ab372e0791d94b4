import pytest

import epistage


@pytest.fixture
def load(tmp_path):
    def from_text(content, name="f.csv", **options):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return epistage.read(tmp_path / name, **options)

    return from_text


@pytest.fixture
def read(load):
    """The lines that `epistage read` prints, without the headers."""

    def lines(content, name="f.csv", region=None, **options):
        data = load(content, name, **options)
        return "".join((data.select(region) if region else data)._dataset.csv()).splitlines()[1:]

    return lines
