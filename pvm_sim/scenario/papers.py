"""The panels of the impedance papers, as modules that scale with light and temperature."""

from pv_modules.module import MULTI_TRANSIT_TIME, Module, ModuleType

PAPER_MODULES = {
    module.name: module
    for module in (
        # Its Table 2-4. The ideality gives its power, and the band gap its Voc coefficient.
        ModuleType(
            "thesis-300",
            "monocrystalline, 60 cells, after Panchal (2022)",
            Module(9.915, 6.4e-8, 2.15, 0.046, 91.8, 200e-9, None, 100e-6, cells=60),
            alpha_sc=0.004,
            bandgap_ev=0.67,
        ),
        # Its Table 1 gives Isc, Voc, their coefficients and an ideality of 1.
        ModuleType(
            "boost-60",
            "multicrystalline, 36 cells, after Borchani et al.",
            Module(
                3.8085,
                4.6e-10,
                0.925,
                0.37,
                165,
                150e-9,
                None,
                MULTI_TRANSIT_TIME,
                substrings=2,
                cells=36,
            ),
            alpha_sc=0.003,
            bandgap_ev=1.09,
        ),
    )
}
