"""From redundant voltages and the string's graph to its cables, wires and boards.

`layout` builds the graph, and `breaks` reads what is cut or dead from it. `channels` regresses
each span, from which `gains` calibrates the ADCs and `voltages` recovers every panel's voltage.
`loose` judges each link's resistance.
"""
