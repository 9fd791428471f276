"""The class that libsigrokdecode loads. Only its Python has the module `sigrokdecode`."""

from collections.abc import Iterable
from typing import Any

import sigrokdecode

from pplc import line
from pplc.pulseview.annotations import KINDS, ROWS, Annotation, Annotator


class Decoder(sigrokdecode.Decoder):  # type: ignore[misc]
    api_version = 3
    id = "pplc"
    name = "PPLC"
    longname = "Pulse power-line communication"
    desc = "Frames between a solar string's controller and its panel monitors."
    license = "unknown"
    inputs = ["logic"]  # noqa: RUF012 (libsigrokdecode takes only lists for these)
    outputs: list[str] = []  # noqa: RUF012
    tags = ["Embedded/industrial"]  # noqa: RUF012
    channels = ({"id": "line", "name": "Line", "desc": "The pulses, or a switch's gate"},)
    options = (
        {
            "id": "polarity",
            "desc": "Level during a pulse",
            "default": "auto",
            "values": ("auto", "low", "high"),
        },
        {"id": "gate", "desc": "Check pulse widths", "default": "no", "values": ("no", "yes")},
    )
    annotations = tuple((kind, kind.capitalize()) for kind in KINDS)
    annotation_rows = tuple(
        (row.lower(), row, tuple(map(KINDS.index, kinds))) for row, kinds in ROWS.items()
    )

    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        self._rate = 0

    def metadata(self, key: int, value: int) -> None:
        if key == sigrokdecode.SRD_CONF_SAMPLERATE:
            self._rate = value

    def start(self) -> None:
        self._output = self.register(sigrokdecode.OUTPUT_ANN)

    def decode(self) -> None:
        if not self._rate:
            raise ValueError("The capture does not state its sample rate.")
        chosen: Any = self.options  # By now it maps each one's id to its value.
        annotator = Annotator(1 / self._rate, chosen["polarity"], gate=chosen["gate"] == "yes")
        edge = {0: "e"}
        gap = {"skip": max(round(line.FRAME_GAP * self._rate), 1)}
        busy = False
        try:
            while True:
                (level,) = self.wait([edge, gap] if busy else [edge])
                time, busy = self.samplenum / self._rate, self.matched[0]
                self._draw(annotator.edge(time, bool(level)) if busy else annotator.quiet(time))
        except EOFError:  # Versions after 0.5 end so.
            self._draw(annotator.quiet(None))

    def _draw(self, annotations: Iterable[Annotation]) -> None:
        for note in annotations:
            start, end = round(note.start * self._rate), round(note.end * self._rate)
            self.put(start, end, self._output, [KINDS.index(note.kind), list(map(str, note.texts))])
