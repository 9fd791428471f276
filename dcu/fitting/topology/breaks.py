"""Tells open cables, broken wires and dead PVMs apart, from what the graph can reach."""

from dcu.core.faults import Kind, Size
from dcu.core.results import Alternative, Finding
from dcu.core.wording import counted, numbered
from dcu.fitting.topology.graph import StringGraph, is_live

# Of its neighbours' voltage: less than a PVM runs on, and than any lit substring gives.
_DARK = 0.15


def breaks_in_live_string(string: StringGraph, searched: bool = True) -> list[Finding]:
    """The string has its voltage, so every cable conducts, and a span of 0 is its wire's fault.

    Unless the power line was `searched`, only a PVM that stopped the token is known to be silent.
    """
    silent = [k for k in string.positions if not string.pvm(k)]
    if not searched:
        silent = [k for k in silent[:1] if all(map(string.conducts, range(k)))]
    return [
        *(_broken_wire(string, link) for link in string.links if string.conducts(link) is False),
        *(_silent_panel(string, k) for k in silent),
    ]


def breaks_in_dead_string(string: StringGraph, count_is_known: bool) -> list[Finding]:
    """The string has no voltage, so a cable is open beyond what each terminal reaches."""
    low, high = string.reached_from(0), string.reached_from(string.count + 1)
    first, last = max(low), min(high) - 1
    if first > string.count:
        return [_all_but_open(string)]
    dead = [_silent_panel(string, k) for k in string.positions if k in low and not string.pvm(k)]
    if first < last:
        return [*_two_breaks(string, first, last), *dead]
    message = f"The cable is open {string.place(first)}. The whole string is out."
    alternatives: tuple[Alternative, ...] = ()
    if not count_is_known:
        above = string.count - first
        end = f"{counted(above, 'panel')} from the positive end" if above else "at the positive end"
        second = (
            f"If the string has more than {counted(string.count, 'panel')}, there are two breaks: "
            f"this one, and one {end}. The panels between them cannot be seen; --panels settles it."
        )
        alternatives = (Alternative(Kind.OPEN_CABLE, second),)
    return [_open_cable(first, message, alternatives), *dead]


def _all_but_open(string: StringGraph) -> Finding:
    """The wire's signals still pass the joint, but the string's whole voltage stands across it."""

    def missing_volts(link: int) -> float:
        ends = sum(pvm.idle_own for k in (link, link + 1) if (pvm := string.pvm(k)))
        return ends - (string.span(link) or 0)

    link = max(string.links, key=missing_volts)
    message = f"The cable is all but open {string.place(link)}. The whole string is out."
    return _open_cable(link, message, ())


def _two_breaks(string: StringGraph, first: int, last: int) -> list[Finding]:
    unseen = list(range(first + 1, last + 1))
    findings = []
    for link, inner in ((first, first + 1), (last, last)):
        message = (
            f"The cable is open {string.place(link)}. It is one of two breaks: "
            f"{numbered('panel', unseen)} between them cannot be seen, and may hide more."
        )
        why = "If the cable is open only elsewhere in the unseen stretch, "
        alternatives = [Alternative(Kind.BROKEN_WIRE, why + "the wire is broken here.", link=link)]
        if link == last:  # From above, no span tells a dead PVM from a cut.
            alternatives.append(Alternative(Kind.DEAD_PVM, why + "this PVM is dead.", panel=inner))
        findings.append(_open_cable(link, message, tuple(alternatives), unseen))
    return findings


def _open_cable(
    link: int, message: str, alternatives: tuple[Alternative, ...], unseen: list[int] | None = None
) -> Finding:
    return Finding.of(
        Kind.OPEN_CABLE,
        message,
        link=link,
        evidence={"unseen_panels": unseen},
        alternatives=alternatives,
    )


def _broken_wire(string: StringGraph, link: int) -> Finding:
    return Finding.of(
        Kind.BROKEN_WIRE,
        f"The thin neighbour wire is broken {string.place(link)}. The power cable beside it "
        "conducts, so no energy is lost.",
        link=link,
        lost_watts=0.0,
        evidence={"span_v": string.span(link)},
    )


def is_dark(string: StringGraph, position: int) -> bool:
    """Whether a silent PVM is explained by its panel's having next to no voltage."""
    voltage = _voltage_from_below(string, position)
    beside = [pvm.idle_own for k in (position - 1, position + 1) if (pvm := string.pvm(k))]
    if string.pvm(position) or voltage is None:
        return False
    return voltage < _DARK * max(beside, default=0) or not is_live(voltage)


def _voltage_from_below(string: StringGraph, position: int) -> float | None:
    span, below = string.span(position - 1), string.pvm(position - 1)
    if span is None or not string.conducts(position - 1):
        return None
    return span - (below.idle_own if below else 0)


def _silent_panel(string: StringGraph, position: int) -> Finding:
    neighbours = [
        f"{word} {string.panel_name(k)}"
        for word, k in (("after", position - 1), ("before", position + 1))
        if string.pvm(k)
    ]
    where = ", ".join([f"panel {position}", "counted from the negative end", *neighbours])
    voltage = _voltage_from_below(string, position)
    if voltage is not None and is_dark(string, position):
        return Finding.of(
            Kind.SHADING,
            f"No light reaches {where}: it has {max(voltage, 0):.1f} V, too little for its PVM.",
            Size(loss=1.0),
            hint="With the whole panel out, check its junction box too.",
            panel=position,
            evidence={"voc_v": voltage},
            alternatives=(
                Alternative(
                    Kind.SHORTED_BYPASS, "All its bypass diodes are shorted.", panel=position
                ),
                Alternative(Kind.OPEN_SUBSTRING, "All its substrings are open.", panel=position),
            ),
        )
    seen = f" Its neighbour reads {voltage:.1f} V on it." if voltage and position > 1 else ""
    hidden = position > 1 and string.span(position - 1) is None
    unlit = Alternative(Kind.SHADING, "Or its panel is dark: no channel reads it.", panel=position)
    return Finding.of(
        Kind.DEAD_PVM,
        f"The PVM is dead on {where}.{seen}",
        panel=position,
        lost_watts=0.0,
        evidence={"voc_v": voltage},
        alternatives=(unlit,) if hidden else (),
    )
