"""Read an expression into the graph, with Python's precedence. The text is never evaluated."""

from __future__ import annotations

import math
from collections.abc import Mapping

from gwrm_hpc.errors import InputError, unknown
from gwrm_hpc.models import limits
from gwrm_hpc.models.expression import Expr, number
from gwrm_hpc.models.operations import CONSTANTS, FUNCTIONS, OPERATORS, Function, apply, negation
from gwrm_hpc.models.tokens import Token, tokens

CONDITIONAL, OR, AND, NOT, COMPARISON, SUM, PRODUCT, SIGN, POWER, ATOM = range(10)
PRECEDENCE = {
    "if": CONDITIONAL,
    "or": OR,
    "and": AND,
    "+": SUM,
    "-": SUM,
    "**": POWER,
    **dict.fromkeys(("<", "<=", ">", ">=", "==", "!="), COMPARISON),
    **dict.fromkeys(("*", "/", "//", "%"), PRODUCT),
}
_HINTS = {
    "=": "give the right-hand side only, and compare with ==",
    ",": "write decimals with a point",
    "[": "group with round brackets, and call variables by their names",
    "{": "group with round brackets",
    "&": "write 'and'",
    "|": "write abs(x), or 'or'",
    "?": "write 'a if condition else b'",
    "'": "give each derivative a variable and an equation of its own",
}


def parse(
    text: str, names: Mapping[str, Expr], functions: Mapping[str, Function] = FUNCTIONS
) -> Expr:
    """The graph of `text`, in which `names` stand for their nodes and hide `pi` and `e`.

    A name is a function only before a bracket, so a parameter may be called `sin`. To add
    functions, pass `FUNCTIONS | {"dx": Function(build)}`.
    """
    if not isinstance(text, str):
        raise InputError(f"an expression must be text, not {text!r}")
    if len(text) > limits.CHARACTERS:
        raise InputError(f"the expression is longer than {limits.CHARACTERS:,} characters")
    return _Parser(text, names, functions).whole()


def constant(text: str) -> float:
    """The value of an expression without names, such as `8/3` or `1D-3`."""
    return parse(text, {}).value


class _Parser:
    def __init__(
        self, text: str, names: Mapping[str, Expr], functions: Mapping[str, Function]
    ) -> None:
        self.text, self.names, self.functions = text, names, functions
        self.stream = tokens(text)
        self.next = next(self.stream)
        self.depth = 0

    def whole(self) -> Expr:
        if self.next.kind == "end":
            raise InputError("the expression is empty")
        result = self.expression(CONDITIONAL)
        self.expect("")
        return result

    def expression(self, weakest: int) -> Expr:
        """An operand, and every operator after it that binds at least as tightly as `weakest`."""
        self.depth += 1
        if self.depth > limits.NESTING:
            raise InputError(
                f"nested more than {limits.NESTING} deep; name some parts as definitions"
            )
        left = self.operand()
        while (level := PRECEDENCE.get(self.next.text, -1)) >= weakest:
            if level == COMPARISON:
                left = self.comparisons(left)
            elif self.accept("if"):
                condition = self.expression(OR)
                self.expect("else")
                left = apply("where", condition, left, self.expression(CONDITIONAL))
            else:
                operator = OPERATORS[self.take().text]
                left = operator(left, self.expression(SIGN if level == POWER else level + 1))
        self.depth -= 1
        return left

    def comparisons(self, left: Expr) -> Expr:
        """`a < b < c` means `a < b and b < c`."""
        result = None
        while PRECEDENCE.get(self.next.text) == COMPARISON:
            compare = OPERATORS[self.take().text]
            right = self.expression(SUM)
            link = compare(left, right)
            result, left = link if result is None else OPERATORS["and"](result, link), right
        return result or left

    def operand(self) -> Expr:
        if self.accept("-"):
            return apply("neg", self.expression(SIGN))
        if self.accept("+"):
            return self.expression(SIGN)
        if self.accept("not"):
            return negation(self.expression(NOT))
        result = self.atom()
        if self.next.kind == "raised":
            return apply("pow", result, self.literal(self.take()))
        return result

    def atom(self) -> Expr:
        token = self.take()
        if token.kind == "number":
            return self.literal(token)
        if token.kind == "name":
            return self.call(token.text) if self.accept("(") else self.lookup(token.text)
        if token.text != "(":
            raise self.unexpected(token, "a number, a name or '('")
        inner = self.expression(CONDITIONAL)
        self.expect(")")
        return inner

    def literal(self, token: Token) -> Expr:
        if math.isinf(value := float(token.text)):
            raise InputError(f"the number {token.text[:30]} is too large for double precision")
        return number(value)

    def lookup(self, name: str) -> Expr:
        found = self.names.get(name) or CONSTANTS.get(name.rpartition(".")[2])
        if found:
            return found
        if name in self.functions and self.next.kind in ("name", "number"):
            raise InputError(f"{name} needs brackets: write {name}({self.next.text[:30]})")
        raise unknown("name", name[:80], [*self.names, "pi"])

    def call(self, name: str) -> Expr:
        bare = name.rpartition(".")[2]
        function = self.functions.get(bare)
        if function is None and name in self.names:
            raise InputError(f"{name} is not a function: write {name} alone, or {name}*(...)")
        function = function or self.functions.get(bare.lower())
        if function is None:
            raise unknown("function", name[:80], self.functions)
        args = [self.expression(CONDITIONAL)]
        while self.accept(","):
            args.append(self.expression(CONDITIONAL))
        self.expect(")")
        least, most = function.least, function.most
        if not least <= len(args) <= most:
            count = least if least == most else f"{least} or {'more' if most > 9 else most}"
            raise InputError(f"{name} takes {count} argument{'s' * (most > 1)}, not {len(args)}")
        return function.build(*args)

    def take(self) -> Token:
        token, self.next = self.next, next(self.stream, self.next)
        return token

    def accept(self, symbol: str) -> bool:
        found = self.next.text == symbol
        if found:
            self.take()
        return found

    def expect(self, symbol: str) -> None:
        if not self.accept(symbol):
            product = self.next.kind in ("name", "number") or self.next.text == "("
            wanted = repr(symbol) if symbol and not product else "an operator"
            raise self.unexpected(self.next, wanted, "write * to multiply" if product else "")

    def unexpected(self, token: Token, wanted: str, hint: str = "") -> InputError:
        near = self.text[max(token.position - 20, 0) : token.position + 20]
        if token.kind == "end":
            return InputError(f"expected {wanted} after {near!r}")
        hint = _HINTS.get(token.text, hint)
        return InputError(
            f"expected {wanted}, not {token.text[:30]!r}, at character {token.position + 1} "
            f"({near!r}){'; ' if hint else ''}{hint}"
        )
