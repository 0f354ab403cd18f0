"""`simulate` and `average`, which take a tolerance and return a checked answer or an error.

A `question` holds the true laws and makes the grids. `pilot` measures a scheme's law on one grid,
and `search` finds the cheapest scheme and grid that pass. `simulate` then runs the caller's paths.
For `average`, `sampling` runs nested grids on quasi-random paths, `error_bar` turns their means
into an estimate, `safeguards` looks for what those cannot show, and
`refinement` adds steps or paths.
"""
