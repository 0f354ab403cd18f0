"""Why a scheme does not apply, or a Lamperti transformation or a law could not be computed."""


class Unsuited(ValueError):
    """A scheme does not apply. The message gives the reason, and `prepare` adds the advice."""


class Unresolved(ValueError):
    """The result would not be accurate. The message says what was found."""


class SingularNoise(Unresolved):
    """The noise jumps or vanishes where paths cross. A law may still be computed in x itself."""


class NoFlow(Unresolved):
    """Paths touch a boundary and return, but the Lamperti drift points into it."""


class LeavesDomain(Unresolved):
    """The solution itself can explode or get out, so no scheme would do."""


class Barrier(LeavesDomain):
    """Paths cross a boundary of the domain, and the equation does not say what happens then."""


class DependsOnTime(Unresolved):
    """No one transformation and flow serve the whole run."""
