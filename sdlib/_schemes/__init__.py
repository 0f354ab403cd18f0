"""The schemes, one family a file, each a subclass of `base.Scheme`.

The paper's are SD, TSD, ExpSD and ExpTSD in `semidiscrete`, LSD in `lamperti`, and TEM in `euler`.
`splitting` finds the Lamperti variable in which a formula of `lamperti` is applied.
"""
