"""A template to one HTML page that needs no other file and no network."""

import functools
import re
from importlib.metadata import version
from typing import Any

import jinja2
import vl_convert
from jinja2.bccache import Bucket
from markupsafe import Markup

from epistage import cache, progress
from epistage._version import __version__
from epistage.model.describe import arrow
from epistage.report import phrases

_GLOBALS = "window.vegaEmbed = vegaEmbed;"


def render(template: str, has_charts: bool = True, **names: Any) -> str:
    page = _environment().get_template(template)
    return page.render(vega=Markup(_vega() if has_charts else ""), version=__version__, **names)


class _Compiled(jinja2.BytecodeCache):
    """Jinja itself checks that an entry is of this source, and of this Python."""

    def load_bytecode(self, bucket: Bucket) -> None:
        bucket.bytecode_from_string(cache.load("templates", self._key(bucket)) or b"")

    def dump_bytecode(self, bucket: Bucket) -> None:
        cache.store("templates", self._key(bucket), bucket.bytecode_to_string())

    def _key(self, bucket: Bucket) -> str:
        return f"{bucket.key} {jinja2.__version__} {__version__}"


@functools.cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("epistage.report"),
        bytecode_cache=_Compiled(),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    names = (
        "number people brief amount tenths percent ratio signed noun joined r_squared capitalised"
    )
    helpers = {name: getattr(phrases, name) for name in names.split()}
    environment.filters |= {"arrow": arrow} | helpers
    environment.globals |= helpers
    return environment


def _vega() -> str:
    def bundle() -> bytes:
        progress.report("Preparing the charts, once only", 0.0)
        script = vl_convert.javascript_bundle(_GLOBALS)
        progress.report("Preparing the charts, once only", 1.0)
        return script.encode()

    script = cache.cached("scripts", _GLOBALS + version("vl-convert-python"), bundle).decode()
    return re.sub("(?i)</(script)", r"<\\/\1", script)
