"""One factor of a formula: a name, a number or a Python expression, and the names it uses."""

import ast
import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass
from enum import Enum, auto
from functools import cached_property

from ..._settings.limits import MOST_NESTING
from ...errors import ElrepError
from .functions import is_built_in, is_built_in_member

QUOTED = r"""`[^`]*`|'(?:\\.|[^'\\])*'|"(?:\\.|[^"\\])*\""""

# `x.values` is a property of the column x, but `x.y` is a column's name, as is common in R.
_PROPERTIES = frozenset({"values", "array", "str", "cat", "dt", "loc", "iloc", "size", "shape"})
_TAKE_A_FUNCTION = frozenset({"apply", "map", "transform", "agg", "pipe", "astype"})


class Role(Enum):
    """What a name's place says it is. A column and a function may share a name."""

    VALUE = auto()
    FUNCTION = auto()  # it is called
    HELPER = auto()  # a function or a module if there is one: `Sum` in C(g, Sum), `np` in np.log


@dataclass(frozen=True)
class Factor:
    expression: str  # as coefficients are named
    tree: ast.expr

    @property
    def column(self) -> str | None:
        """The name, if this is nothing more than a name."""
        return self.tree.id if isinstance(self.tree, ast.Name) else None

    @property
    def category(self) -> str | None:
        """The name, if this is C(name, ...)."""
        match self.tree:
            case ast.Call(func=ast.Name(id="C"), args=[ast.Name(id=name), *_]):
                return name
        return None

    @property
    def is_number(self) -> bool:
        return isinstance(self.tree, ast.Constant)

    @cached_property
    def roles(self) -> dict[ast.Name, Role]:
        """Each use of a name, but for those that a lambda or a comprehension binds."""
        nodes = list(ast.walk(self.tree))
        roles = {node: Role.VALUE for node in nodes if isinstance(node, ast.Name)}
        for node in nodes:
            if isinstance(node, ast.Call) and isinstance(node.func, ast.Name):
                roles[node.func] = Role.FUNCTION
            roles |= {each: Role.HELPER for each in _helpers(node) if isinstance(each, ast.Name)}
        bound = {name for node in nodes for name in _bound_names(node)}
        return {node: role for node, role in roles.items() if node not in bound}

    def variables(self) -> list[str]:
        """The names that must be columns, where there is no caller to take values from."""
        return [
            node.id
            for node, role in self.roles.items()
            if role is Role.VALUE or (role is Role.HELPER and not is_built_in(node.id))
        ]

    def parts(self) -> Iterator[ast.AST]:
        return ast.walk(self.tree)

    def only_groups_by(self, name: str) -> bool:
        keys = self.grouping_names()
        return all(node in keys for node in self.roles if node.id == name)

    def grouping_names(self) -> list[ast.Name]:
        """Those that say which rows belong together, as `id` in x.groupby(id)."""
        return [
            name
            for node in ast.walk(self.tree)
            if isinstance(node, ast.Call) and called(node) == "groupby"
            for argument in (*node.args, *(keyword.value for keyword in node.keywords))
            for name in getattr(argument, "elts", [argument])
            if isinstance(name, ast.Name)
        ]


def called(node: ast.AST) -> str | None:
    """The last part of the name of the function or method that a node calls."""
    match node:
        case ast.Call(func=ast.Name(id=name) | ast.Attribute(attr=name)):
            return name
    return None


def _helpers(node: ast.AST) -> list[ast.expr]:
    match node:
        case ast.Attribute(value=ast.Name(id=owner) as name, attr=member):
            return [name] if is_built_in_member(owner, member) else []
        case ast.keyword(arg="dtype" | "contrasts", value=value):
            return [value]
        case ast.Call(func=ast.Name(id="C"), args=arguments):
            return arguments[1:2]
        case ast.Call(func=ast.Attribute(attr=method), args=arguments):
            return arguments[:1] if method in _TAKE_A_FUNCTION else []
    return []


def _bound_names(node: ast.AST) -> list[ast.Name]:
    match node:
        case ast.Lambda(args=arguments):
            own = {each.arg for each in ast.walk(arguments) if isinstance(each, ast.arg)}
        case ast.ListComp() | ast.SetComp() | ast.DictComp() | ast.GeneratorExp():
            targets = [each for loop in node.generators for each in ast.walk(loop.target)]
            own = {each.id for each in targets if isinstance(each, ast.Name)}
        case _:
            return []
    return [each for each in ast.walk(node) if isinstance(each, ast.Name) and each.id in own]


def name_factor(name: str) -> Factor:
    return Factor(name, ast.Name(name, ast.Load()))


def python_factor(code: str) -> Factor:
    """Raises SyntaxError if `code` is not Python, apart from names in backticks."""
    aliases: dict[str, str] = {}

    def alias(match: re.Match[str]) -> str:
        # Python cannot read `my age`, and would turn the micro sign of µg into a Greek mu.
        typed = match[0]
        if typed[0] in "'\"" or (typed[0] != "`" and unicodedata.is_normalized("NFKC", typed)):
            return typed
        aliases[name := f"_quoted_{len(aliases)}_"] = typed
        return f" {name} "

    try:
        tree = ast.parse(re.sub(rf"{QUOTED}|\w+", alias, code).strip(), mode="eval").body
    except (RecursionError, MemoryError):  # how Python's parser says that it is too deep
        raise _too_deep(code) from None
    if _depth(tree) > MOST_NESTING:
        raise _too_deep(code)
    text = re.sub(r"_quoted_\d+_", lambda m: aliases.get(m[0], m[0]), ast.unparse(tree))
    return Factor(text, _ColumnNames(aliases).visit(tree))


def _depth(tree: ast.expr) -> int:
    """How many operations lie inside each other."""
    level, depth = [tree], -1
    while level:
        depth += 1
        parts = (part for node in level for part in ast.iter_child_nodes(node))
        level = [part for part in parts if part._fields]  # type: ignore[misc]
    return depth


def _too_deep(code: str) -> ElrepError:
    return ElrepError(
        f"The expression {code[:40]!r}... chains or nests too many operations; the limit is "
        f"{MOST_NESTING}. Compute it as a column of the table first."
    )


class _ColumnNames(ast.NodeTransformer):
    """Makes one name of each of `my age`, Q('my age') and age.y."""

    def __init__(self, aliases: dict[str, str]) -> None:
        self._aliases = aliases

    def visit_Name(self, node: ast.Name) -> ast.AST:
        return ast.Name(self._aliases.get(node.id, node.id).strip("`"), node.ctx)

    def visit_Call(self, node: ast.Call) -> ast.AST:
        match node:
            case ast.Call(func=ast.Name(id="Q"), args=[ast.Constant(value=str(name))]):
                return ast.Name(name, ast.Load())
            case ast.Call(func=ast.Attribute() as method):
                method.value = self.visit(method.value)
                node.args = [self.visit(argument) for argument in node.args]
                node.keywords = [self.visit(keyword) for keyword in node.keywords]
                return node
        return self.generic_visit(node)

    def visit_Lambda(self, node: ast.Lambda) -> ast.AST:
        for name in ast.walk(node):
            if isinstance(name, ast.Name):
                name.id = self._aliases.get(name.id, name.id).strip("`")
        return node

    def visit_Attribute(self, node: ast.Attribute) -> ast.AST:
        node.value = owner = self.visit(node.value)
        if not isinstance(owner, ast.Name) or node.attr in _PROPERTIES:
            return node
        if is_built_in_member(owner.id, node.attr):
            return node
        return ast.Name(f"{owner.id}.{node.attr}", ast.Load())
