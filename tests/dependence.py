"""Finds the cells of a chapter that may act otherwise in a student's copy. nbval has run the others as they are."""

import ast
import symtable


def names(source):
    """The global names that a cell reads, in its functions too, and those that it binds or changes."""
    reads, binds = set(), set()
    tables = [symtable.symtable(source, "cell", "exec")]
    for table in tables:
        tables += table.get_children()
        for symbol in (symbol for symbol in table.get_symbols() if symbol.is_global() or table is tables[0]):
            if symbol.is_referenced():
                reads.add(symbol.get_name())
            if symbol.is_assigned() or symbol.is_imported():
                binds.add(symbol.get_name())
    changed = set()
    for node in ast.walk(ast.parse(source)):
        match node:
            case ast.AugAssign(ast.Name(name)):
                changed.add(name)
            case ast.Subscript(ast.Name(name), ctx=ast.Store()) | ast.Attribute(ast.Name(name), ctx=ast.Store()):
                changed.add(name)
            case ast.Call(ast.Attribute(ast.Name(name), "append" | "add" | "extend" | "update" | "insert" | "pop")):
                changed.add(name)
    changed &= reads | binds
    return reads | changed, binds | changed


def inputs(statements):
    """The names that these read before they have set them."""
    found, own = set(), set()
    for statement in statements:
        reads, binds = names(ast.unparse(statement))
        if isinstance(statement, ast.For):
            targets = {node.id for node in ast.walk(statement.target) if isinstance(node, ast.Name)}
            reads = names(ast.unparse(statement.iter))[0] | (inputs(statement.body) - targets)
        found |= reads - own
        if isinstance(statement, ast.Assign | ast.FunctionDef):
            own |= binds
    return found


def outside_of_solved(source):
    """The cell as it acts while no exercise is solved."""
    tree = ast.parse(source)
    for node in tree.body:
        if isinstance(node, ast.If) and ast.unparse(node.test).startswith("solved("):
            node.body = [ast.Pass()]
    return ast.unparse(tree)


def cells_to_run(pairs):
    """`pairs` has each cell's code in the instructor's copy, and in the student's.

    Returns the student's cells that differ, wait for an answer or read what such a cell left, and what they need.
    """
    differing = set()  # the names that may hold something else in a student's copy
    origin, looks_up, needs = {}, {}, []
    chosen = set()
    for number, (solved, blank) in enumerate(pairs):
        reads = inputs(ast.parse(outside_of_solved(blank)).body)
        while more := set().union(*(looks_up.get(name, ()) for name in reads)) - reads:
            reads |= more  # A function looks its globals up when it is called.
        needs.append({origin[name] for name in reads if name in origin})
        binds = names(solved)[1] | names(blank)[1]
        if solved != blank or "solved(" in solved or reads & differing:
            chosen.add(number)
            differing |= binds
        else:
            differing -= binds
        origin |= dict.fromkeys(names(outside_of_solved(blank))[1], number)
        has_functions = any(isinstance(node, ast.FunctionDef | ast.Lambda) for node in ast.walk(ast.parse(blank)))
        looks_up |= dict.fromkeys(binds, names(blank)[0] if has_functions else ())
    for number in reversed(range(len(pairs))):
        if number in chosen:
            chosen |= needs[number]
    return [pairs[number][1] for number in sorted(chosen)]
