"""The impedance instrument's circuits for ngspice's AC analysis."""

from pplc.errors import InputError
from pvm_sim.boost.stage import Stage, build_stage
from pvm_sim.circuit.netlist import LEAST_OHMS, panel_lines, string_lines
from pvm_sim.circuit.parts import Circuit, build_circuit
from pvm_sim.scenario import Scenario

# The papers' band.
SWEEP = "dec 30 50 90k"


def ac_netlist(
    scenario: Scenario,
    panel: int | None = None,
    duty: float | None = None,
    current: float | None = None,
    sweep: str = SWEEP,
) -> str:
    """The converter on `panel` at `duty`, or with `current` the whole string on the DCU's load."""
    circuit = build_circuit(scenario)
    if current is not None:
        if panel is not None or duty is not None:
            raise InputError("--current loads the whole string; leave out --panel and --duty")
        isc = build_stage(scenario, circuit, 0).ends()[1]
        if not 0 <= current < isc:
            raise InputError(f"--current must be from 0 to below the string's Isc, {isc:.3g} A")
        return _on_load(circuit, current, sweep)
    panel = scenario.converter.panel if panel is None else panel
    if not 0 <= panel <= len(circuit.panels):
        raise InputError(f"--panel must be from 0 to {len(circuit.panels)}, not {panel}")
    stage = build_stage(scenario, circuit, panel)
    duty = next(d for d in (duty, stage.parts.duty, stage.best_duty()) if d is not None)
    if not 0 <= duty <= 1:
        raise InputError(f"--duty must be from 0 to 1, not {duty:g}")
    if not stage.parts.load_resistance and (1 - duty) * stage.bus > stage.ends()[0]:
        raise InputError(f"at a duty cycle of {duty:g} the converter draws nothing; raise --duty")
    return _on_converter(stage, duty, sweep)


def _on_converter(stage: Stage, duty: float, sweep: str) -> str:
    """`ngspice -b` prints the source's impedance, then that with the input capacitor across it."""
    parts, count = stage.parts, len(stage.panels)
    lines = [f"* A boost converter at a duty cycle of {duty:.5f}, from pvm-sim"]
    for k, groups in enumerate(stage.panels, 1):
        lines += [f"Vjoin{k} {f'p{k - 1}' if k > 1 else 0} n{k} 0", *panel_lines(k, groups)]
    lines += [
        f"Rleads p{count} leads {max(stage.lead_resistance, LEAST_OHMS):.9g}",
        f"Lleads leads sense {stage.lead_inductance:.9g}",
        "Vpanel sense in 0",
        f"Resr in held {max(parts.esr, LEAST_OHMS):.9g}",
        f"Cinput held 0 {parts.capacitance:.9g}",
        "Vconverter in winding 0",
        f"Rcoil winding coil {parts.inductor_resistance:.9g}",
        f"Lcoil coil switch {parts.inductance:.9g}",
        f"Vduty duty 0 DC {duty:.9g} AC 1",
        "Bswitch switch 0 V=(1-v(duty))*v(out)",
        "Bdiode 0 out I=(1-v(duty))*i(Vconverter)",
    ]
    if parts.load_resistance:
        lines.append(f"Rload out 0 {parts.load_resistance:.9g}")
        lines.append(f"Coutput out 0 {parts.output_capacitance:.9g}")
    else:
        lines.append(f"Vbus out 0 {stage.bus:.9g}")
    return _analysis(lines, sweep, z="-v(in)/i(Vpanel)", zin="-v(in)/i(Vconverter)")


def _on_load(circuit: Circuit, current: float, sweep: str) -> str:
    """`ngspice -b` prints the string's impedance at the DCU, whose load draws `current`."""
    lines = [*string_lines(circuit), f"Iload dcu 0 DC {current:.9g} AC 1"]
    return _analysis(lines, sweep, z="-v(dcu)/i(Vstring)")


def _analysis(lines: list[str], sweep: str, **impedances: str) -> str:
    control = [
        ".options reltol=1e-6 itl1=1000",
        ".control",
        "set width=160 nobreak",
        f"ac {sweep}",
        *(f"let {name} = {ratio}" for name, ratio in impedances.items()),
        "print " + " ".join(f"real({name}) imag({name})" for name in impedances),
        "quit",
        ".endc",
        ".end",
    ]
    return "\n".join([*lines, *control]) + "\n"
