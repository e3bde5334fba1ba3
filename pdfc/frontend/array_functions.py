"""The functions of arrays, for programs built in Python. Many have the names of Python's own."""

from __future__ import annotations

from pdfc.frontend.functions import constructor

len = constructor("len")
range = constructor("range")
sum = constructor("sum")
prod = constructor("prod")
mean = constructor("mean")
any = constructor("any")
all = constructor("all")
sort = constructor("sort")
dot = constructor("dot")
