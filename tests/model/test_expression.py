import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from epistage import InputError
from epistage.model.expression import constant, parse


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("2 * 3 ^ 2", 18),
        ("2 ^ 3 ^ 2", 512),
        ("-2 ** 2", -4),
        ("2 ** -1", 0.5),
        ("8 / 4 / 2", 1),
        ("1 - 2 - 3", -4),
        ("1.5e2 + .5", 150.5),
        ("min(3, 1, 2) + max(1, 5)", 6),
        ("exp(log(2)) * sqrt(9) + abs(-1)", 7),
        ("cos(pi) + sin(0)", -1),
    ],
)
def test_arithmetic_follows_the_usual_rules(text, value):
    assert constant(text, "") == pytest.approx(value)


def test_any_identifier_is_the_users():
    names = {"lambda": 2.0, "gamma": 3.0, "I": 5.0, "E": 7.0, "β": 11.0, "感染": 13.0, "pi": 17.0}
    assert parse(" * ".join(names), names, "").evaluate(names) == math.prod(names.values())


_sums = st.recursive(
    st.sampled_from(["a", "b", "2.0", "0.5"]),
    lambda inner: st.one_of(
        st.tuples(inner, st.sampled_from(["+", "-", "*", "/", "**"]), inner).map(" ".join),
        inner.map("({})".format),
        inner.map("-{}".format),
    ),
    max_leaves=8,
)


@given(_sums)
def test_it_agrees_with_python(text):
    scope = {"a": np.float64(1.3), "b": np.float64(0.7)}
    with np.errstate(all="ignore"):
        wrapped = text.replace("2.0", "two").replace("0.5", "half")
        expected = eval(wrapped, {"two": np.float64(2), "half": np.float64(0.5)}, scope)
        np.testing.assert_allclose(parse(text, scope, "").evaluate(scope), expected, rtol=1e-12)


@given(st.text("ab01.e+-*/^(), \n_'\"[]", max_size=15) | st.text(max_size=8))
def test_any_text_is_parsed_or_refused(text):
    try:
        outcome = parse(text, ["a", "b"], "here").names <= {"a", "b"}
    except InputError as error:
        outcome = error.where == "here" and bool(error.hint)
    assert outcome


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("__import__('os').getcwd()", 'unknown function "__import__"'),
        ("a.real", r'unexpected "\."'),
        ("[a for a in a]", r'unexpected "\["'),
        ("a if a else a", 'unexpected "if"'),
        ("a(1 - a)", r"To multiply, write a \* "),
        ("2 a", 'unexpected "a"'),
        ("(a", "brackets do not match"),
        ("a *", "ends too soon"),
        ("min(a)", "two or more"),
        ("1e999", "too large"),
        ("(" * 41 + "a" + ")" * 41, "limit of 40"),
        ("-" * 1500 + "a", "limit of 40"),
        ("a+" * 1000 + "a", "limit is 2,000"),
    ],
)
def test_all_else_is_refused(text, message):
    with pytest.raises(InputError, match=message):
        parse(text, ["a"], "")


def test_a_tower_of_powers_is_refused_without_being_worked_out():
    with pytest.raises(InputError, match="not a finite number"):
        constant("9^9^9^9", "")
