"""The matrix of features: seeded cases that cross every pair of them, held against a plain oracle.

`features.py` lists the features and picks the cases. `models.py` and `tables.py` turn a case into a model and
its data, and `cell.py` fits it. `checks.py` compares the fits with `oracle/`. Only `internals.py` reaches
below the public interface.

A new feature is an entry in `FEATURES`, with the lines in `models.py` or `tables.py` that read its setting. A
new law is a class in `oracle/laws.py`. A new answer is a function in `oracle/answers.py`, and a line in
`PREDICTIONS` of `checks.py`.
"""

import pytest

pytest.register_assert_rewrite("matrix.checks")
