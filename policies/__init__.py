"""The model, the policies and one search: arrays in, a choice out."""

from .graph import index_graph
from .protocol import Choice, Decision, Policy
from .registry import make_policy
from .search import Query, Search

__all__ = ["Choice", "Decision", "Policy", "Query", "Search", "index_graph", "make_policy"]
