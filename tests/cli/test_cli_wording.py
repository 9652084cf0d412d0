"""The command gives its advice in options."""

import ast
import re
from pathlib import Path

import pytest

import gamselbayes as gb
from gamselbayes._cli.main import _parser
from gamselbayes._cli.wording import as_options

OPTIONS = _parser().parse_args(["select", "file", "--response", "y"]).options


@pytest.mark.parametrize(
    ("message", "expected"),
    [
        ("use family=\"student_t\", or basis='auto'", "use --family student_t, or --basis auto"),
        ("pass autoregressive=True, or checks=False.", "pass --autoregressive, or --no-checks."),
        ("fit again with n_draws=4000.", "fit again with --n-draws 4000."),
        ("pass cyclic={'t': 0.5, 'a b': 7}", "pass --cyclic t=0.5 'a b'=7"),
        ("with interactions=[('a', 'b'), ('a', 'c')]", "with --interactions a:b a:c"),
        ("list some in linear=, or lower n_basis", "list some in --linear, or lower --n-basis"),
        ("pass groups; or pass those as weights", "pass --groups; or pass those as --weights"),
        ("raise max_iter or tol, or", "raise --max-iter or --tol, or"),
        ("raising n_steps in priors.HyperG", "raising --prior-option n_steps"),
        ("X has 2 rows, and see Fit.diagnostics()", "the file has 2 rows"),
        ("if so, make -999 missing", "if so, list -999 under --na"),
        ("the fit's column 'a n_draws' holds 'seed=1', as in X1", None),
        ("give --not-na, or rho=0.5 for some groups", None),
    ],
)
def test_arguments_become_options(message, expected):
    assert as_options(message, OPTIONS) == (expected or message)


def test_no_message_of_the_library_keeps_an_argument_that_has_an_option():
    names = "|".join(option[2:].replace("-", "_") for option in OPTIONS if option[1] == "-")
    argument = re.compile(rf"(?<![\w'-])({names})=")
    messages = [
        node.value
        for path in Path(gb.__file__).parent.glob("_[!c]*/**/*.py")  # all but _cli and _core
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.Constant) and argument.search(str(node.value))
        if "\n" not in node.value  # as docstrings have
    ]
    assert len(messages) > 20
    assert [text for text in messages if argument.search(as_options(text, OPTIONS))] == []
