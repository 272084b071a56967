import pytest

from stochmatch_env.files import ReadOptions, read_instance


@pytest.fixture
def read(tmp_path):
    """Reads some content as a file. Other files that it needs are given by their names."""

    def read_content(content, name="table.csv", beside=None, **options):
        for file, text in ({name: content} | (beside or {})).items():
            (tmp_path / file).write_bytes(text if isinstance(text, bytes) else text.encode())
        return read_instance(tmp_path / name, ReadOptions(**options))

    return read_content
