"""Help, and progress in the terminal and in Python."""

import io
import re
import shlex
import sys

import pytest
import typer
from report import made_up

import calib
from calib.cli import app, display
from calib.cli.help_page import EXAMPLES, commands_of

COMMANDS = commands_of(typer.main.get_command(app))

pytestmark = pytest.mark.usefixtures("blank_pictures")


def test_help_lists_each_command_whole_with_an_example(cli):
    page = cli("--help").out
    assert max(map(len, page.splitlines())) <= 80
    for name, command in COMMANDS.items():
        assert EXAMPLES[name] in page
        assert " ".join(command.help.partition("\n\n")[0].split()) in " ".join(page.split())


@pytest.mark.parametrize("name", COMMANDS)
def test_each_example_parses_and_no_python_type_shows(name, cli):
    COMMANDS[name].make_context(name, shlex.split(EXAMPLES[name].removeprefix(f"calib {name}")))
    page = cli(*name.split(), "--help").out
    assert EXAMPLES[name] in page
    assert not re.search(r"<(list|str|int|float|path)", page)


def test_a_function_is_told_of_each_analyte_and_stage(tmp_path, capsys):
    steps, study = [], calib.load_study("jiulong")
    fit = made_up.quick_fit(study, analytes=["Cu", "Cd"], progress=steps.append)
    assert list(dict.fromkeys(steps)) == [
        calib.Step("Sampling", "Cu", 0, 2),
        calib.Step("Sampling", "Cd", 1, 2),
    ]
    steps.clear()
    calib.write_results(fit, tmp_path, progress=steps.append)
    assert {step.subject for step in steps if step.stage == "Reporting"} == {"Cu", "Cd"}
    assert capsys.readouterr().err == ""


def test_a_function_can_stop_the_sampler(small_fit):
    steps = []

    def stop(step):
        steps.append(step)
        if len(steps) == 2:
            raise InterruptedError

    # The second call comes from inside the sampler, which would otherwise run for minutes.
    with pytest.raises(InterruptedError):
        calib.fit(small_fit.study, tune=3_000_000, chains=1, progress=stop)
    assert steps[0] == steps[1]


def test_a_retry_is_told_once(small_fit, capsys):
    calib.fit(small_fit.study, draws=101, tune=10)
    assert capsys.readouterr().err.splitlines() == [
        "Sampling Cd",
        "Sampling Cd: not converged; trying again with safer settings",
    ]


@pytest.mark.parametrize("columns", [50, 100])
def test_the_display_never_wraps_and_shows_names_as_typed(columns, monkeypatch):
    class Terminal(io.StringIO):
        def isatty(self):
            return True

    with monkeypatch.context() as patch:
        patch.setenv("COLUMNS", str(columns))
        patch.setenv("TERM", "xterm")
        patch.setattr(sys, "stderr", terminal := Terminal())
        with display.progress() as progress:
            progress(calib.Step("Sampling", "Cd", 0, 7))
            progress(calib.Step("Reporting", "[/b]" + "x" * 200, 3, 7))
    lines = re.split(r"[\r\n]", re.sub(r"\x1b\[[\d;?]*\w", "", terminal.getvalue()))
    assert max(map(len, lines)) <= columns
    last = [line for line in lines if line.strip()][-2:]
    assert re.match(r"Sampling.*7/7", last[0]) and re.match(r"Reporting.*3/7.*\[/b\]", last[1])
