"""Speed, and no mathematics.

A `run` is a scheme made ready for one grid.
`backends` picks its back end, `parallel` shares out blocks of paths (and `fingerprint`
checks those that leave the process), and `walk` advances one,
with `underflow` for paths too small for floats.
For numba, `tracing` records a step, `compiled` makes its loop (with `look_up` and `normals`),
and `agreement` checks that against the plain step.
"""
