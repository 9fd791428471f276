"""Chooses between the emulated firmware and the program that a scenario names."""

from functools import partial

from pplc.firmware.process import ProcessFirmware
from pvm_sim.pvm.board import FirmwareFactory
from pvm_sim.scenario import Scenario


def firmware_for(scenario: Scenario, position: int, emulated: FirmwareFactory) -> FirmwareFactory:
    """A program's process ends when its board loses power, or when the world is dropped."""
    program = scenario.firmware
    if program is None or (program.panels and position not in program.panels):
        return emulated
    return partial(ProcessFirmware, program.command, program.patience)
