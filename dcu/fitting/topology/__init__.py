"""From redundant voltages and the string's graph to its cables, wires and boards.

`breaks` reads what is cut or dead from the `graph`. `channels` regresses each span, from which
`gains` calibrates the ADCs and `resistance` recovers every panel and link, for `loose` to judge.
`contacts` first takes out the drops that no resistor explains. `potentials` adds the panels up.
"""
