"""The examples in the README, the docs and examples/ run, and the docs' links lead somewhere."""

import re
import runpy
from pathlib import Path

import matplotlib as mpl
import matplotlib.pyplot as plt
import pytest

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
run_page = runpy.run_path(str(ROOT / "docs" / "pages.py"))["run_page"]

pytestmark = pytest.mark.filterwarnings("ignore::gamselbayes.DataWarning")


@pytest.fixture(autouse=True)
def scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    mpl.use("agg")
    yield
    plt.close("all")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_on_a_page_run_and_its_links_exist(page):
    prose = re.sub(r"(?ms)^```.*?^```|`[^`\n]*`", "", run_page(page))
    targets = re.findall(r"\]\((?!\w+:)([^)#]+)", prose)
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.parametrize(
    ("block", "error"),
    [("python\n1 / 0", ZeroDivisionError), ("console\n$ gamselbayes select", RuntimeError)],
)
def test_a_broken_example_is_noticed(tmp_path, block, error):
    page = tmp_path / "page.md"
    page.write_text(f"```python\nx = 1\n```\n\n```text\n```\n\n```{block}\n```\n")
    with pytest.raises(error):
        run_page(page)


@pytest.mark.parametrize("script", sorted(ROOT.glob("examples/*.py")), ids=lambda path: path.name)
def test_example_script_prints_its_result(script, capsys):
    runpy.run_path(str(script), run_name="__main__")
    printed = capsys.readouterr().out
    assert printed.strip()
    if script.name == "mortgage.py":
        assert re.search(r"(?m)^dir +nonlinear", printed)
        assert re.search(r"(?m)^pbcr +linear", printed)
