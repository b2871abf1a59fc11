"""levc: a compiler for portfolios with borrowed money."""
