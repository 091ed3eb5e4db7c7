"""Query databases and data frames through an ontology.

>>> import piecewise
>>> kb = piecewise.load(text="path(X,Y) :- edge(X,Y). path(X,Z) :- path(X,Y), edge(Y,Z).",
...                     tables={"edge": [(1, 2), (2, 3)]})
>>> sorted(kb.query("?(Y) :- path($start, Y).", {"start": 1}))
[(2,), (3,)]
"""

from ._answers import Answers
from ._comparison import Comparison, Run
from ._errors import Error, IncompleteWarning, Inconsistent, PiecewiseWarning, Unsupported
from ._knowledge import KnowledgeBase, load
from ._learning import Learned, Rule
from ._live import Change, Live, Watch
from ._native import VERSION
from ._options import LoadOptions, Options
from ._pictures import Explanation, Picture
from ._terms import IRI, Row, Value

__version__ = VERSION

__all__ = [
    "IRI",
    "Answers",
    "Change",
    "Comparison",
    "Error",
    "Explanation",
    "IncompleteWarning",
    "Inconsistent",
    "KnowledgeBase",
    "Learned",
    "Live",
    "LoadOptions",
    "Options",
    "Picture",
    "PiecewiseWarning",
    "Row",
    "Rule",
    "Run",
    "Unsupported",
    "Value",
    "Watch",
    "load",
]
