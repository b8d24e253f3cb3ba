"""A Griffe extension that shows each parameter's type as it is written, and its default as it is coded.

Griffe reads a type such as "array-like" as a subtraction, and takes the first of some choices for the
default.
"""

import re

import griffe


class ParametersAsWritten(griffe.Extension):
    def on_function(self, *, func, **_):
        restore(func)

    def on_class(self, *, cls, **_):
        restore(cls)


def restore(owner):
    if owner.docstring is None:
        return
    types = dict(re.findall(r"^(\w+) : (.+?)(?:, (?:optional|default).*)?$", owner.docstring.value, re.M))
    for section in owner.docstring.parsed:
        if section.kind is not griffe.DocstringSectionKind.parameters:
            continue
        for parameter in section.value:
            parameter.annotation = types.get(parameter.name, parameter.annotation)
            if parameter.name in owner.parameters and not parameter.name.startswith("*"):
                parameter.value = owner.parameters[parameter.name].default
