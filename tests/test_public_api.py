"""Every public name is documented in NumPy's style, with an example that runs."""

import doctest
import inspect
import re

import pytest

import emoframe
import emoframe.io
import emoframe.testing

MODULES = (emoframe, emoframe.io, emoframe.testing)
ALIASES = ("Axes", "Fold")  # types for annotations, which cannot carry a docstring
PUBLIC = {
    f"{module.__name__}.{name}": getattr(module, name)
    for module in MODULES
    for name in module.__all__
    if name not in ALIASES
}


def public_methods(found):
    if not inspect.isclass(found):
        return {}
    members = {name: getattr(found, name) for name in vars(found) if not name.startswith("_")}
    return {
        name: member
        for name, member in members.items()
        if inspect.isroutine(member) or isinstance(member, property)
        if not re.fullmatch(r"set_\w+_request", name)  # scikit-learn adds these
    }


def undocumented_parameters(found):
    try:
        names = inspect.signature(found).parameters
    except (TypeError, ValueError):
        return []
    described = re.findall(r"^([\w*, ]+)(?: : |$)", inspect.getdoc(found) or "", re.MULTILINE)
    known = set(re.findall(r"\w+", " ".join(described)))
    return [name for name in names if name not in known | {"self"} and not name.startswith("_")]


@pytest.mark.parametrize("module", MODULES, ids=lambda module: module.__name__)
def test_completion_lists_every_public_name(module):
    assert set(module.__all__) <= set(dir(module))


@pytest.mark.parametrize("name", PUBLIC)
def test_the_docstring_describes_every_parameter(name):
    found = PUBLIC[name]
    assert undocumented_parameters(found) == []
    for method_name, method in public_methods(found).items():
        assert inspect.getdoc(method), f"{method_name} has no docstring"
        assert undocumented_parameters(method) == [], method_name


@pytest.mark.parametrize("name", PUBLIC)
def test_the_docstring_has_an_example_that_runs(name):
    found = PUBLIC[name]
    assert "Examples\n--------" in inspect.getdoc(found)
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    for example in doctest.DocTestFinder().find(found, name, globs={}):
        runner.run(example)
    assert runner.tries > 0
    assert runner.failures == 0
