import io

import numpy as np
import pytest
from click.testing import CliRunner

from pvm_sim.cli import main


@pytest.fixture
def pvm_sim():
    def invoke(*arguments):
        return CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)

    return invoke


@pytest.fixture
def traced(pvm_sim):
    """The rows that `pvm-sim trace` prints."""

    def rows(*arguments):
        result = pvm_sim("trace", *arguments)
        assert result.exit_code == 0, result.stderr
        return np.loadtxt(io.StringIO(result.stdout), delimiter=",", skiprows=1, ndmin=2)

    return rows


@pytest.fixture
def refusal(pvm_sim):
    """The one line with which a command rejects its input."""

    def message(*arguments):
        result = pvm_sim(*arguments)
        assert (result.exit_code, result.stdout) == (2, "")
        (line,) = result.stderr.splitlines()
        return line

    return message
