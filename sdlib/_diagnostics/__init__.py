"""Whether a scheme suits a run, and whether its step was too long.

Before a run, `origin` checks what the semi-discrete schemes need at x = 0, `given_lamperti` a
caller's `Lamperti`, `barriers` the poles that an implicit step cannot pass, and `pulses` whether
freezing the time would miss a change.
After it, `accuracy` judges the step of a splitting, and `poles` the last step of any scheme.
"""
