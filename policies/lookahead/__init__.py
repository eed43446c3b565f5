"""The ENS family. Each file builds on those in the rows below it.

family                                 the policies
capped, exact                          which candidates to visit, with the paper's cap or none
shared_bounds                          the paper's bounds on V
own_bounds                             a bound on V for each candidate
warm_bounds, cold_bounds, discounts    its parts
contest, visit                         scoring candidates against the best so far
value, explorers                       V after one imagined label
edges, scratch, scenario               what a decision works out once, and its working memory
"""

from .family import Ens, Exact, HEns, HEnsExact, Lookahead, MfEns, MfEnsExact

__all__ = ["Ens", "Exact", "HEns", "HEnsExact", "Lookahead", "MfEns", "MfEnsExact"]
