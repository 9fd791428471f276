"""The string as a graph, with what was measured on each part."""

from collections.abc import Sequence

from dcu.core.measurement import PvmReadings
from dcu.core.wording import panel_name

# A span across a cut reads 0; one that reaches a working PVM's panel reads at least 8 V.
_LIVE_SPAN = 3.0


class StringGraph:
    """Nodes 1..N are panels; 0 and N + 1 are the DCU's terminals. Link k joins nodes k and k + 1
    by two edges, its `cable` and its `wire`.

    A node holds its `pvm`. A wire holds whether the `token` passed it, and its `span` at open
    circuit if the board below it could read that.
    """

    def __init__(
        self,
        pvms: Sequence[PvmReadings | None],
        passed: set[int],
        first_span: float,
        doubt: str | None = None,
    ) -> None:
        import networkx as nx

        self.count = len(pvms)
        self.doubt = doubt
        """Why the positions may be wrong."""
        self.graph = nx.MultiGraph()
        for node, pvm in enumerate([None, *pvms, None]):
            self.graph.add_node(node, pvm=pvm)
        spans = [first_span, *(pvm.idle_span if pvm else None for pvm in pvms)]
        for link, span in enumerate(spans):
            self.graph.add_edge(link, link + 1, "cable")
            self.graph.add_edge(link, link + 1, "wire", token=link in passed, span=span)

    @property
    def positions(self) -> range:
        return range(1, self.count + 1)

    @property
    def links(self) -> range:
        return range(self.count + 1)

    def pvm(self, position: int) -> PvmReadings | None:
        return self.graph.nodes[position]["pvm"]

    def uid(self, position: int) -> str | None:
        pvm = self.pvm(position)
        return pvm.uid if pvm else None

    def span(self, link: int) -> float | None:
        return self.graph.edges[link, link + 1, "wire"]["span"]

    def conducts(self, link: int) -> bool | None:
        """Whether the wire, and so its cable too, is whole. `None` if nobody can tell."""
        wire = self.graph.edges[link, link + 1, "wire"]
        if wire["token"]:
            return True
        return None if wire["span"] is None else is_live(wire["span"])

    def reached_from(self, terminal: int) -> set[int]:
        """The nodes that whole links join to a terminal."""
        import networkx as nx

        whole = nx.subgraph_view(
            self.graph, filter_edge=lambda a, b, key: key == "wire" and self.conducts(min(a, b))
        )
        return nx.node_connected_component(whole, terminal)

    def panel_name(self, position: int) -> str:
        return panel_name(position, self.uid(position))

    def place(self, link: int) -> str:
        """Where to walk."""
        if link == 0:
            return f"on the negative home run, between the DCU and {self.panel_name(1)}"
        if link == self.count:
            return f"on the positive home run, between {self.panel_name(link)} and the DCU"
        return (
            f"between {self.panel_name(link)} and {self.panel_name(link + 1)}, "
            "counted from the negative end"
        )


def is_live(span: float) -> bool:
    return span > _LIVE_SPAN
