"""The docs' commands: all must parse, and those of the guides must run, in order."""

import re
import shlex
import shutil
import subprocess
from pathlib import Path

import click
import pytest
from click.testing import CliRunner

from conftest import require
from dcu.cli import main as dcu
from pplc.cli import main as pplc
from pvm_sim.cli import main as pvm_sim

ROOT = Path(__file__).resolve().parents[1]
DOCS = ROOT / "docs"
PAGES = [*sorted(ROOT.glob("*.md")), *sorted(DOCS.rglob("*.md"))]
GUIDES = [ROOT / "README.md", *sorted((DOCS / "guide").glob("*.md"))]
PROGRAMS = {"dcu": dcu, "pplc": pplc, "pvm-sim": pvm_sim}
JUDGING = ("scan", "site", "show", "compare", "history", "analyze")
COMMANDS = [(p, name) for p, group in PROGRAMS.items() for name in group.commands]


def name_of(path):
    return path.relative_to(ROOT).as_posix()


def links(path):
    """The file and the anchor of each link within the repository."""
    found = re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", path.read_text("utf-8"))
    return [((path.parent / to).resolve() if to else path, anchor) for to, anchor in found]


def blocks(path, language):
    return re.findall(rf"```{language}\n(.*?)```", path.read_text("utf-8"), re.DOTALL)


def words_of(line):
    return shlex.split(re.split(r" [>|&]", line.strip().removeprefix("$ "))[0], comments=True)


def commands(text):
    lines = (line for line in text.splitlines() if re.match(r"\s*(\$ )?(dcu|pplc|pvm-sim) ", line))
    return [words_of(line) for line in lines]


def assert_parses(words):
    command = PROGRAMS[words[0]].commands[words[1]]
    # click keeps a command's first help option, and the group's settings give that its -h.
    group = click.Context(PROGRAMS[words[0]], **PROGRAMS[words[0]].context_settings)
    context = click.Context(command, group, **command.context_settings)
    command.make_parser(context).parse_args([w for w in words[2:] if w not in ("--help", "-h")])


def run(words):
    result = CliRunner().invoke(PROGRAMS[words[0]], words[1:], catch_exceptions=False)
    assert result.exit_code in (0, 1, 3), f"{words}: {result.output}"
    return result


@pytest.fixture
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("DCU_STORE", str(tmp_path / "scans.sqlite"))


@pytest.mark.parametrize("path", PAGES, ids=name_of)
def test_commands_parse_and_links_lead_somewhere(path):
    for words in commands("\n".join(blocks(path, "(?:sh|console)"))):
        assert_parses(words)
    for there, anchor in links(path):
        assert there.exists(), there
        if anchor:
            headings = re.findall(r"^#+ (.*)", there.read_text("utf-8"), re.MULTILINE)
            assert anchor in {re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings}


def test_index_lists_every_page():
    listed = {there for there, _ in links(DOCS / "README.md")}
    assert {path for path in PAGES if path.name != "README.md"} - listed == set()


def test_validation_names_every_benchmark():
    text = (DOCS / "validation.md").read_text("utf-8")
    named = set(" ".join(re.findall(r"`tools/bench ([\w ]+)`", text)).split())
    assert named == {path.stem for path in (ROOT / "tools/benchmarks").glob("[!_]*.py")}


def follow(guide):
    """Each command's exit status, and its verdict if it gives one."""
    ends = []
    for line in "".join(blocks(guide, "sh")).splitlines():
        if line.startswith("make "):
            require(shutil.which("make") and shutil.which("cc"), "make and a C compiler")
            line = line.replace("tools/", f"{ROOT}/tools/").replace("$PWD", str(Path.cwd()))
            subprocess.run(shlex.split(line), check=True, capture_output=True)
        for words in commands(line):
            result = run(words)
            verdict = result.stdout.splitlines()[-1] if words[1] in JUDGING else None
            ends.append((words, result.exit_code, verdict))
    return ends


def test_guides_say_the_same_alone_and_one_after_the_other_on_one_store(elsewhere, monkeypatch):
    listed = [there for there, _ in links(DOCS / "README.md") if there in GUIDES]
    guides = list(dict.fromkeys([GUIDES[0], *listed, *GUIDES]))
    together = [follow(guide) for guide in guides]
    for guide, ends in list(zip(guides, together, strict=True))[1:]:
        monkeypatch.setenv("DCU_STORE", f"{guide.stem}.sqlite")
        assert follow(guide) == ends


@pytest.mark.parametrize("path", [p for p in PAGES if p not in GUIDES], ids=name_of)
def test_simulated_examples_run(path, elsewhere):
    for words in commands("\n".join(blocks(path, "(?:sh|console)"))):
        if "--sim" in words and not any(word.endswith(".toml") for word in words):
            run(words)


def test_python_example_runs(elsewhere, capsys):
    (example,) = blocks(DOCS / "reference/api.md", "python")
    exec(example, {})
    assert "loose_cable 7" in capsys.readouterr().out


@pytest.mark.parametrize(("program", "name"), COMMANDS)
def test_help_fits_and_has_examples_that_parse(program, name):
    text = CliRunner().invoke(PROGRAMS[program], [name, "--help"], terminal_width=78).stdout
    examples = commands(text.partition("Examples:")[2].partition("Options:")[0])
    assert examples
    assert max(map(len, text.splitlines())) <= 80
    for words in examples:
        assert_parses(words)


@pytest.mark.parametrize("program", PROGRAMS)
def test_version_and_completion(program):
    group, runner = PROGRAMS[program], CliRunner()
    assert re.search(r"\d+\.\d+", runner.invoke(group, ["--version"]).stdout)
    first = min(group.commands)
    asked = {"COMP_WORDS": f"{program} {first[:-1]}", "COMP_CWORD": "1"}
    asked[f"_{program.upper().replace('-', '_')}_COMPLETE"] = "bash_complete"
    assert first in runner.invoke(group, env=asked, prog_name=program).stdout


def test_troubleshooting_messages_are_the_programs_own_words():
    source = "".join(path.read_text("utf-8") for path in (ROOT / "dcu").rglob("*.py"))
    source = re.sub(r'"\s+f?"', "", source)
    page = (DOCS / "guide/troubleshooting.md").read_text("utf-8")
    messages = set(re.findall(r"^\| (.*?) \|", page, re.MULTILINE)) - {"Message"}
    assert messages
    assert [m for m in messages if re.sub(r" \w+ N$", "", m) not in source] == []
