"""How a boolean option becomes a flag."""

import argparse

import pytest

import nisel
from nisel import Option
from nisel.cli._options import add_options, given_options


def parser_of(options):
    parser = argparse.ArgumentParser()
    add_options(parser, options)
    return parser


@pytest.mark.parametrize(
    ("default", "stated", "flag"),
    [
        (False, None, "--trim-edges"),
        (True, None, "--no-trim-edges"),
        (False, "--trim", "--trim"),
        (True, "--whole", "--whole"),
    ],
)
def test_a_flag_reverses_a_booleans_default(default, stated, flag):
    options = {"trim_edges": Option(bool, "Trim 5% of each edge.", default, flag=stated)}
    parser = parser_of(options)
    assert given_options(parser.parse_args([]), options) == {"trim_edges": default}
    assert given_options(parser.parse_args([flag]), options) == {"trim_edges": not default}
    text = " ".join(parser.format_help().split())
    assert ("Without it, trim 5% of" if default else "Trim 5% of") in text
    assert "--one-sided" not in text


@pytest.mark.parametrize(
    ("package", "name"),
    [*((name, "two_sided") for name in ("clusters", "bids", "tracks", "rows")), ("rcc", "use_abs")],
)
def test_both_signs_are_turned_off_by_one_sided(package, name):
    options = getattr(nisel, package).OPTIONS
    parser = parser_of(options)
    assert given_options(parser.parse_args([]), options)[name] is True
    assert given_options(parser.parse_args(["--one-sided"]), options)[name] is False
    assert "--one-sided Positive values only. Without it," in " ".join(parser.format_help().split())
