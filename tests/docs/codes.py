"""Finds in the source every code that a warning or an error can have, and fails on one that it cannot work out."""

import ast
from itertools import product

from tests.docs.pages import CHECKOUT


class UnresolvedError(Exception):
    pass


def name_of(call):
    return ast.unparse(call.func).rpartition(".")[2]


def argument(call, position, name):
    given = {keyword.arg: keyword.value for keyword in call.keywords}
    return call.args[position] if position < len(call.args) else given.get(name, given.get(None))


class Module:
    def __init__(self, path, source):
        self.path, self.tree = path, ast.parse(source)
        self.nodes = list(ast.walk(self.tree))
        self.calls = [node for node in self.nodes if isinstance(node, ast.Call)]
        self._parents = {child: node for node in self.nodes for child in ast.iter_child_nodes(node)}

    def strings(self, node):
        """Every text that the expression can be."""
        found = set()
        for value in self._values(node):
            match value:
                case ast.Constant(str(text)):
                    found.add(text)
                case ast.JoinedStr(parts):
                    found.update(map("".join, product(*map(self.strings, parts))))
                case _:
                    raise UnresolvedError
        return found

    def function_around(self, node):
        return next((it.name for it in self._around(node) if isinstance(it, ast.FunctionDef)), None)

    def _around(self, node):
        while node := self._parents.get(node):
            yield node

    def _values(self, node):
        match node:
            case ast.IfExp(_, one, other):
                return self._values(one) + self._values(other)
            case ast.FormattedValue(value, -1, None):
                return self._values(value)
            case ast.Name(name):
                return [value for bound in self._bound_to(name, node) for value in self._values(bound)]
        return [node]

    def _bound_to(self, name, use):
        for scope in self._around(use):
            for loop in [scope] if isinstance(scope, ast.For) else getattr(scope, "generators", []):
                if _binds(loop.target, name):
                    return [it for item in self._items(loop.iter) for it in self._unpacked(loop.target, item, name)]
            if isinstance(scope, ast.FunctionDef | ast.Module) and (found := self._set_in(scope, name)):
                return found
        raise UnresolvedError

    def _set_in(self, scope, name):
        found = []
        if isinstance(scope, ast.FunctionDef):
            parameters = [it.arg for it in scope.args.args if it.arg != "self"]
            if name in parameters:
                if not scope.name.startswith("_"):  # other modules may call it
                    raise UnresolvedError
                found += [argument(it, parameters.index(name), name) for it in self.calls if name_of(it) == scope.name]
        for node in ast.walk(scope) if isinstance(scope, ast.FunctionDef) else scope.body:
            match node:
                case ast.Assign([target], value) | ast.AnnAssign(target, _, value) if _binds(target, name):
                    found += self._unpacked(target, value, name)
                case ast.AugAssign(ast.Name(changed)) | ast.Subscript(ast.Name(changed), _, ast.Store()) if (
                    changed == name
                ):
                    raise UnresolvedError
                case ast.Attribute(ast.Name(changed), "append" | "extend" | "update" | "setdefault") if changed == name:
                    raise UnresolvedError
        return found

    def _items(self, iterable):
        found = []
        for value in self._values(iterable):
            match value:
                case ast.Tuple(items) | ast.List(items) if items:
                    found += items
                case ast.Call(ast.Attribute(mapping, "items")):
                    for each in self._values(mapping):
                        if not isinstance(each, ast.Dict) or not each.keys:
                            raise UnresolvedError
                        found += [ast.Tuple(list(pair)) for pair in zip(each.keys, each.values, strict=True)]
                case _:
                    raise UnresolvedError
        return found

    def _unpacked(self, target, value, name):
        if isinstance(target, ast.Name):
            return [value]
        at = next(at for at, part in enumerate(target.elts) if _binds(part, name))
        wholes = self._values(value)
        if not all(isinstance(whole, ast.Tuple) for whole in wholes):
            raise UnresolvedError
        return [it for whole in wholes for it in self._unpacked(target.elts[at], whole.elts[at], name)]


def _binds(target, name):
    return any(isinstance(it, ast.Name) and it.id == name and isinstance(it.ctx, ast.Store) for it in ast.walk(target))


def product_modules():
    paths = sorted(path for package in ("app", "workers") for path in (CHECKOUT / package).rglob("*.py"))
    return [Module(path.relative_to(CHECKOUT).as_posix(), path.read_text()) for path in paths]


def warning_sites(module):
    """The expressions that give a new warning its code. One that only copies another's code is none."""
    for node in module.nodes:
        match node:
            case ast.Call(args=args, keywords=keywords) if name_of(node) in ("Notice", "WarningItem"):
                code = argument(node, 0, "code") if args or all(it.arg for it in keywords) else None
            case ast.Call() if ast.unparse(node.func).endswith("findings.add"):
                code = argument(node, 0, "code")
            case ast.Dict(keys, values) if [getattr(key, "value", None) for key in keys] == ["code", "detail"]:
                code = values[0]
            case _:
                continue
        if code and not ast.unparse(code).endswith((".code", "['code']")):
            yield code


def resolve(module, code, indirect):
    """`indirect` gives, by file and function, the codes that come from beyond the module."""
    try:
        return module.strings(code)
    except UnresolvedError:
        if (place := (module.path, module.function_around(code))) in indirect:
            return set(indirect[place])
        raise UnresolvedError(
            f"{module.path}:{code.lineno}: which codes can `{ast.unparse(code)}` be? "
            "Write them out there, or add the place to tests/docs/test_reference.py."
        ) from None
