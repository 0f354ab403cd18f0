import numpy as np
import pytest

import sdlib


@pytest.fixture(autouse=True)
def _doctest_names(doctest_namespace):
    doctest_namespace.update(np=np, sdlib=sdlib, models=sdlib.models)
