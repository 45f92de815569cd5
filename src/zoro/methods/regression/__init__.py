"""One Bayesian regression of all nearby queries, for one output or many. It makes no query."""
