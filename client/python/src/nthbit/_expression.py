"""Expressions, and the operators that build them."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal, SupportsIndex, TypeAlias, cast

from ._errors import over_limit
from ._values import listed, number
from .v1 import bitmap_service_pb2 as pb

SetOperation: TypeAlias = Literal["and", "or", "xor", "and_not"]

_MAX_LEVELS = 16
_MAX_LEAVES = 1024
_OPERATIONS = {
    "and": pb.SET_OPERATION_AND,
    "or": pb.SET_OPERATION_OR,
    "xor": pb.SET_OPERATION_XOR,
    "and_not": pb.SET_OPERATION_AND_NOT,
}


def operation_of(operation: str) -> pb.SetOperation:
    if operation not in _OPERATIONS:
        raise ValueError(f"operation is {operation!r}, not one of {', '.join(_OPERATIONS)}")
    return _OPERATIONS[operation]


class Operand:
    """An expression or a handle. The other side of an operator may also be a name."""

    def _as_expression(self) -> "Expression":
        raise NotImplementedError

    def __or__(self, other: "Operand | str") -> "Expression":
        return _binary("or", self, other)

    def __ror__(self, other: str) -> "Expression":
        return _binary("or", other, self)

    def __and__(self, other: "Operand | str") -> "Expression":
        return _binary("and", self, other)

    def __rand__(self, other: str) -> "Expression":
        return _binary("and", other, self)

    def __xor__(self, other: "Operand | str") -> "Expression":
        return _binary("xor", self, other)

    def __rxor__(self, other: str) -> "Expression":
        return _binary("xor", other, self)

    def __sub__(self, other: "Operand | str") -> "Expression":
        return _binary("and_not", self, other)

    def __rsub__(self, other: str) -> "Expression":
        return _binary("and_not", other, self)


ExpressionLike: TypeAlias = Operand | str


@dataclass(frozen=True, repr=False)
class Expression(Operand):
    """A set of positions, which a server evaluates. It is immutable, and belongs to no client.

    Build one with the static methods, or with `|`, `&`, `^` and `-` on expressions, handles and
    names. A chain of one operation is one level. Building one of more than 16 levels, or of more
    than 1,024 names and ranges, raises InvalidArgumentError with the reason LIMIT_EXCEEDED.
    """

    _kind: str  # "name", "range", "at_least" or an operation.
    _name: str = ""
    _range: tuple[int, int] = (0, 0)
    _count: int = 0
    _operands: tuple["Expression", ...] = ()
    _levels: int = 1
    _leaves: int = 1

    @staticmethod
    def of(source: ExpressionLike) -> "Expression":
        """The ones of a bitmap, given by its name or its handle."""
        if isinstance(source, Operand):
            return source._as_expression()
        if not isinstance(source, str):
            raise TypeError(f"{type(source).__name__} is not an expression, a handle or a name")
        return Expression("name", _name=source)

    @staticmethod
    def range(begin: SupportsIndex, end: SupportsIndex) -> "Expression":
        """Every position of [begin, end). `range - x` is a NOT, and `range & x` a window."""
        return Expression("range", _range=(number(begin, "begin"), number(end, "end")))

    @staticmethod
    def combine(operation: SetOperation, operands: Iterable[ExpressionLike]) -> "Expression":
        """One operation on one or more operands. "and_not" is the first less all the others."""
        operation_of(operation)
        flat: list[Expression] = []
        for operand in _expressions_of(operands):
            # a - (b - c) is not a - b - c.
            joins = operand._kind == operation and (operation != "and_not" or not flat)
            flat += operand._operands if joins else [operand]
        return _joined(operation, flat)

    @staticmethod
    def at_least(count: SupportsIndex, operands: Iterable[ExpressionLike]) -> "Expression":
        """The positions that are in at least `count` of the operands."""
        if (least := number(count, "count", bits=32)) == 0:
            raise ValueError("count must be at least 1")
        return _joined("at_least", _expressions_of(operands), least)

    def __repr__(self) -> str:
        return f"<Expression {self._text()}>"

    def _text(self) -> str:
        if self._kind == "name":
            return repr(self._name)
        if self._kind == "range":
            return f"range{self._range}"
        count = f"{self._count}, " if self._kind == "at_least" else ""
        return f"{self._kind}({count}{', '.join(one._text() for one in self._operands)})"

    def _as_expression(self) -> "Expression":
        return self


def _binary(operation: SetOperation, left: object, right: object) -> Expression:
    if isinstance(left, Operand | str) and isinstance(right, Operand | str):
        return Expression.combine(operation, (left, right))
    return cast(Expression, NotImplemented)


def _expressions_of(operands: Iterable[ExpressionLike]) -> list[Expression]:
    expressions = [Expression.of(operand) for operand in listed(operands, "operands")]
    if not expressions:
        raise ValueError("operands must not be empty")
    return expressions


def _joined(kind: str, operands: list[Expression], count: int = 0) -> Expression:
    """The limits are checked here, so that no expression is too deep or too large to walk."""
    levels = 1 + max(operand._levels for operand in operands)
    leaves = sum(operand._leaves for operand in operands)
    if levels > _MAX_LEVELS:
        raise over_limit(f"the expression has {levels} levels, but may have {_MAX_LEVELS}")
    if leaves > _MAX_LEAVES:
        raise over_limit(
            f"the expression has {leaves} names and ranges, but may have {_MAX_LEAVES}"
        )
    return Expression(kind, _count=count, _operands=(*operands,), _levels=levels, _leaves=leaves)


def message_of(source: ExpressionLike) -> pb.Expression:
    expression = Expression.of(source)
    if expression._kind == "name":
        return pb.Expression(name=expression._name)
    if expression._kind == "range":
        begin, end = expression._range
        return pb.Expression(range={"begin": begin, "end": end})
    operands = [message_of(operand) for operand in expression._operands]
    if expression._kind == "at_least":
        return pb.Expression(at_least={"count": expression._count, "operands": operands})
    operation = operation_of(expression._kind)
    return pb.Expression(combination={"operation": operation, "operands": operands})
