"""Results do not depend on how a study is run, and are never lost, mixed or overwritten."""

import errno
import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

import simtest
from simtest.files.disk import locked
from simtest.monte_carlo import by_estimand, store, workers
from tests.support import ATTRITION, FIXTURES, measure, refusal, run, small_study, write

STUDY = small_study(scenarios={"long": {}, "short": {"operating_model": {"recovery_period": 3}}})
FULLER = STUDY | {
    "scenarios": {"first": {"operating_model": {"recovery_period": 6}}} | STUDY["scenarios"],
    "estimators": STUDY["estimators"] | {"forward": ATTRITION},
}


def assert_same(one, other):
    pd.testing.assert_frame_equal(one.summary, other.summary, check_exact=True)
    pd.testing.assert_frame_equal(one.replicates(), other.replicates(), check_exact=True)


def chunks(folder="out"):
    return {path: path.stat().st_mtime_ns for path in sorted(Path(folder, "replicates").glob("*.parquet"))}


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    return run(STUDY, tmp_path_factory.mktemp("unbroken"))


@pytest.fixture(scope="module")
def unbroken_fuller(tmp_path_factory):
    return run(FULLER, tmp_path_factory.mktemp("fuller"))


@pytest.fixture
def finished(unbroken):
    """The folder ``out`` holds the whole of STUDY."""
    shutil.copytree(unbroken.folder, "out")


@pytest.fixture
def fits_done(monkeypatch):
    done = []
    perform = workers.perform

    def counting(task):
        done.append(task.fits)
        return perform(task)

    monkeypatch.setattr(workers, "perform", counting)
    return done


def test_one_worker_and_two_give_identical_results(unbroken_fuller):
    assert_same(run(FULLER, "two", jobs=2), unbroken_fuller)
    assert Path("two/summary.csv").read_bytes() == (unbroken_fuller.folder / "summary.csv").read_bytes()


def test_another_seed_gives_other_results(unbroken):
    assert not run(STUDY, seed=2).summary.equals(unbroken.summary)


def test_the_store_is_plain_parquet(unbroken):
    keys = ["scenario", "replicate", "estimand"]
    plain = pd.read_parquet(unbroken.folder / "replicates").sort_values(keys, ignore_index=True)
    pd.testing.assert_frame_equal(plain, unbroken.replicates().sort_values(keys, ignore_index=True), check_dtype=False)


def test_growing_a_study_computes_only_what_is_new_and_changes_nothing_else(unbroken_fuller, fits_done):
    run(STUDY, "out", replicates=13)
    before = chunks()
    grown = run(FULLER, "out", replicates=20)
    assert sum(fits_done) == 3 * 2 * 20
    assert before.items() <= chunks().items()
    assert_same(grown, unbroken_fuller)


@pytest.mark.parametrize(
    ("study", "options", "said"),
    [
        (STUDY, {"seed": 9}, "the seed was 1 and is now 9"),
        (STUDY, {"replicates": 5}, "replicates was 20 and is now 5"),
        (small_study(scenarios={"long": {}}), {}, "the scenario 'short' has been removed"),
        (
            STUDY | small_study(operating_model={"mortality": {"M": 0.3}}),
            {},
            "operating_model.mortality.M was 0.25 and is now 0.3",
        ),
        (STUDY | small_study(estimators={"cohort": {"level": 0.9}}), {}, "estimators.cohort.level has been added"),
    ],
)
def test_any_other_change_is_refused_by_name(finished, study, options, said):
    before = chunks()
    assert said in refusal(run, study, "out", **options)
    assert chunks() == before


def test_overwriting_removes_only_what_simtest_wrote():
    run(STUDY, "out", report=True)
    write("out/figures/mine.png", "keep")
    assert_same(run(STUDY, "out", seed=9, overwrite=True), run(STUDY, seed=9))
    assert [path.read_text() for path in Path("out/figures").iterdir()] == ["keep"]
    write("theirs/summary.csv", "precious")
    assert "already holds other files" in refusal(run, STUDY, "theirs", overwrite=True)
    assert "already holds other files" in refusal(simtest.fit, "albacore", "out", overwrite=True)
    assert [path.name for path in Path("theirs").iterdir()] == ["summary.csv"]


def test_a_fit_does_not_overwrite_another_unasked():
    simtest.fit("albacore", "out", report=False)
    assert "--overwrite" in refusal(simtest.fit, "albacore", "out")
    assert len(simtest.fit("albacore", "out", report=False, overwrite=True).estimates)


def test_damaged_chunks_are_noticed_and_redone(unbroken, finished, fits_done):
    cut, flipped, gone = list(chunks())[:3]
    cut.write_bytes(cut.read_bytes()[:100])
    content = bytearray(flipped.read_bytes())
    content[len(content) // 3] ^= 1
    flipped.write_bytes(content)
    gone.unlink()

    partial = simtest.write_report("out")
    assert measure(partial.summary, "bias", scenario="long", estimand="M").n_attempted == 5
    assert "holds 25 of its 40 fits" in Path("out/report.html").read_text(encoding="utf-8")
    pd.testing.assert_frame_equal(run(STUDY, "out").summary, unbroken.summary, check_exact=True)
    assert sum(fits_done) == 15


def test_a_full_disk_loses_nothing(unbroken, monkeypatch):
    with monkeypatch.context() as patch:
        calls = iter(range(4))

        def fsync(descriptor):
            if next(calls, None) is None:
                raise OSError(errno.ENOSPC, "No space left on device")

        patch.setattr("os.fsync", fsync)
        assert "Free some disk space" in refusal(run, STUDY, "out")
    assert len(list(Path("out/replicates").iterdir())) == 3
    assert_same(run(STUDY, "out"), unbroken)


def test_two_runs_cannot_write_to_one_folder():
    with locked(Path("out")):
        assert "another run is writing here" in refusal(run, STUDY, "out")


def test_a_run_stops_at_its_target_wherever_it_was_interrupted():
    study = small_study(study={"replicates": 5000, "stop": {"measure": "bias", "mcse": 0.0008, "estimands": "M"}})
    stopped = run(study)
    bias = measure(stopped.summary, "bias", estimand="M")
    one_look_earlier = run(small_study(), replicates=bias.n_used - 100)
    assert bias.mcse <= 0.0008 < measure(one_look_earlier.summary, "bias", estimand="M").mcse
    run(small_study(), "out", replicates=bias.n_used + 150)
    assert_same(run(study, "out"), stopped)


def test_shards_merge_into_the_unbroken_run(unbroken):
    for index in (1, 2, 3):
        run(STUDY, "array", shard=f"{index}/3")
    assert_same(simtest.merge("array", "merged", report=False), unbroken)
    assert_same(run(STUDY, "merged", replicates=25), run(STUDY, replicates=25))


def test_a_merge_names_missing_mismatched_and_unfinished_shards():
    run(STUDY, "a", shard="1/4")
    run(STUDY, "b", shard="2/4", seed=7)
    run(STUDY, "c", shard="4/4")
    next(iter(chunks("c/shard-4-of-4"))).write_bytes(b"")
    said = refusal(simtest.merge, ["a", "b", "c"], "merged")
    for part in ("the seed was 1 and is now 7", "shard 4/4 lacks 5 fits", "missing shard(s) 3/4"):
        assert part in said
    assert not Path("merged").exists()
    assert "I from 1 to N" in refusal(run, STUDY, "d", shard="0/4")


def test_a_summary_that_spills_to_disk_is_the_same(unbroken_fuller, monkeypatch):
    monkeypatch.setattr(by_estimand, "_IN_MEMORY", 1000)
    assert_same(simtest.load(unbroken_fuller.folder), unbroken_fuller)


def test_format_1_opens_whole():
    """The fixture is never regenerated."""
    shutil.copytree(FIXTURES / "format-1" / "study", "out")
    stored = pd.read_csv("out/summary.csv")
    results = simtest.load("out")
    assert len(results.replicates()) == len(pd.read_parquet("out/replicates"))
    assert results.progress == (20, 20)
    both = stored.merge(results.summary, on=["scenario", "estimator", "estimand", "measure"])
    assert len(both) == len(stored)
    assert both["value_y"].to_numpy() == pytest.approx(both["value_x"].to_numpy(), rel=1e-9, abs=1e-12)
    assert set(results.failures["status"]) == {"at_bound", "not_identified"}


@pytest.mark.parametrize("kind", ["fit", "refpoints", "design"])
@pytest.mark.parametrize("opening", ["load", pytest.param("write_report", marks=pytest.mark.slow)])
def test_format_1_of_the_other_commands_opens_whole(kind, opening):
    shutil.copytree(FIXTURES / "format-1" / kind, "out")
    results = getattr(simtest, opening)("out")
    tables = list(Path("out").glob("*.csv"))
    assert len(tables) >= 6
    for path in tables:
        stored = pd.read_csv(path)
        opened = getattr(results, path.stem)
        assert opened[stored.columns].shape == stored.shape
        for name in stored.select_dtypes("number").dropna(axis=1, how="all"):
            assert pd.to_numeric(opened[name]).tolist() == pytest.approx(stored[name].tolist(), nan_ok=True)


def test_a_newer_format_is_refused_and_other_software_may_not_add_to_a_run(finished):
    manifest = json.loads(Path("out/manifest.json").read_text())
    write("out/manifest.json", json.dumps(manifest | {"versions": manifest["versions"] | {"numpy": "1.0"}}))
    assert len(run(STUDY, "out").summary)
    assert "numpy was version 1.0" in refusal(run, STUDY, "out", replicates=21)
    write("out/manifest.json", json.dumps(manifest | {"format_version": 2}))
    assert "Upgrade simtest" in refusal(simtest.load, "out")
    assert "Upgrade simtest" in refusal(run, STUDY, "out", overwrite=True)


def test_names_that_differ_only_in_case_or_are_no_file_names_keep_their_own_results():
    names = ["a", "A", "../a", "con", "a/b", "名"]
    true_M = [0.1, 0.2, 0.3, 0.4, 0.5, 0.6]
    scenarios = {name: {"operating_model": {"mortality": {"M": M}}} for name, M in zip(names, true_M, strict=True)}
    summary = run(small_study(scenarios=scenarios), "out", replicates=2).summary
    assert [measure(summary, "truth", scenario=name, estimand="M").value for name in names] == pytest.approx(true_M)
    assert len({path.name.lower() for path in chunks()}) == len(list(store.Store(Path("out")).folder.iterdir())) == 6


def test_the_last_chunks_are_smaller_and_miss_no_replicate(tmp_path):
    results = run(small_study(), tmp_path / "out", replicates=400)
    spans = sorted(file.name.split(".")[2].split("-") for file in (tmp_path / "out" / "replicates").iterdir())
    sizes = [int(last) - int(first) + 1 for first, last in spans]
    assert sum(sizes) == 400
    assert max(sizes[-10:]) < sizes[0] / 3
    assert set(results.replicates()["replicate"]) == set(range(1, 401))
