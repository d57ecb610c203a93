"""Every public function has an example, which runs as it stands in the API reference."""

import doctest
import inspect

import pytest

import napari_adstv as adstv
from tests.needs import need_module


def functions(module):
    return [
        getattr(module, name)
        for name in module.__all__
        if name != "layers" and inspect.isfunction(getattr(module, name))
    ]


def check_example(function):
    parser, report = doctest.DocTestParser(), []
    # With no globals, an example has to import all that a reader would.
    example = parser.get_doctest(function.__doc__, {}, function.__name__, None, 0)
    run = [line.source for line in example.examples if not line.options.get(doctest.SKIP)]
    assert f"{function.__name__}(" in "".join(run), f"no example calls {function.__name__}"
    assert not doctest.DocTestRunner().run(example, out=report.append).failed, "".join(report)


@pytest.mark.parametrize("function", functions(adstv), ids=lambda function: function.__name__)
def test_the_example_of_a_function_runs(function):
    check_example(function)


def test_the_examples_of_the_layer_functions_run():
    need_module("napari.layers")
    assert functions(adstv.layers)
    for function in functions(adstv.layers):
        check_example(function)


def test_a_missing_or_wrong_example_is_noticed():
    def bare():
        """Do nothing."""

    def abs():
        """>>> abs(-1)\n2"""

    with pytest.raises(AssertionError, match="no example calls bare"):
        check_example(bare)
    with pytest.raises(AssertionError, match="Expected:"):
        check_example(abs)
