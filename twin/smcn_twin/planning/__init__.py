"""The planning core: the problem, its timing and its check, and the solvers that build on those three."""
