"""A panel's I-V curve, and what is derived from it. Units are SI, and `None` is not known."""

from dataclasses import dataclass, field

import numpy as np

from dcu.core.wording import panel_name
from pv_modules.diode import Diode, Floats


def no_steps() -> Floats:
    return np.empty(0)


@dataclass(frozen=True)
class Fit(Diode):
    rmse: float
    """Of the exactly solved current, in amperes."""
    undetermined: tuple[str, ...] = ()
    """The parameters that the data leaves open. They still hold the numbers that fit best."""
    uncertainty: dict[str, float] = field(default_factory=dict)
    """One standard deviation of each parameter, in its unit, from the scatter alone."""


@dataclass(frozen=True)
class Stc:
    procedure: int
    """The one used: always 2 for a curve with steps."""
    voc: float
    isc: float
    vmp: float
    imp: float
    pmp: float
    performance: float | None
    """Pmp over the nameplate."""
    assumed: tuple[str, ...]
    """Typical values stood in for these: `alpha_sc`, `beta_voc`, `nnsvth`, `series_resistance`."""


@dataclass(frozen=True, eq=False)
class PanelLabel:
    OMIT_IF_NONE = ("inverter", "combiner", "layout_string", "layout_position", "module_type")

    position: int
    uid: str | None
    serial: str | None = field(default=None, kw_only=True)
    """From the site's layout, as are the rest."""
    row: str | None = field(default=None, kw_only=True)
    column: str | None = field(default=None, kw_only=True)
    inverter: str | None = field(default=None, kw_only=True)
    combiner: str | None = field(default=None, kw_only=True)
    layout_string: str | None = field(default=None, kw_only=True)
    layout_position: int | None = field(default=None, kw_only=True)
    module_type: str | None = field(default=None, kw_only=True)

    @property
    def label(self) -> str:
        return panel_name(self.position, self.uid)


@dataclass(frozen=True, eq=False)
class Panel(PanelLabel):
    """`v` and `i` run from open circuit towards short circuit."""

    source: str
    """`own`, `neighbour`, `file` or `none`."""
    v: Floats = field(default_factory=no_steps)
    i: Floats = field(default_factory=no_steps)
    voc: float | None = None
    isc: float | None = None
    vmp: float | None = None
    imp: float | None = None
    pmp: float | None = None
    fill_factor: float | None = None
    extrapolated: tuple[str, ...] = ()
    voltage_uncertainty: float | None = None
    """One standard deviation of the voltage scale, as a fraction."""
    fit: Fit | None = None
    stc: Stc | None = None
    irradiance: float | None = None
    temperature: float | None = None
    name: str | None = None
    """Of a curve from a file."""
    in_series: int | None = None
    """How many panels that curve is of, if it is taken for a string's."""
    unexplained: bool = False
    """Whether neither a sound panel nor any known fault gives its curve."""
