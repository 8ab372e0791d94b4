"""Add inputs, compartments, flows and reports to a model, for scenarios and plans.

Expressions are joined as programs and never as text, so any name is safe. Names that are added
here have a space in them, which no user's name can have.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from epistage.language import marked
from epistage.model.definition import Definition, Flow, Quantity, Report
from epistage.model.expression import Expression, Step, parse

INFECTIONS = marked("infections")


def formula(template: str, **parts: str | float | Expression) -> Expression:
    """Parse a template, and put a name, a number or an expression in place of each name in it."""
    return substituted(parse(template, parts, template), parts)


def replacing(model: Definition, name: str, other: str) -> Definition:
    """Put `other` wherever the model uses `name`, except in the initial values."""

    def changed(expression: Expression) -> Expression:
        return substituted(expression, {name: other})

    return replace(
        model,
        quantities={
            key: replace(q, formula=changed(q.formula))
            if q.formula and key not in model.compartments
            else q
            for key, q in model.quantities.items()
        },
        flows=tuple(replace(flow, rate=changed(flow.rate)) for flow in model.flows),
        reports=tuple(replace(r, expression=changed(r.expression)) for r in model.reports),
        noise={flow: changed(size) for flow, size in model.noise.items()},
    )


def adding(
    model: Definition,
    inputs: Sequence[str] = (),
    formulas: Mapping[str, Expression] | None = None,
    compartments: Sequence[str] = (),
    flows: Sequence[Flow] = (),
) -> Definition:
    quantities = dict.fromkeys([*inputs, *compartments], Quantity(0.0))
    quantities |= {name: Quantity(formula=formula) for name, formula in (formulas or {}).items()}
    return replace(
        model,
        quantities={**model.quantities, **quantities},
        compartments=(*model.compartments, *compartments),
        flows=(*model.flows, *flows),
    )


def counting_infections(model: Definition) -> Definition:
    """Add a report of all new infections, as better diagnosis raises cases and lowers these."""
    names = [flow.name for flow in model.infections]
    is_taken = INFECTIONS in (*model.compartments, *(report.name for report in model.reports))
    if is_taken or not names or not model.quantities.keys().isdisjoint(names):
        return model
    total = Expression(names[0], (names[0],))
    for name in names[1:]:
        total = formula("total + flow", total=total, flow=name)
    return replace(model, reports=(*model.reports, Report(INFECTIONS, total, is_count=True)))


def substituted(
    expression: Expression, parts: Mapping[str, str | float | Expression]
) -> Expression:
    program: list[Step] = []
    for step in expression.program:
        part = parts.get(step, step) if isinstance(step, str) else step
        program += part.program if isinstance(part, Expression) else [part]
    return Expression(expression.text, tuple(program))
