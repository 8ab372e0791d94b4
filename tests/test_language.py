import ast
import pickle
import re
import string
import tomllib

import pytest

from epistage import language
from epistage.data.series import noun
from epistage.language import catalogue, say, separated, speaking, term
from epistage.language.phrases import bracketed, brief, joined
from epistage.model import catalog
from epistage.study import steps

import messages

TRANSLATED = [name for name in language.NAMES if name != "en"]


def test_each_message_is_written_out_with_a_value_for_each_field():
    assert len(messages.written()) > 1000
    for text, where, values in messages.written():
        assert isinstance(text, str), where
        assert values in (None, len(messages.fields(text))), where


@pytest.mark.parametrize("lang", TRANSLATED)
def test_a_catalogue_has_every_message_and_no_other(lang):
    paths = (messages.SOURCE / "language" / lang).glob("*.toml")
    files = {path.stem: tomllib.loads(path.read_text("utf-8")) for path in paths}
    assert sum(map(len, files.values())) == len(catalogue(lang)), "a key is in two files"
    assert catalogue(lang).keys() - files["terms"].keys() == {m.text for m in messages.written()}


@pytest.mark.parametrize("lang", TRANSLATED)
def test_a_translation_keeps_the_fields_and_the_flags(lang):
    for english, translated in catalogue(lang).items():
        assert set(messages.fields(translated)) == set(messages.fields(english)), english
        assert not any(spec for _, _, spec, _ in string.Formatter().parse(translated)), english
        flags = [set(re.findall(r"--[a-z][a-z-]*", text)) for text in (english, translated)]
        assert flags[0] <= flags[1], english


@pytest.mark.parametrize("lang", TRANSLATED)
@pytest.mark.parametrize("name", catalog.names())
def test_the_built_in_models_are_described_in_each_language(lang, name):
    model = catalog.load(name)
    words = [model.about, *(x.about for x in model.quantities.values() if x.about)]
    words += [flow.name for flow in model.flows] + [noun(report.name) for report in model.reports]
    assert [text for text in words if text not in catalogue(lang)] == []


@pytest.mark.parametrize("lang", TRANSLATED)
def test_the_built_in_studies_are_described_in_each_language(lang):
    studies = [steps.load(path.stem)[0] for path in messages.SOURCE.glob("study/builtin/*.toml")]
    headed = [section for study in studies for section in (study.report, *study.parts)]
    words = {text for section in headed for text in (section.title, section.about) if text}
    assert len(words) > 20
    assert words - catalogue(lang).keys() == set()


def test_chinese_is_spaced_by_what_the_fields_hold():
    with speaking("zh"):
        assert say("new {series}", "病例") == "新增病例"
        assert say("new {series}", "tests") == "新增 tests"
        assert say("around {day}", bracketed("5", "4–6")) == "在 5（4–6）前后"


def test_no_error_bypasses_the_catalogues():
    bare = []
    for path in messages.SOURCE.rglob("*.py"):
        for call in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(call, ast.Call) and getattr(call.func, "id", "") == "InputError":
                for given in [*call.args, *(keyword.value for keyword in call.keywords)]:
                    parts = given.values if isinstance(given, ast.JoinedStr) else [given]
                    texts = [x.value for x in parts if isinstance(x, ast.Constant)]
                    bare += [(path.name, x) for x in texts if re.search("[a-z]+ [a-z]+", x or "")]
    assert bare == []


def test_values_are_formatted_as_the_english_says_in_any_order():
    template = "These are the first {shown} of {count:,} columns."
    assert say(template, 100, 2500) == "These are the first 100 of 2,500 columns."
    with speaking("zh"):
        assert say(template, 100, 2500) == "共 2,500 列，这里显示前 100 列。"


def test_users_text_is_neither_formatted_nor_translated():
    with speaking("zh"):
        assert say('there is no region "{wanted}"', "{0.__class__}") == "没有地区“{0.__class__}”"
        assert say('there is no region "{wanted}"', "Download") == "没有地区“Download”"


def test_what_was_said_can_be_said_again_in_another_language():
    said = say("total {series}", separated([noun("cases"), noun("deaths")], " and "))
    said = pickle.loads(pickle.dumps(said))
    assert said == "total cases and deaths"
    with speaking("zh"):
        assert term(said) == "累计病例和死亡"


def test_lists_and_large_numbers_follow_the_language():
    assert (joined(["a", "b", "c"]), brief(23e6), brief(1.4e9)) == ("a, b and c", "23m", "1.4bn")
    with speaking("zh"):
        assert (joined(["a", "b", "c"]), brief(23e6), brief(1.4e9)) == (
            "a、b 和 c",
            "2,300万",
            "14亿",
        )
