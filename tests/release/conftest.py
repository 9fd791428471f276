import json
import lzma

import pytest

from release import observe


@pytest.fixture(scope="session")
def release():
    """What release 850482a answered."""
    return json.loads(lzma.decompress(observe.ANSWERS.read_bytes()))


@pytest.fixture(autouse=True)
def _among_the_releases_files(tmp_path, monkeypatch):
    observe.unpack(tmp_path)
    monkeypatch.chdir(tmp_path)
