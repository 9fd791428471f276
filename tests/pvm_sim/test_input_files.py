import pytest

from pvm_sim.circuit.parts import build_circuit
from pvm_sim.scenario import built_in_scenarios, load_scenario, load_site, parse_scenario
from pvm_sim.schedule import Closure, ScheduleError, read_schedule


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[string", "not valid TOML"),
        ("[strng]", "did you mean 'string'?"),
        ("[string]\npanles = 3", "did you mean 'panels'?"),
        ("[string]\npanels = 0", "panels must be a whole number from 1 to 254, not 0"),
        ("[string]\npanels = 2.5", "must be a whole number"),
        ("[string]\npanels = true", "must be a whole number"),
        ("[conditions]\nirradiance = nan", "irradiance must be a number"),
        ("[string]\nmodule = 'perc-500'", "did you mean 'perc-550'?"),
        ("[string]\nmodule = 'perc-550'\n[module]", "not both"),
        ("module = 'perc-550'", "belongs under [string]"),
        ("[fault]\nkind = 'shunt'", "double brackets"),
        ("[[fault]]\npanel = 1", "needs a kind"),
        ("[[fault]]\nkind = 'lose_cable'", "did you mean 'loose_cable'?"),
        ("[[fault]]\nkind = 'open_cable'\nlink = 25", "outside the string's 0 to 24"),
        ("[[fault]]\nkind = 'shunt'\npanel = 25", "outside the string's 1 to 24"),
        ("[[fault]]\nkind = 'shading'\nsubstrings = [4]", "outside the module's 1 to 3"),
    ],
)
def test_wrong_scenario_gets_one_line_that_names_the_cause(refusal, tmp_path, text, message):
    (tmp_path / "wrong.toml").write_text(text)
    line = refusal("truth", tmp_path / "wrong.toml")
    assert "wrong.toml" in line
    assert message in line


def test_missing_scenario_suggests_a_built_in_one(refusal, tmp_path):
    assert "did you mean 'paper-weak'?" in refusal("serve", "paper_weak")
    assert "cannot read it" in refusal("truth", tmp_path)


@pytest.mark.parametrize("name", built_in_scenarios())
def test_built_in_scenario_builds(name):
    assert all(build_circuit(string).panels for string in load_site(name))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_scenario_saved_on_windows_reads_the_same(tmp_path, encoding):
    (tmp_path / "s.toml").write_bytes("[conditions]\r\ntemperature = 40 # °C\r\n".encode(encoding))
    assert load_scenario(str(tmp_path / "s.toml")).conditions.temperature == 40


def test_the_seed_alone_decides_the_mismatch():
    first, again, other = (
        build_circuit(parse_scenario({"seed": seed, "string": {"mismatch": 0.01}}))
        for seed in (1, 1, 2)
    )
    assert first == again != other


@pytest.mark.parametrize(
    "text",
    [
        "time,switch,width\n5e-5,2,1e-5\n",
        "\ufeffTime;Switch;Width\r\n0,00005;2;0,00001\r\n;;\r\n",
        'My pulses\n"width","time","switch"\n"1e-5","5e-5","2"\n',
        "# no header\n5e-5 2 1e-5",
    ],
)
def test_schedule_reads_the_same_however_it_was_saved(tmp_path, text):
    (tmp_path / "s.csv").write_bytes(text.encode())
    assert read_schedule(tmp_path / "s.csv", 5) == [Closure(5e-5, 2, 1e-5)]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "the file is empty"),
        ("time,switch,width", "no closure below the header"),
        ("0,0,1e-5\n1e-3,dcu,1e-5", "line 2: expected numbers for time, switch and width, not"),
        ("0,0", "line 1: expected numbers"),
        ("0,6,1e-5", "switch 6 is not one of 0 (the DCU) to 5"),
        ("-1,0,1e-5", "time must be 0 or more"),
        ("0,0,0", "width above 0"),
        ("0,1,1e-5\n5e-6,1,1e-5", "switch 1 is closed at 5e-06 s"),
    ],
)
def test_wrong_schedule_gets_one_line_that_names_the_cause(refusal, tmp_path, text, message):
    (tmp_path / "s.csv").write_text(text)
    assert message in refusal("trace", "paper", "--schedule", tmp_path / "s.csv")


def test_empty_scenario_takes_every_default(tmp_path):
    (tmp_path / "s.toml").touch()
    assert load_scenario(str(tmp_path / "s.toml")) == parse_scenario({})


@pytest.mark.parametrize(
    "text",
    [
        "time,switch,width\n#¡VALOR!,0,1e-5\n1e-3,0,1e-5\n",
        "time,switch,width\n#####,0,1e-5\n1e-3,0,1e-5\n",
        "0,0,1e-5\ntime,switch,width\n1e-3,0,1e-5\n",
    ],
)
def test_no_closure_of_a_schedule_is_passed_over(tmp_path, text):
    (path := tmp_path / "pulses.csv").write_text(text, encoding="utf-8")
    with pytest.raises(ScheduleError, match="line 2: expected numbers"):
        read_schedule(path, 4)
