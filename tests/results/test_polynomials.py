"""Polynomials as text."""

import pytest

from smtstab.results.polynomials import format_multivariate, format_polynomial


@pytest.mark.parametrize(
    ("coefficients", "text"),
    [
        ([], "0"),
        ([0, 0], "0"),
        ([-1], "−1"),
        ([1, -1], "−N + 1"),
        (["-244/21", "13/21", "59/21"], "59/21 N² + 13/21 N − 244/21"),
        ([0, 0, 0, 1, -2], "−2 N^4 + N³"),
    ],
)
def test_one_variable(coefficients, text):
    assert format_polynomial(coefficients) == text


def test_several_variables():
    terms = {(0, 0, 0): -5, (0, 1, 0): 2, (1, 0, 0): 1, (1, 0, 2): "1/2"}
    text = format_multivariate(terms, ["N", "edges", "diameter"])
    assert text == "1/2 N diameter² + N + 2 edges − 5"
