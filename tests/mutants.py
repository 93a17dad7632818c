"""The small ways in which the mutation run breaks a module."""

import ast
import copy

SWAPS = {
    ast.Lt: (ast.LtE, ast.GtE),
    ast.LtE: (ast.Lt, ast.Gt),
    ast.Gt: (ast.GtE, ast.LtE),
    ast.GtE: (ast.Gt, ast.Lt),
    ast.Eq: (ast.NotEq,),
    ast.NotEq: (ast.Eq,),
    ast.Is: (ast.IsNot,),
    ast.IsNot: (ast.Is,),
    ast.In: (ast.NotIn,),
    ast.NotIn: (ast.In,),
    ast.And: (ast.Or,),
    ast.Or: (ast.And,),
    ast.Add: (ast.Sub,),
    ast.Sub: (ast.Add,),
    ast.Mult: (ast.Div,),
    ast.Div: (ast.Mult,),
    ast.Mod: (ast.FloorDiv,),
    ast.BitOr: (ast.BitAnd,),
    ast.BitAnd: (ast.BitOr,),
}
NAMES = {"min": "max", "max": "min", "any": "all", "all": "any", "abs": "float"}
PROSE = "code", "title", "condition", "check"


def variants(node):
    """Each wrong thing that could stand in a node's place."""

    def changed(**fields):
        twin = copy.copy(node)
        vars(twin).update(fields)
        return twin

    match node:
        case ast.Compare(ops=ops):
            for i, op in enumerate(ops):
                for swap in SWAPS[type(op)]:
                    yield changed(ops=[*ops[:i], swap(), *ops[i + 1 :]])
        case ast.BoolOp() | ast.BinOp() | ast.AugAssign():
            yield from (changed(op=swap()) for swap in SWAPS.get(type(node.op), ()))
        case ast.UnaryOp(op=ast.UAdd()):
            yield changed(op=ast.USub())
        case ast.UnaryOp():
            yield node.operand
        case ast.Constant(value=bool()):
            yield ast.Constant(not node.value)
        case ast.Constant(value=int() | float()):
            yield ast.Constant(node.value + 1)
        case ast.Name(id=name) if name in NAMES:
            yield changed(id=NAMES[name])
        case ast.If() | ast.IfExp():
            yield from (changed(test=ast.Constant(truth)) for truth in (True, False))
        case ast.Continue():
            yield ast.Break()
        case ast.Return(value=None):
            yield ast.Pass()
        case ast.Attribute(value=ast.Name(id="Block"), attr=flag):
            yield changed(attr="ALL" if flag == "NOTHING" else "NOTHING")
        case ast.Call(func=ast.Name(id="Rule"), keywords=fields):
            for field in [field for field in fields if field.arg not in PROSE]:
                yield changed(keywords=[other for other in fields if other is not field])
    if isinstance(node, ast.BoolOp):
        for i in range(len(node.values)):
            rest = node.values[:i] + node.values[i + 1 :]
            yield rest[0] if len(rest) == 1 else changed(values=rest)
    call = isinstance(node, ast.Expr) and isinstance(node.value, ast.Call)
    if call or isinstance(node, ast.Assign | ast.AugAssign | ast.Delete | ast.Continue):
        yield ast.Pass()


def mutants(tree, parent=None):
    """Changes `tree` in place to each mutant in turn, and gives its line and what changed."""
    parent = parent or tree
    for name, value in ast.iter_fields(parent):
        declaration = isinstance(parent, ast.ClassDef) and name in ("keywords", "decorator_list")
        if declaration or name in ("annotation", "returns"):
            continue
        holder, places = (
            (value, range(len(value))) if isinstance(value, list) else (vars(parent), [name])
        )
        for place in places:
            if not isinstance(node := holder[place], ast.AST):
                continue
            for variant in variants(node):
                holder[place] = variant
                yield node.lineno, f"{_brief(node)}  ->  {_brief(variant)}"
            holder[place] = node
            yield from mutants(tree, node)


def _brief(node):
    return ast.unparse(ast.fix_missing_locations(node)).splitlines()[0][:70]
