"""A model in words and equations."""

from collections.abc import Iterator, Sequence
from unicodedata import east_asian_width

from epistage.errors import placed
from epistage.language import say, term
from epistage.model.definition import POPULATION, Definition, Flow, Quantity


def arrow(flow: Flow) -> str:
    return f"{flow.source or ''} -> {flow.target or ''}".strip()


def equations(model: Definition) -> list[str]:
    """Write an equation for each compartment, in the model's own notation."""
    lines = []
    for name in model.compartments:
        terms = [
            f"{'+' if flow.target == name else '-'} {_as_term(flow)}"
            for flow in model.flows
            if name in (flow.source, flow.target)
        ]
        left = f"{name}(t+1) - {name}(t)" if model.engine == "daily" else f"d{name}/dt"
        lines.append(f"{left} = {' '.join(terms).removeprefix('+ ') or '0'}")
    return lines


def describe(model: Definition) -> str:
    initial = [name for name in model.compartments if model.quantities[name].value != 0]
    parameters = list(model.parameters)
    if model.quantities[POPULATION].value is not None:
        parameters.append(POPULATION)
    noise = [(name, size.text) for name, size in model.noise.items()]
    reports = [
        (r.name, say("new in a period") if r.is_count else say("level"), r.expression.text)
        for r in model.reports
    ]
    sections: dict[str, Sequence[Sequence[str]]] = {
        say("Flows, in people a day"): [(f.name, arrow(f), f.rate.text) for f in model.flows],
        say("Noise on flows, for the sde engine"): noise,
        say("Equations"): [(line,) for line in equations(model)],
        say("Parameters"): [_row(model, name) for name in parameters],
        say("Initial values"): [_row(model, name) for name in initial],
        say("Reports, which data are compared with"): reports,
    }
    parts = [placed(model.name, term(model.about)) if model.about else model.name]
    parts += ["\n".join([title, *aligned(rows)]) for title, rows in sections.items() if rows]
    return "\n\n".join(parts)


def aligned(rows: Sequence[Sequence[str]]) -> Iterator[str]:
    widths = [max(map(_width, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        cells = zip(row, widths, strict=True)
        padded = (cell + " " * (width - _width(cell)) for cell, width in cells if width)
        yield "".join(f"  {cell}" for cell in padded).rstrip()


def _width(text: str) -> int:
    """Measure text in a terminal, where a Chinese character takes two places."""
    return sum(2 if east_asian_width(character) in ("W", "F") else 1 for character in text)


def _as_term(flow: Flow) -> str:
    """Write the rate, in brackets if a sign before it would otherwise reach only a part."""
    depth = 0
    for character in flow.rate.text:
        depth += (character == "(") - (character == ")")
        if depth == 0 and character in "+-":
            return f"({flow.rate.text})"
    return flow.rate.text


def _row(model: Definition, name: str) -> tuple[str, ...]:
    quantity = model.quantities[name]
    value = quantity.formula.text if quantity.formula else f"{quantity.value:.6g}"
    return name, value, _role(quantity), term(quantity.about)


def _role(quantity: Quantity) -> str:
    if quantity.prior:
        return say("fitted, prior {prior}", quantity.prior)
    return "" if quantity.formula else say("fixed")
