import re
import shlex

import pytest
import typer

from runners.cli import app

COMMANDS = typer.main.get_command(app).commands
NO_EFFECT = "--days 9 --seeds 2 --method big-m --learner robust --response independent --reset"


@pytest.mark.parametrize("name", COMMANDS)
def test_the_help_has_every_flag_once_in_groups_and_examples_that_parse(bips, name):
    flags, examples = bips(name, "--help").out.split("\nExamples:\n")
    visible = [own.opts[0] for own in COMMANDS[name].params if own.param_type_name == "option" and not own.hidden]
    assert sorted(re.findall(r"^  (--[\w-]+)", flags, re.MULTILINE)) == sorted([*visible, "--help"])
    assert set(re.findall(r"^  (--[\w-]+)", flags.split("Other options:")[1], re.MULTILINE)) <= {"--plugin", "--help"}
    assert examples.strip()
    for program, command, *words in map(shlex.split, examples.splitlines()):
        assert (program, command) == ("bips", name)
        COMMANDS[name].make_context(name, words)


def test_the_help_keeps_text_in_brackets_and_names_the_learners(bips):
    text = " ".join(bips("study", "--help").out.split())
    assert "[default: 300]" in text and "robust" in text


def test_day_hides_the_flags_that_change_no_day_and_accepts_them(bips):
    hidden = {own.opts[0] for own in COMMANDS["day"].params} - set(bips("day", "--help").out.split())
    assert hidden - {"scenario"} == set(re.findall(r"--\w+", NO_EFFECT))
    words = ("day", "--date", "2023-05-09", "--prosumers", 2)
    plain = bips(*words)
    assert plain.status == 0 and bips(*words, *NO_EFFECT.split()) == plain
