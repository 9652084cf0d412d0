import csv
import sys

import pytest

from gamselbayes._cli.main import main
from gamselbayes.simulation import load_study, study

QUICK = ["study", "--n", "80", "--d", "3", "--replicates", "2", "--n-jobs", "1"]


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", sys.path.copy())


def test_command_gives_the_librarys_study(tmp_path, capsys, untimed):
    grid = "--family gaussian probit --sigma 0.5 2 --methods laplace_zero adaptive/mfvb --seed 3"
    files = "--store rows.jsonl --csv rows.csv --plot boxes.png"
    assert main([*QUICK, *grid.split(), *files.split()]) == 0

    designs = {"n": 80, "d": 3, "family": ["gaussian", "probit"], "sigma": [0.5, 2]}
    expected = study(designs, ["laplace_zero", "adaptive/mfvb"], 2, seed=3, n_jobs=1)
    assert capsys.readouterr() == (expected.table() + "\n", "")
    assert untimed(load_study("rows.jsonl")) == untimed(expected)
    with open("rows.csv", newline="") as file:
        assert len(list(csv.DictReader(file))) == 3 * 2 * 2
    assert (tmp_path / "boxes.png").read_bytes().startswith(b"\x89PNG")


def test_own_generator_and_method(tmp_path, capsys):
    (tmp_path / "my_study.py").write_text(
        "from gamselbayes.simulation import simulate\n"
        "def noise(seed, n, d): return simulate(seed, n, d, design='null')\n"
        "def greedy(sample, seed): return ['linear'] * 3\n"
    )
    assert main([*QUICK, "--generator", "my_study:noise", "--methods", "my_study:greedy"]) == 0
    assert "| noise, n=80, d=3 | 100.0 (0.0) |" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--methods lasso", "prior must be one of"),
        ("--methods nowhere:fit", "cannot import 'nowhere:fit'"),
        ("--sigma -1", "sigma must be"),
        ("--family poisson --methods laplace_zero", "every fit failed"),
        ("--store rows --csv rows", "would overwrite"),
        ("--plot boxes.docx", "cannot draw"),
    ],
)
def test_errors_are_one_line(options, message, capsys):
    assert main([*QUICK, *options.split()]) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line
