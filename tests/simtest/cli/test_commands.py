"""What the command line adds to the functions. The examples in the docs run each command."""

import subprocess
import sys
from pathlib import Path

from tests.support import cli, write


def test_bad_input_exits_2_with_every_problem_and_no_traceback():
    analysis = '[data]\nstep = "week"\n[estimators.a]\ntype = "max_age"\nodlest = 3\n'
    said = cli("fit", write("a.toml", analysis), expect=2)
    assert said.splitlines()[0] == "2 problems:"
    assert "a.toml, line 5: estimators.a.odlest: unknown key. Did you mean 'oldest'?" in said
    assert "Traceback" not in said
    assert not Path("results").exists()


def test_a_folder_with_spaces_and_accents_and_the_default_folder():
    cli("init", "albacore", "--out", "données d'été")
    assert "already exists" in cli("init", "albacore", "--out", "données d'été", expect=2)
    assert "0.8732" in cli("fit", "données d'été/albacore.toml", "--no-report")
    assert Path("results/albacore/estimates.csv").is_file()


def test_list_names_the_command_for_each():
    said = cli("list")
    assert all(
        line in said
        for line in (
            "simtest run bigeye ",
            "simtest fit albacore ",
            "simtest design bigeye-design ",
            "simtest init study ",
        )
    )


def test_help_does_not_wait_for_the_heavy_libraries():
    script = "import sys, simtest.cli.arguments; print({'numpy','pandas','pydantic','matplotlib'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout.strip() == "set()"
