"""Tables on a terminal that is too narrow for them."""

import pytest

from dcu.output.blocks import Table
from dcu.output.terminal import print_blocks

COLUMNS = {
    "Panel": ["1", "2"],
    "UID": ["5ca16a58", "fd831bab"],
    "Serial": ["SN-0001", "SN-0002"],
    "Before STC W": ["550.2", "548.3"],
    "Link mΩ": ["5 ± 5", "161 ± 2"],
    "Finding": ["series resistance", "healthy"],
}


@pytest.mark.parametrize("width", range(20, 81, 5))
def test_a_table_fits_with_no_word_or_number_split(width, monkeypatch, capsys):
    monkeypatch.setenv("COLUMNS", str(width))
    print_blocks([Table.of(COLUMNS, ("UID", "Serial", "Finding"), optional=("Serial",))])
    said = capsys.readouterr().out
    assert max(map(len, said.splitlines())) <= width
    words = {word for name, cells in COLUMNS.items() for word in " ".join([name, *cells]).split()}
    assert set(said.split()) == words
    assert "161 ± 2" in said
