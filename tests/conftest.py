import os
import shutil
from pathlib import Path

import pytest

SHARED = Path(__file__).resolve().parents[2] / "shared"


def require(found, what):
    if not found:
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(f"needs {what}")


@pytest.fixture(autouse=True, scope="session")
def _never_the_users_store(tmp_path_factory):
    os.environ["DCU_STORE"] = str(tmp_path_factory.mktemp("store") / "scans.sqlite")


@pytest.fixture(scope="session")
def shared():
    require(SHARED.is_dir(), "../shared")
    return SHARED


@pytest.fixture(scope="session")
def ngspice():
    require(shutil.which("ngspice"), "ngspice")
    return shutil.which("ngspice")
