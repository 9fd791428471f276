import os
import shutil
import subprocess
from pathlib import Path

import pytest

SHARED = Path(__file__).resolve().parents[2] / "shared"
FIRMWARE = Path(__file__).resolve().parents[1] / "tools" / "firmware"
# In a file's name it tries the quoting of URLs. Windows allows it in none.
QUERY_MARK = "" if os.name == "nt" else "?"


def require(found, what):
    if not found:
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(f"needs {what}")


@pytest.fixture(autouse=True, scope="session")
def _never_the_users_store(tmp_path_factory):
    os.environ["DCU_STORE"] = str(tmp_path_factory.mktemp("store") / "scans.sqlite")


@pytest.fixture(autouse=True, scope="session")
def _a_bug_in_a_command_reaches_the_test():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("pplc.commands._defect", lambda error: error)
        yield


@pytest.fixture(autouse=True)
def _never_a_real_device(monkeypatch):
    monkeypatch.setattr("serial.tools.list_ports.comports", lambda *args, **keys: [])


@pytest.fixture(scope="session")
def shared():
    require(SHARED.is_dir(), "../shared")
    return SHARED


@pytest.fixture(scope="session")
def ngspice():
    require(shutil.which("ngspice"), "ngspice")
    return shutil.which("ngspice")


@pytest.fixture(scope="session")
def c_firmware(tmp_path_factory):
    """The reference C firmware, built as a program for this computer."""
    require(shutil.which("make") and shutil.which("cc"), "make and a C compiler")
    build = tmp_path_factory.mktemp("firmware")
    subprocess.run(["make", "-s", "-C", FIRMWARE, "host", f"BUILD={build}"], check=True)
    return build / "pvm"


@pytest.fixture(scope="session")
def avr_gcc():
    require(shutil.which("make") and shutil.which("avr-gcc"), "make and avr-gcc")


@pytest.fixture(scope="session")
def simavr():
    require(Path("/usr/include/simavr").is_dir() and shutil.which("cc"), "libsimavr-dev and cc")


@pytest.fixture(scope="session")
def pvm_hex(avr_gcc, tmp_path_factory):
    """The reference firmware's image. The ELF file is beside it."""
    build = tmp_path_factory.mktemp("atmega8")
    subprocess.run(["make", "-s", "-C", FIRMWARE, "atmega8", f"BUILD={build}"], check=True)
    return build / "pvm.hex"


@pytest.fixture(autouse=True)
def _eighty_columns(monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
