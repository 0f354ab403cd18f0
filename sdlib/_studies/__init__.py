"""`convergence` measures errors, on paths from `coupling` and against a `truth`.
`rates` fits their order.

`stability` integrates φ₁, and `scan` searches for its sign.
"""
