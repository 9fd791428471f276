"""Runs ngspice on a netlist from `pvm-sim netlist`, and compares waveforms."""

import subprocess
import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from pv_modules.diode import Floats

_TIMEOUT = 110


@dataclass(frozen=True)
class Simulation:
    rows: Floats
    """At ngspice's own time points, in the columns of `pvm-sim trace`."""
    cpu_seconds: float

    def at(self, times: Floats) -> Floats:
        return np.column_stack([np.interp(times, self.rows[:, 0], c) for c in self.rows.T])


def simulate(netlist: str, panels: int) -> Simulation:
    nodes = " ".join(f"v(p{k}) v(n{k})" for k in range(1, panels + 1))
    lines = [line for line in netlist.splitlines() if not line.startswith(".print")]
    lines.insert(-1, f".save v(dcu) i(vstring) {nodes}")
    with tempfile.TemporaryDirectory() as folder:
        source, raw = Path(folder, "string.cir"), Path(folder, "string.raw")
        source.write_text("\n".join(lines) + "\n")
        # Otherwise ngspice's second thread spins, which counts as CPU time.
        Path(folder, ".spiceinit").write_text("set num_threads=1\n")
        before = _children_cpu()
        done = subprocess.run(
            ["ngspice", "-b", "-r", raw, source],
            capture_output=True,
            text=True,
            timeout=_TIMEOUT,
            cwd=folder,
        )
        cpu_seconds = _children_cpu() - before
        if done.returncode or "aborted" in done.stderr:
            raise RuntimeError(f"ngspice failed: {done.stderr[-500:]}")
        signal = _read_raw(raw.read_bytes())
    columns = [signal["time"], signal["v(dcu)"], signal["i(vstring)"]]
    columns += [signal[f"v(p{k})"] - signal[f"v(n{k})"] for k in range(1, panels + 1)]
    return Simulation(np.column_stack(columns), cpu_seconds)


def errors(rows: Floats, reference: Floats) -> Floats:
    """Each signal's rms error as a share of its swing. Both begin with a column of times.

    A panel that only sees crosstalk is judged against the panel that swings most.
    """
    swing = np.ptp(reference[:, 1:], axis=0)
    swing[2:] = np.where(swing[2:] < 0.1 * swing[2:].max(), swing[2:].max(), swing[2:])
    return np.sqrt(np.mean((rows - reference)[:, 1:] ** 2, axis=0)) / swing


def _children_cpu() -> float:
    import resource  # POSIX only, and the tests import this module everywhere.

    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def _read_raw(data: bytes) -> dict[str, Floats]:
    header, _, body = data.partition(b"Binary:\n")
    names = [line.split()[1] for line in header.decode().splitlines() if line.startswith("\t")]
    return dict(zip(names, np.frombuffer(body).reshape(-1, len(names)).T, strict=True))
