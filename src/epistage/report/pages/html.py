"""Templates rendered as HTML pages that need no other file and no network."""

import functools
import re
from importlib.metadata import version
from typing import Any

import jinja2
import vl_convert
from jinja2.bccache import Bucket
from markupsafe import Markup, escape

from epistage import cache, language, progress
from epistage._version import __version__
from epistage.data.series import noun
from epistage.language import phrases, say, term
from epistage.model.describe import arrow

_GLOBALS = "window.vegaEmbed = vegaEmbed;"
_HELPERS = (
    *(phrases.number, phrases.people, phrases.brief, phrases.amount, phrases.tenths),
    *(phrases.percent, phrases.ratio, phrases.signed, phrases.r_squared, phrases.joined),
    *(phrases.capitalised, phrases.is_exact, phrases.span, phrases.with_range),
)


def render(template: str, title: str, about: str, has_charts: bool = True, **context: Any) -> str:
    script = Markup(vega() if has_charts else "")
    return str(fragment(template, title=title, about=about, vega=script, **context))


def fragment(template: str, **context: Any) -> Markup:
    return Markup(environment("epistage.report").get_template(template).render(**context))


class _TemplateCache(jinja2.BytecodeCache):
    """Jinja itself checks that an entry is of this source, and of this Python."""

    def load_bytecode(self, bucket: Bucket) -> None:
        bucket.bytecode_from_string(cache.load("templates", self._key(bucket)) or b"")

    def dump_bytecode(self, bucket: Bucket) -> None:
        cache.store("templates", self._key(bucket), bucket.bytecode_to_string())

    def _key(self, bucket: Bucket) -> str:
        return f"{bucket.key} {jinja2.__version__} {__version__}"


@functools.cache
def environment(*packages: str) -> jinja2.Environment:
    """Set Jinja up with the templates of these packages."""
    jinja = jinja2.Environment(
        loader=jinja2.ChoiceLoader([jinja2.PackageLoader(name) for name in packages]),
        bytecode_cache=_TemplateCache(),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    helpers = {helper.__name__: helper for helper in _HELPERS}
    jinja.filters |= helpers | {"arrow": arrow, "noun": noun, "term": term, "with_code": _with_code}
    jinja.globals |= helpers | {"say": say, "version": __version__, "chart_menu": _chart_menu}
    jinja.globals["language_tag"] = lambda: language.TAGS[language.current()]
    return jinja


def vega() -> str:
    """Bundle the script that draws charts, so that it can stand inside a page."""

    def bundle() -> bytes:
        task = say("Preparing the charts, once only")
        progress.report(task, 0.0)
        script = vl_convert.javascript_bundle(_GLOBALS)
        progress.report(task, 1.0)
        return script.encode()

    script = cache.cached("scripts", _GLOBALS + version("vl-convert-python"), bundle).decode()
    return re.sub("(?i)</(script)", r"<\\/\1", script)


def _with_code(text: str) -> Markup:
    return Markup(re.sub("`([^`]*)`", r"<code>\1</code>", str(escape(text))))


def _chart_menu() -> dict[str, str]:
    return {
        "CLICK_TO_VIEW_ACTIONS": say("Save this chart"),
        "PNG_ACTION": say("Save as PNG"),
        "SVG_ACTION": say("Save as SVG"),
    }
