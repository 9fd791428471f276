"""A program written against release 850482a finds its flags, names and wire format."""

import pytest

from release import observe
from release.compare import changed, lost_fields, moved

POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD", "VAR_POSITIONAL")


@pytest.mark.parametrize("program", observe.PROGRAMS)
def test_commands_keep_their_flags_choices_and_arguments(release, program):
    commands = observe.commands(program)
    for name, then in release["commands"][program].items():
        options, arguments = commands[name]["options"], commands[name]["arguments"]
        assert then["options"].keys() - options.keys() == set(), name
        for flag, facts in then["options"].items():
            assert set(facts["choices"]) <= set(options[flag]["choices"]), (name, flag)
            assert options[flag]["multiple"] >= facts["multiple"], (name, flag)
            same = {key: facts[key] for key in facts.keys() & {"nargs", "flag", "default"}}
            assert changed(same, options[flag], f"{name} {flag}") == []
        for flag, facts in options.items():
            assert not facts["required"] or then["options"][flag]["required"], (name, flag)
        for k, facts in enumerate(then["arguments"]):
            assert arguments[k]["nargs"] in (facts["nargs"], -1), name
            assert arguments[k]["required"] <= facts["required"], name
        assert not any(facts["required"] for facts in arguments[len(then["arguments"]) :]), name


@pytest.mark.parametrize("package", observe.PACKAGES)
def test_public_names_take_the_same_calls(release, package):
    names = observe.names(package)
    assert release["names"][package].keys() <= names.keys()
    for name, then in release["names"][package].items():
        assert moved(then["facts"], names[name]["facts"], name) == []
        assert then["calls"].keys() - names[name]["calls"].keys() == set(), name
        for method, had in then["calls"].items():
            has, where = names[name]["calls"][method], f"{name} {method}"
            ordered = [each for each in had if each["kind"] in POSITIONAL]
            assert has[: len(ordered)] == ordered, where
            assert [each for each in had if each not in has] == [], where
            for each in has:
                assert each in had or "default" in each or "VAR" in each["kind"], where


def test_public_calls_return_the_same_attributes(release):
    assert lost_fields(release["returned"], observe.returned()) == []


def test_wire_vectors_remain(release):
    now = observe.answer("pplc vectors")["json"]
    assert now["schema"] == release["vectors"]["schema"]
    for group in release["vectors"].keys() - {"schema"}:
        then = {each["name"]: each | {"why": ""} for each in release["vectors"][group]}
        assert changed(then, {each["name"]: each | {"why": ""} for each in now[group]}) == []
