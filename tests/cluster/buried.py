"""Requests of several names, with one of them in each place where a check might overlook it."""

MOST_LEVELS = 16


def _nested(name, among, levels):
    """An expression with `name` at its deepest level, between operands that name `among`."""
    expression, other = {"name": name}, {"name": among}
    for level in range(levels - 1):
        operands = [other, {"range": {"end": 4}}]
        operands.insert(level % 3, expression)
        if level % 2:
            expression = {"at_least": {"count": 1, "operands": operands}}
        else:
            expression = {"combination": {"operation": "SET_OPERATION_OR", "operands": operands}}
    return expression


def requests_that_bury(name, among):
    """Pairs of a method and a request. Each succeeds if both bitmaps exist and may be written."""
    lenient = {"missing_is_empty": True}
    for levels in (2, 3, MOST_LEVELS):
        expression = _nested(name, among, levels)
        yield "Query", lenient | {"expression": expression, "operations": [{"count": {}}]}
        yield "Combine", lenient | {"expression": expression}
        yield "Combine", lenient | {"expression": expression, "destination": among}
        yield "CountEach", lenient | {"names": [among], "filter": expression}
        yield "CountEach", lenient | {"prefix": among, "filter": expression}
    yield "Combine", {"expression": {"name": among}, "destination": name}
    yield "Combine", lenient | {"operation": "SET_OPERATION_OR", "sources": [among] * 1023 + [name]}
    yield "CountEach", lenient | {"names": [among, name]}
    flip = {"name": among, "operations": [{"flip": {"positions": [1]}}]}
    for batch in ({"name": name}, {"name": name, "create": {}}, flip | {"name": name}):
        yield "Transact", {"batches": [batch, flip]}
        yield "Transact", {"batches": [flip] * 63 + [batch]}
