"""What the command line adds to the functions. The examples in the docs run each command."""

import subprocess
import sys
from pathlib import Path

from tests.simtest.cli.in_process import command
from tests.support import cli, write


def test_bad_input_exits_2_with_every_problem_and_no_traceback():
    analysis = '[data]\nstep = "week"\n[estimators.a]\ntype = "max_age"\nodlest = 3\n'
    said = cli("fit", write("a.toml", analysis), expect=2)
    assert said.splitlines()[0] == "2 problems:"
    assert "a.toml, line 5: estimators.a.odlest: unknown key. Did you mean 'oldest'?" in said
    assert "Traceback" not in said
    assert not Path("results").exists()


def test_a_folder_with_spaces_and_accents_and_the_default_folder():
    command("init", "albacore", "--out", "données d'été")
    assert "already exists" in command("init", "albacore", "--out", "données d'été", expect=2)
    brief = cli("fit", "données d'été/albacore.toml", "--no-report")
    assert "0.873 " in brief
    assert len(brief.splitlines()) <= 26
    assert "Key:" not in brief
    assert "Key:" in command("fit", "données d'été/albacore.toml", "--no-report", "--verbose", "--overwrite")
    assert Path("results/albacore/estimates.csv").is_file()


def test_list_names_the_command_for_each():
    said = command("list")
    for line in ("run bigeye", "fit albacore", "design bigeye-design", "init study"):
        assert f"simtest {line} " in said


def test_repeated_options():
    write("fits.csv", "n,shape,estimate\n" + "20,a,1.5\n20,b,1.5\n200,a,0.5\n200,b,0.5\n" * 3)
    summarize = ["summarize", "fits.csv", "--truth", "1", "--estimate", "estimate", "--overwrite"]
    by_shape = " ".join(command(*summarize, "--scenario", "shape").split())
    assert "pooled the fits over the 2 values of the column 'n'" in by_shape

    by_both = command(*summarize, "--scenario", "shape", "--scenario", "n", "--truth", "1")
    assert "shape=b, n=200  estimator  -0.5" in by_both
    assert "--truth takes one value" in by_both


def test_help_does_not_wait_for_the_heavy_libraries():
    script = "import sys, simtest.cli.arguments; print({'numpy','pandas','pydantic','matplotlib'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout.strip() == "set()"
