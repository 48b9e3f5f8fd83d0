"""A tree as GLM, one property a line."""

from glm_templates.syntax.tree import Item, Model, Property, Verbatim


def dumps(model: Model) -> str:
    """One file that means to GridLAB-D what the model's files meant. Comments are not kept."""
    lines: list[str] = []
    _write(model.statements, "", lines)
    return "".join(lines)


def _write(items: list[Item], indent: str, lines: list[str]) -> None:
    for item in items:
        if isinstance(item, Property):
            lines.append(f"{indent}{item.key} {item.value}".rstrip() + ";\n")
        elif isinstance(item, Verbatim):
            lines.append(item.text + "\n")  # a macro counts only in the first column
        elif item.keyword == "module" and not item.items:
            lines.append(f"module {item.kind};\n")
        else:
            words = (item.role, item.keyword, f"{item.kind}:{item.number}" if item.number else item.kind)
            lines.append(indent + " ".join(filter(None, words)) + " {\n")
            _write(item.items, indent + "    ", lines)
            lines.append(indent + ("};\n" if indent else "}\n"))
