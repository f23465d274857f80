"""Options that are given twice."""

import warnings

import pytest

from distsel.cli.help import COMMANDS
from distsel.cli.parser import _build, parse
from distsel.studies.design import read_design


def heard(*arguments, **how):
    with warnings.catch_warnings(record=True, action="always") as caught:
        return parse(arguments, **how), [str(warning.message) for warning in caught]


@pytest.mark.parametrize("command", COMMANDS)
def test_every_flag_keeps_both_values_or_says_which_it_dropped(command):
    actions, words, flags = _build().commands[command]._actions, [], {}
    for action in actions:
        if not action.option_strings:
            words.insert(0, "file")
        elif action.nargs != 0:
            flags[action.dest] = flag = action.option_strings[0]
            words += [flag, "1", flag, "2"]
    given, told = heard(command, *words)
    assert len(flags) > 0
    for name, flag in flags.items():
        kept = isinstance(given[name], list) and len(given[name]) == 2
        assert sum(text.startswith(f"{flag} was") for text in told) == (not kept), flag
        assert kept or str(given[name]) == "2"


def test_only_a_value_that_is_lost_is_named():
    assert heard("--seed", "1", "--seed=1", "--param", "a=1", "--param", "b=1")[1] == []
    assert heard("--param", "a=1", "--param", "a=2")[1] == [
        "--param a was given more than once, and only the last counts: --param a=2, "
        "and not --param a=1."
    ]
    twice = "--mpi", "--method", "a", "--method", "b"
    assert "distsel compare" in heard(*twice)[1][0]
    assert heard(*twice, launched=True)[1] == []


def test_the_command_prints_it_and_goes_on(call):
    code, _, err = call("scenario", "--seed", 1, "--sensors", 5, "--sensors", 6, "--out", "a.json")
    assert (code, err.count("Warning: --sensors was given"), "6 sensors" in err) == (0, 1, True)


def test_a_study_names_an_option_in_two_spellings(tmp_path):
    path = tmp_path / "study.toml"
    path.write_text("[grid]\nrun = [{ max-rounds = 5, max_rounds = 6 }, { max_rounds = 7 }]")
    (warning,) = read_design(path, False).warnings
    assert "max_rounds is given twice" in warning
