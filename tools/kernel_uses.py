"""Hold the kernels to their order. They share one namespace, so the compiler cannot.

- Each file says what it uses, in comment lines that start with "Uses". `--write` rewrites them.
- A file uses only files that are included before it, and only folders that `MAY_USE` allows.
- A `def` takes the arrays that it writes by keyword, and no others.
"""

import itertools
import re
import sys
import textwrap
from collections import defaultdict
from pathlib import Path

from Cython.Compiler import ExprNodes, Nodes
from Cython.Compiler.TreeFragment import parse_from_strings

CORE = Path(__file__).parent.parent / "src/kproduct/_core"

# Besides its own files and those of base/. The empty name is the top of `_core`.
MAY_USE = {
    "base": (),
    "encoding": (),
    "kp": (),
    "clusters": (),
    "histogram": ("clusters",),
    "dynamic": (),
    "sorted": ("dynamic",),
    "optimal": ("clusters", "histogram", "dynamic", "sorted"),
    "circle": ("histogram", "dynamic", "sorted", "optimal"),
    "mixture": ("clusters",),
    "valleys": ("encoding",),
    "plane": (),
    "": ("encoding", "kp", "clusters", "optimal"),
}

_LINE_LENGTH = 100
_USES = re.compile(r"(#\n)?(# Uses .*\n(#     .*\n)*)+")
_TYPES = (Nodes.CStructOrUnionDefNode, Nodes.CEnumDefNode, Nodes.CEnumDefItemNode)


def walk(node):
    """Yield a node and all that lie under it."""
    yield node
    # Cython does not count the types in a declaration among a node's children.
    for name in {*node.child_attrs, "base_type", "declarator", "base_type_node"}:
        children = getattr(node, name, None)
        for child in children if isinstance(children, list) else [children]:
            if isinstance(child, Nodes.Node):
                yield from walk(child)


def statements(node):
    """Yield the statements at the top of a file, with those of its `extern` blocks."""
    if isinstance(node, Nodes.StatListNode):
        for each in node.stats:
            yield from statements(each)
    elif isinstance(node, Nodes.CDefExternNode):
        yield from statements(node.body)
    else:
        yield node


def declared_name(declarator):
    """Return the name under any stars and brackets."""
    while not isinstance(declarator, Nodes.CNameDeclaratorNode):
        declarator = declarator.base
    return declarator.name


def names_defined(statement):
    """Return the names that a statement at the top of a file gives to all the files."""
    if isinstance(statement, _TYPES):
        return {node.name for node in walk(statement) if isinstance(node, _TYPES)} - {None}
    if isinstance(statement, Nodes.CFuncDefNode | Nodes.CTypeDefNode):
        return {declared_name(statement.declarator)}
    if isinstance(statement, Nodes.CVarDefNode):
        return set(map(declared_name, statement.declarators))
    if isinstance(statement, Nodes.SingleAssignmentNode):
        return {statement.lhs.name}
    if isinstance(statement, Nodes.CClassDefNode):
        return {statement.class_name}
    return {statement.name}


def names_used(statement):
    """Return the names that a statement reads, without its arguments and its local variables."""
    read, local = set(), set()
    for node in walk(statement):
        if isinstance(node, ExprNodes.NameNode | Nodes.CSimpleBaseTypeNode):
            read.add(node.name)
        elif isinstance(node, Nodes.CNameDeclaratorNode):
            local.add(node.name)
        elif isinstance(node, Nodes.SingleAssignmentNode):
            local.add(getattr(node.lhs, "name", None))
        elif isinstance(node, Nodes.ForInStatNode):
            local.add(getattr(node.target, "name", None))
    return read - local


def misplaced_arguments(statement):
    """Name the arrays of a `def` that are writable but positional, or constant but keywords."""
    if not isinstance(statement, Nodes.DefNode):
        return []
    misplaced = []
    for argument in statement.args:
        kinds = list(walk(argument.base_type))
        if any(isinstance(kind, Nodes.MemoryViewSliceTypeNode) for kind in kinds):
            is_constant = any(getattr(kind, "is_const", False) for kind in kinds)
            if is_constant == bool(argument.kw_only):
                misplaced.append(declared_name(argument.declarator))
    return misplaced


def uses_lines(uses):
    """Return the comment that lists, by folder, the files from which a file takes names."""
    lines = []
    for folder, files in itertools.groupby(sorted(uses), folder_of):
        lines.append(f"Uses {folder}/: {', '.join(file.rpartition('/')[2] for file in files)}.")
    indents = {"initial_indent": "# ", "subsequent_indent": "#     "}
    return "".join(textwrap.fill(line, _LINE_LENGTH, **indents) + "\n" for line in lines)


def with_uses(text, uses):
    """Return a file's text with the list of its uses at the end of its opening comment."""
    opening, rest = _USES.sub("", text, count=1).split("\n\n", 1)
    listed = "#\n" + uses_lines(uses) if uses else ""
    return f"{opening}\n{listed}\n{rest}"


def folder_of(file):
    """Return the folder of a name such as ``base/rows``."""
    return file.rpartition("/")[0]


def check(core, write=False):
    """Return the problems of the kernels in a folder. If ``write``, mend the lists of uses."""
    files = re.findall(r'^include "(.*)\.pxi"', (core / "kernels.pxi").read_text(), re.MULTILINE)
    texts = {file: (core / f"{file}.pxi").read_text(encoding="utf-8") for file in files}
    tops = {
        file: list(statements(parse_from_strings("kernel", texts[file]).body)) for file in files
    }
    homes = {name: file for file in files for top in tops[file] for name in names_defined(top)}

    problems = []
    for file in files:
        uses = defaultdict(set)
        for top in tops[file]:
            for name in names_used(top):
                if homes.get(name, file) != file:
                    uses[homes[name]].add(name)
            for argument in misplaced_arguments(top):
                problems.append(
                    f"{file}: {top.name}() must take '{argument}' after * if it writes to it, "
                    "and else before, as const"
                )
        folder = folder_of(file)
        for home, names in uses.items():
            listed = ", ".join(sorted(names))
            if folder_of(home) not in ("base", folder, *MAY_USE[folder]):
                problems.append(f"{file} may not use {listed} of {home}: share it through base/")
            elif files.index(home) > files.index(file):
                problems.append(f"{file} uses {listed} of {home}, which is included after it")
        wanted = with_uses(texts[file], uses)
        if write and wanted != texts[file]:
            (core / f"{file}.pxi").write_text(wanted, encoding="utf-8")
        elif wanted != texts[file]:
            problems.append(f"{file} does not say what it uses: run `make generated`")
    return problems


if __name__ == "__main__":
    sys.exit("\n".join(check(CORE, "--write" in sys.argv)) or None)
