"""The command as a user runs it, in a process of its own."""

import json
import os
import subprocess
import sys

import pandas as pd
import pytest

from jaxhawkes.cli import main

COMMAND = [sys.executable, "-m", "jaxhawkes"]


def run(folder, *argv, **variables):
    inherited = {k: v for k, v in os.environ.items() if not k.startswith(("JAX", "XLA"))}
    env = inherited | {"JAXHAWKES_CACHE_DIR": str(folder / "cache")} | variables
    return subprocess.run(argv, cwd=folder, env=env, capture_output=True, text=True, timeout=600)


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    folder = tmp_path_factory.mktemp("demo")
    done = run(folder, *COMMAND, "demo")
    assert (done.returncode, done.stderr) == (0, "")
    return folder, done.stdout


def test_the_demo_recovers_a_wave(demo):
    folder, printed = demo
    truth = pd.read_csv(folder / "jaxhawkes-demo/truth.csv")
    estimates = pd.read_csv(folder / "jaxhawkes-demo/estimates.csv")
    rows = estimates.query("variable == 'R' and reported_share >= 0.5").merge(truth, on="date")
    error = (rows["q0.5"] - rows["R"]).abs().mean()
    assert truth["R"].max() > 1.2 and truth["R"].min() < 0.9
    assert error < 0.5 * (rows["R"] - rows["R"].mean()).abs().mean()
    assert "R beside the truth" in printed and f"mean error is {error:.2f}"[:-1] in printed
    assert (folder / "jaxhawkes-demo/truth.png").read_bytes().startswith(b"\x89PNG")


def test_a_failed_region_leaves_the_others_written_and_nothing_is_compiled_twice(demo):
    folder, _ = demo
    counts = pd.read_csv(folder / "jaxhawkes-demo/counts.csv")
    pd.concat([counts, counts.assign(region="none", count=0)]).to_csv(
        folder / "two.csv", index=False
    )
    compiled = set((folder / "cache/compiled").glob("*-cache"))
    done = run(folder, *COMMAND, "fit", "two.csv", "--out", "two", "--hub", "team-model")
    assert done.returncode == 1 and "1 of 2 regions failed" in done.stderr
    regions = json.loads((folder / "two/summary.json").read_text())["regions"]
    assert (regions["simulated"]["status"], regions["none"]["status"]) == ("ok", "failed")
    written, demos = (folder / name / "estimates.csv" for name in ("two", "jaxhawkes-demo"))
    assert written.read_text() == demos.read_text()
    hub = pd.read_csv(folder / "two/model-output/team-model/2024-04-27-team-model.csv")
    assert set(hub["location"]) == {"simulated"} and len(hub) == 2 * 23
    again = set((folder / "cache/compiled").glob("*-cache")) - compiled
    assert compiled and not [path for path in again if "infer" in path.name]


def test_help_version_and_read_import_no_jax(tmp_path):
    (tmp_path / "cases.csv").write_text("date,cases\n2022-01-01,3\n2022-01-02,1\n")
    (tmp_path / "run.toml").write_text('generation = "gamma:5,2"\nend = 2022-01-01')
    script = """
import sys
from jaxhawkes.cli import main
for line in ("--help", "--version", "fit --help", "backtest --help", "simulate -h", "demo -h"):
    assert main(line.split()) == 0
assert not {"jax", "pandas", "numpy"} & set(sys.modules)
assert main("read cases.csv --config run.toml".split()) == 0
assert not {"jax", "matplotlib"} & set(sys.modules)
"""
    done = run(tmp_path, sys.executable, "-c", script)
    assert done.returncode == 0, done.stderr
    assert done.stdout.endswith(",2022-01-01,1,3\n")


def test_a_closed_pipe_is_quiet():
    reader, writer = os.pipe()
    os.close(reader)
    done = subprocess.run([*COMMAND, "--help"], stdout=writer, stderr=subprocess.PIPE, timeout=60)
    os.close(writer)
    assert (done.returncode, done.stderr) == (141, b"")


def test_the_users_choices_for_jax_stand(tmp_path):
    script = """
import jax
from jaxhawkes.cli.runtime import start_jax
start_jax(cache=False)
print(jax.jit(lambda: jax.device_count("cpu"))())
"""
    done = run(tmp_path, sys.executable, "-c", script, JAX_NUM_CPU_DEVICES="3")
    assert done.stdout == "3\n" and not list(tmp_path.iterdir())


def test_the_cache_is_mended_or_done_without(tmp_path, monkeypatch):
    from jaxhawkes.cli.runtime import cache_folder

    monkeypatch.setenv("JAXHAWKES_CACHE_DIR", str(tmp_path))
    folder = cache_folder()
    for name in ("whole-cache", "whole-atime", "cut-cache"):
        (folder / name).touch()
    assert {path.name for path in cache_folder().iterdir()} == {"whole-cache", "whole-atime"}
    monkeypatch.setenv("JAXHAWKES_CACHE_DIR", str(folder / "whole-cache"))
    assert cache_folder() is None


def test_simulated_counts_can_be_fitted_and_backtested(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("jaxhawkes.cli.runtime.start_jax", lambda cache: None)
    assert (
        main(["simulate", "--days", "56", "--interval", "7", "--initial-r", "1.5", "--out", "sim"])
        == 0
    )
    assert pd.read_csv("sim/truth.csv")["R"][0] == pytest.approx(1.5)
    quick = [
        "sim/counts.csv",
        "--preset",
        "paper",
        "--engine",
        "grid",
        "--particles",
        "2000",
        "--runs",
        "1",
    ]
    assert main(["fit", *quick]) == 0
    assert "Add --out" in capsys.readouterr().out and list(tmp_path.iterdir()) == [tmp_path / "sim"]
    assert main(["backtest", *quick, "--truth", "sim/counts.csv", "--out", "scores"]) == 0
    assert "baseline" in capsys.readouterr().out
    summary = pd.read_csv("scores/backtest_summary.csv")
    assert summary["targets"].tolist() == [4, 4, 3, 3]
