"""Options that a message offers must arrive whole through this system's own shell."""

import json
import subprocess
import sys

from dcu.core.wording import as_typed

NAMES = ["A1", "East roof", "R&D (old)", "O'Neil", '6" & up', "$5", "Süd", "", "C:\\a b\\", "a,b;c"]


def test_words_survive_the_shell():
    echo = '-c "import json, sys; print(json.dumps(sys.argv[1:]))"'
    line = f'"{sys.executable}" {echo} {as_typed(*NAMES)}'
    assert json.loads(subprocess.check_output(line, shell=True)) == NAMES


def test_ordinary_names_are_written_alike_for_every_shell():
    assert as_typed("--site", "Süd", "--string", "East roof") == '--site Süd --string "East roof"'
