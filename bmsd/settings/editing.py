"""Changes one value in the text of a YAML file, and leaves its comments and layout alone."""

import re

import yaml

from bmsd.errors import InputError


def set_value(text: str, key: str, value: str) -> str:
    """`key` is dotted, with lists counting from 1, and `value` is YAML on one line."""
    node = yaml.compose(text, yaml.SafeLoader)
    assert node is not None, "the text holds no document"
    names = key.split(".")
    while names and (child := _child(node, names[0])) is not None:
        node, names = child, names[1:]
    if not names:
        return _replace(text, node, value)
    if isinstance(node, yaml.SequenceNode):
        raise InputError(f"{key}: no such entry; the list has {len(node.value)}, counted from 1")
    entry = f"{names[-1]}: {value}"
    if node.start_mark.column == 0:  # a new section
        lines = [f"{'  ' * depth}{name}:\n" for depth, name in enumerate(names[:-1])]
        return f"{text.rstrip()}\n\n{''.join(lines)}{'  ' * len(lines)}{entry}\n"
    for name in reversed(names[:-1]):
        entry = f"{name}: {{{entry}}}"
    if not isinstance(node, yaml.MappingNode):
        return _replace(text, node, f"{{{entry}}}")
    at = node.start_mark.index
    if node.flow_style:
        return f"{text[: at + 1]}{entry}{', ' if node.value else ''}{text[at + 1 :]}"
    return f"{text[:at]}{entry}\n{' ' * node.start_mark.column}{text[at:]}"


def _child(node: yaml.Node, name: str) -> yaml.Node | None:
    children: dict[str, yaml.Node] = {}
    if isinstance(node, yaml.MappingNode):
        children = {key.value: value for key, value in node.value}
    elif isinstance(node, yaml.SequenceNode):
        children = {str(number): item for number, item in enumerate(node.value, 1)}
    return children.get(name)


def _end(node: yaml.Node) -> int:
    """A block's own end mark lies past the comments that follow it."""
    if isinstance(node, yaml.CollectionNode) and not node.flow_style:
        last = node.value[-1]
        return _end(last[1] if isinstance(node, yaml.MappingNode) else last)
    return int(node.end_mark.index)


def _replace(text: str, node: yaml.Node, value: str) -> str:
    start, end = node.start_mark.index, _end(node)
    rest = text[end:]
    if start == end:
        value = f" {value}"
    elif gap := re.match(" +(?=#)", rest):  # keep the comment in its column
        rest = " " * max(2, gap.end() + end - start - len(value)) + rest[gap.end() :]
    return text[:start] + value + rest
