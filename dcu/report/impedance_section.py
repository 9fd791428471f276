"""The report's section on a spectrum of `dcu impedance`."""

from collections.abc import Sequence

from dcu.methods.impedance import present as words
from dcu.methods.impedance.result import Assessed
from dcu.output.blocks import Block, Figures, Table, Text
from dcu.report.spectrum_charts import spectrum_charts
from dcu.report.work import Job
from dcu.store.records import Record

_MEANING = (
    "The impedance Z is how the voltage answers a small ripple in the current. It is fitted by "
    "Rs and L in series with Rp and Cp in parallel. ± is one standard deviation."
)


def impedance_blocks(record: Record, jobs: Sequence[Job]) -> list[Block]:
    result = Assessed.from_json(record.result)
    blocks: list[Block] = [Text(f"{words.measured(result)} {words.summed_up(result)}")]
    if result.fit:
        blocks += [Table.labelled(*words.parameters(result)), Text(_MEANING, small=True)]
    if figures := spectrum_charts(result):
        blocks.append(Figures(figures))
    return blocks + [Text(warning) for warning in result.warnings]
