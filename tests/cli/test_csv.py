import csv
import io

import numpy as np
import pytest

from gamselbayes._utils.csv import write_csv


def round_trip(header, rows):
    stream = io.StringIO(newline="")
    write_csv(stream, header, rows)
    stream.seek(0)
    return list(csv.reader(stream))


@pytest.mark.parametrize("text", ["=1+1", "+A1", "-2+3", "@SUM(A1)", "\t=1", "\r=1", "  =1"])
def test_formulas_stay_text(text):
    assert round_trip([text], [[text]]) == [["'" + text], ["'" + text]]


@pytest.mark.parametrize("text", ["a=b", "-1", "01", 'say "a, b"', "a\r=1", "a\nb", "é"])
def test_other_text_is_unchanged(text):
    assert round_trip(["x"], [[text]]) == [["x"], [text]]


def test_numbers_keep_every_digit_and_missing_values_are_empty():
    row = [-0.1 - 0.2, np.float64(-1e-300), np.int64(-3), None, float("nan")]
    assert round_trip("abcde", [row])[1] == ["-0.30000000000000004", "-1e-300", "-3", "", ""]


def test_control_characters_are_spelled_out():
    assert round_trip(["\x1b[2J"], [["a\x9b\u202e\xa0"]]) == [
        [r"\x1b[2J"],
        [r"a\x9b\u202e" + "\xa0"],
    ]


def test_a_terminal_gets_no_line_break_from_a_cell():
    class Terminal(io.StringIO):
        def isatty(self):
            return True

    write_csv(terminal := Terminal(), ["x"], [["a\rb\nc"]])
    assert terminal.getvalue() == "x\na\\rb\\nc\n"
