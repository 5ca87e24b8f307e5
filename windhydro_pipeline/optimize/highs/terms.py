"""The coefficients of a linear Pyomo expression."""

from typing import Any

from pyomo.core.expr import numeric_expr as nodes
from pyomo.repn import generate_standard_repn

_NUMBERS = frozenset((float, int))
_SUMS = frozenset((nodes.LinearExpression, nodes.SumExpression))


def linear_terms(expression: Any, column: dict[int, int]) -> tuple[dict[int, float], float]:
    """Coefficients by column, and the constant. `column` is by the id of a variable; a fixed one is constant.

    Sums and multiples, which is nearly all that models have, take a third of the time of Pyomo's own reader.
    """
    terms: dict[int, float] = {}
    constant = _add(expression, 1.0, terms, column)
    return (terms if all(terms.values()) else {k: x for k, x in terms.items() if x}), constant


def _add(node: Any, factor: float, terms: dict[int, float], column: dict[int, int]) -> float:
    """Add a multiple of the node's variables to `terms`, and return that of its constant."""
    kind, constant = node.__class__, 0.0
    for part in node.args if kind in _SUMS else (node,):
        kind, weight = part.__class__, factor
        if kind is nodes.MonomialTermExpression and part.args[0].__class__ in _NUMBERS:
            times, part = part.args
            weight *= times
        if kind in _NUMBERS:
            constant += weight * part
        elif (place := column.get(id(part))) is not None and not part.fixed:
            terms[place] = terms.get(place, 0.0) + weight
        elif kind in _SUMS:
            constant += _add(part, weight, terms, column)
        else:
            constant += _add_other(part, weight, terms, column)
    return constant


def _add_other(node: Any, factor: float, terms: dict[int, float], column: dict[int, int]) -> float:
    kind = node.__class__
    if kind is nodes.NegationExpression:
        return _add(node.args[0], -factor, terms, column)
    if kind is nodes.ProductExpression and isinstance(node.args[0], float | int):
        return _add(node.args[1], factor * node.args[0], terms, column)
    if kind is nodes.DivisionExpression and isinstance(node.args[1], float | int):
        return _add(node.args[0], factor / node.args[1], terms, column)
    if hasattr(node, "is_named_expression_type") and node.is_named_expression_type():
        return _add(node.expr, factor, terms, column)
    found = generate_standard_repn(node, quadratic=False)
    if not found.is_linear():
        raise ValueError(f"not linear: {node}")
    for variable, coefficient in zip(found.linear_vars, found.linear_coefs, strict=True):
        place = column[id(variable)]
        terms[place] = terms.get(place, 0.0) + factor * coefficient
    return factor * found.constant
