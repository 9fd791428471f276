import numpy as np
import pytest
from pvlib.pvsystem import i_from_v

from host_link import ask
from pplc import host
from pplc.instruments.buck import BuckReadings, BuckRun, DutyStep
from pvm_sim.front_end import FrontEnd
from pvm_sim.scenario import load_scenario
from pvm_sim.world import World


@pytest.fixture
def front_end():
    return FrontEnd(World(load_scenario("submodule")))


def test_points_lie_on_the_curve_and_on_the_load_line(front_end):
    duties = np.array([1, 0.4, 0.2, 0.1])
    reply = ask(front_end, BuckRun(1, 0, tuple(DutyStep(d, 2e-3, 1e-3, 1) for d in duties)))
    v, i, m = np.array(reply.voltages), np.array(reply.currents), front_end.world.scenario.module
    expected = i_from_v(v, m.photocurrent, m.saturation_current, 0.3, 48, m.nnsvth)
    assert i == pytest.approx(expected, abs=0.05)
    assert duties**2 * v / i == pytest.approx(v[0] / i[0], rel=1e-3)
    assert reply.elapsed == front_end.world.now == pytest.approx(12e-3)


def test_the_voltage_falls_gradually_after_a_step(front_end):
    reply = ask(front_end, BuckRun(1, 0, (DutyStep(0.3, 0, 10e-6, 8),)))
    assert isinstance(reply, BuckReadings)
    assert reply.voltages[0] > 11 and np.all(np.diff(reply.voltages) < 0)


@pytest.mark.parametrize(
    ("panel", "substring", "step"),
    [
        (0, 0, DutyStep(0.5, 0, 1e-3, 1)),
        (2, 0, DutyStep(0.5, 0, 1e-3, 1)),
        (1, 2, DutyStep(0.5, 0, 1e-3, 1)),
        (1, 0, DutyStep(1.1, 0, 1e-3, 1)),
        (1, 0, DutyStep(0.5, 0, 0, 1)),
        (1, 0, DutyStep(0.5, 31, 1e-3, 1)),
    ],
)
def test_an_impossible_program_is_refused(front_end, panel, substring, step):
    reply = ask(front_end, BuckRun(panel, substring, (step,)))
    assert reply == host.Refused(host.Reason.OUT_OF_RANGE)
