"""The algebra in the proofs from Chapter 3 on."""

import pytest

sp = pytest.importorskip("sympy")
p, h, s, y, rho, D, H = sp.symbols("p Delta s y rho D H", positive=True)
v, G, d, u, A = sp.symbols("v G d u A", real=True)


def same(left, right):
    return sp.simplify(left - right) == 0


def ito_drift(f, x, drift, noise):
    return drift * f.diff(x) + noise**2 * f.diff(x, 2) / 2


@pytest.mark.checks("proposition-25-1")
def test_the_moment_bound():
    assert ito_drift(G**2, G, 0, 1) + 22 == 23
    found = ito_drift(H ** (-p / 2), H, 23 - (21 - p), 2 * G)
    assert same(found, p * (p + 2) * H ** (-p / 2 - 2) * (G**2 - H) / 2)


@pytest.mark.checks("eq-25-7")
def test_the_integrals_of_the_moment_bound():
    m = (y**-2 + s) ** -sp.S.Half
    for k in (3, 4, 8):
        assert same(sp.integrate(m**k, (s, 0, sp.oo)), 2 * y ** (k - 2) / (k - 2))


@pytest.mark.checks("proposition-25-2", "problem-25-1")
def test_the_error_of_the_example_in_both_variables():
    x = sp.Symbol("x", positive=True)
    error = -1 / y + 1 / x
    assert same(y - x, x * y * error) and same(y / x, 1 + error * y)


@pytest.mark.checks("proposition-3-1")
def test_a_truncated_scheme_has_a_finite_mean_square():
    V = 1 + y**2
    assert sp.factor(3 * V - 2 * y * (1 + y) - 2) == sp.factor(2 * V - (1 + y) ** 2) == (y - 1) ** 2


@pytest.mark.checks("proposition-11-3")
def test_the_mean_square_regions():
    xi, theta = sp.symbols("xi theta", real=True)

    def mean_square(Q):
        # A standard normal has the moments 1, 0, 1, 0 and 3.
        return sum(sp.expand(Q**2).coeff(xi, k) * m for k, m in enumerate([1, 0, 1, 0, 3]))

    excess = mean_square(1 + (1 - theta) * u + sp.sqrt(s) * xi) - (1 - theta * u) ** 2
    assert same(excess, 2 * u + s + (1 - 2 * theta) * u**2)
    milstein = 1 + u + sp.sqrt(s) * xi + s * (xi**2 - 1) / 2
    assert same(mean_square(milstein), (1 + u) ** 2 + s + s**2 / 2)
    variance = s * sp.integrate(sp.exp(-2 * p * y), (y, 0, 1))
    assert same(sp.exp(-2 * p) + variance - 1, (sp.exp(-2 * p) - 1) / (-2 * p) * (s - 2 * p))


@pytest.mark.checks("theorem-13-1")
def test_the_loss_rate_of_the_exponential_schemes():
    assert same(sp.integrate(sp.exp(-s / y**2), (s, 0, p)), y**2 * (1 - sp.exp(-p / y**2)))


@pytest.mark.checks("proposition-13-2")
def test_the_crowded_population():
    drift, noise = y * (1 + y), y**2 / 4
    density = y**-4 * sp.exp(-32 / y - 16 / y**2)
    assert same(drift * density, (noise**2 * density).diff(y) / 2)
    assert same(ito_drift(sp.log(y), y, drift, noise), 1 + y - y**2 / 32)


@pytest.mark.checks("theorem-13-2")
def test_the_lamperti_drift_at_zero():
    c = sp.symbols("c:2", real=True)
    found = lamperti_drift(y, u * y + c[0] * y**2, s * y + c[1] * y**2)
    assert same(sp.limit(found, y, 0), (u - s**2 / 2) / s)


@pytest.mark.checks("lemma-25-1")
def test_the_forcing_by_parts():
    slope, noise = (sum(c * s**k for k, c in enumerate(sp.symbols(f"{n}:3"))) for n in "cd")
    U, w = sp.integrate(slope, (s, 0, s)), noise.subs(s, h) - noise
    by_parts = (U * w).subs(s, y) + sp.integrate(U * noise.diff(s), (s, 0, y))
    assert sp.expand(sp.integrate(slope * w, (s, 0, y)) - by_parts) == 0


@pytest.mark.checks("true-yield")
def test_the_price_of_a_bond():
    slope, level, theta = sp.Function("u")(h - p), sp.Function("v")(p), sp.Symbol("theta")
    P = sp.exp(-slope * y - level)
    found = P.diff(p) + ito_drift(P, y, theta - y, s * sp.sqrt(y)) - y * P
    first = -slope.diff(p) + slope + s**2 * slope**2 / 2 - 1
    assert same(found / P, first * y - level.diff(p) - theta * slope)


@pytest.mark.checks("proposition-9-1", "proposition-25-2")
def test_the_symmetric_step_on_the_example():
    found = ito_drift(D ** (-p / 2), D, 12, 2 * G)
    assert same(found, p * D ** (-p / 2 - 2) * ((p + 2) * G**2 - 12 * D) / 2)
    assert same(1 / (y**-2 + 11 * h) - y**2, -11 * h * y**4 / (1 + 11 * h * y**2))
    assert sp.expand((rho + 6 * h / rho) ** 2 - rho**2 - 11 * h).is_positive


@pytest.mark.checks("proposition-e-2")
def test_truncated_schemes_on_the_example():
    monotone = 2 * (u - v) * (10 * v**3 - 10 * u**3) + 2 * (u**2 - v**2) ** 2
    assert same(monotone, -((u - v) ** 2) * (13 * (u + v) ** 2 + 5 * (u - v) ** 2))
    radius = h ** -sp.Rational(1, 31)
    assert radius**5 * sp.sqrt(h) == radius ** -sp.Rational(21, 2) == h ** sp.Rational(21, 62)


@pytest.mark.checks("problem-14-1")
def test_implicit_euler_is_stable():
    assert same((u * (1 + 10 * h * u**2)) ** 2, u**2 + 20 * h * u**4 + 100 * h**2 * u**6)
    (least,) = sp.solve(y**2 - d + 20 * h * (y**4 - 2 * y**2 * d) - y**2 - h * y**4, d)
    assert same(least, 19 * h * y**4 / (1 + 40 * h * y**2))


@pytest.mark.checks("problem-14-2")
def test_implicit_lamperti_is_stable():
    Y = 2 / (v + sp.sqrt(v**2 + 44 * s))
    J = 1 + 11 * s * Y**2
    drift = (Y**2).diff(s) + (Y**2).diff(v, 2) / 2
    claims = [
        1 / Y - v - 11 * s * Y,
        Y.diff(s) + 11 * Y**3 / J,
        Y.diff(v) + Y**2 / J,
        Y.diff(v, 2) - 2 * Y**3 / J**3,
        drift - Y**4 * (-22 / J + 1 / J**2 + 2 / J**3),
    ]
    # With the root as the variable, each is a rational function.
    root = sp.Symbol("root", positive=True)
    assert [sp.cancel(claim.subs(s, (root**2 - v**2) / 44)) for claim in claims] == [0] * 5
    assert sp.factor((D**2 / (1 + 11 * h * D)).diff(D, 2)).is_positive
    (least,) = sp.solve((1 + 11 * h * y**2) * d - 19 * h * (y**4 - 2 * y**2 * d), d)
    assert same(least, 19 * h * y**4 / (1 + 49 * h * y**2))


@pytest.mark.checks("exercise-15-2", "exercise-25-4")
def test_taming_and_the_high_order_scheme_are_stable():
    divisor = 1 + 10 * h * y**3
    change = (y - 10 * h * y**3 / divisor) ** 2 + h * y**4 / divisor**2 - y**2
    assert same(change, -h * y**4 * (19 - 100 * h * y**2 * (1 - 2 * y)) / divisor**2)
    assert sp.maximum(u**2 * (1 - 2 * u), u, sp.Interval(0, sp.oo)) == sp.Rational(1, 27)
    # A flow at the rate A beside unit noise: the drift of 1/D is at most (3 − A)/D².
    assert same(ito_drift(1 / D, D, 1 + A, 2 * sp.sqrt(D)), (3 - A) / D**2)
    assert min(22 / sp.sqrt(3), 22 * (3 - sp.sqrt(3)) / 6) > sp.Rational(3, 2)


@pytest.mark.checks("exercise-16-1", "exercise-16-2")
def test_the_area_and_the_staircase():
    kernel, c = sp.S.Half - s / h, (3 - sp.sqrt(3)) / 6
    assert [sp.integrate(kernel**k, (s, 0, h)) for k in (1, 2)] == [0, h / 12]
    assert same(2 * c + 1 / sp.sqrt(3), 1)
    assert same((v / 2 + sp.sqrt(3) * u) * h / sp.sqrt(3) + v * c * h, h * (v / 2 + u))
    assert same((h / 4 + 3 * h / 12) * h / sp.sqrt(3) + h * c * h, h**2 / 2)


@pytest.mark.checks("proposition-20-1")
def test_the_scale_function():
    assert same(ito_drift(y ** (1 - 2 * A), y, A / y, 1), 0)
    assert same(ito_drift(sp.log(y), y, 1 / (2 * y), 1), 0)
    assert same(ito_drift(y**2, y, A / y, 1), 2 * A + 1)


@pytest.mark.checks("problem-23-3")
def test_the_superlinear_system():
    alpha, normal = -2 * u**2 - 3 * v**2, sp.Symbol("normal", real=True)
    square = sp.exp(2 * (A - G**2 / 2) * h + 2 * G * sp.sqrt(h) * normal - normal**2 / 2)
    mean = sp.integrate(square, (normal, -sp.oo, sp.oo)) / sp.sqrt(2 * sp.pi)
    assert same(mean, sp.exp((2 * A + G**2) * h))
    assert same(2 * alpha + v**2, -4 * (u**2 + v**2) - v**2)


def lamperti_drift(x, drift, noise):
    return drift / noise - noise.diff(x) / 2


@pytest.mark.checks("proposition-17-2")
def test_the_power_law_family():
    alpha, beta = sp.symbols("alpha beta", real=True)
    for gamma in (sp.S.Half, sp.Rational(3, 2), 2, sp.Rational(3, 4)):
        z = y ** (1 - gamma) / (s * (1 - gamma))
        found = lamperti_drift(y, alpha * y - beta * y ** (2 * gamma - 1), s * y**gamma)
        strength = (beta / s**2 + gamma / sp.S(2)) / (gamma - 1)
        assert same(found, strength / z + alpha * (1 - gamma) * z)


@pytest.mark.checks("lemma-25-4", "lemma-25-5")
def test_the_moments_of_the_power_law_family():
    B, j = sp.Symbol("B", real=True), 2 * A - 1
    claimed = u * (u + j) / 2 * y ** (u - 2) + u * B * y**u
    assert same(ito_drift(y**u, y, A / y + B * y, 1), claimed)
    assert same(ito_drift(1 / y, y, A / y + B * y, 1), -(A - 1) / y**3 - B / y)
    found = ito_drift(D ** (-j / 2), D, 2 * A + 1, 2 * G)
    assert same(found, j * (j + 2) * D ** (-j / 2 - 2) * (G**2 - D) / 2)


@pytest.mark.checks("corollary-25-3")
def test_ginzburg_landau():
    assert same(lamperti_drift(y, (u + s**2 / 2) * y - v * y**3, s * y), (u - v * y**2) / s)


@pytest.mark.checks("corollary-25-4")
def test_wright_fisher():
    drift, noise = u * (1 - y) - v * y, s * sp.sqrt(y * (1 - y))
    # With x = sin², the cotangent and the tangent are (1 − x) and x over √(x(1 − x)).
    claimed = ((4 * u - s**2) * (1 - y) - (4 * v - s**2) * y) / (4 * noise)
    assert same(lamperti_drift(y, drift, noise), claimed)
    j = 2 * u / s**2 - 1
    assert same(ito_drift(y**-j, y, drift, noise) * y**j, j * v)
    rest = ito_drift(y**-sp.S.Half, y, drift, noise) + (4 * u - 3 * s**2) / (8 * y * sp.sqrt(y))
    assert y not in sp.simplify(rest * sp.sqrt(y)).free_symbols


@pytest.mark.checks("exercise-25-3")
def test_ait_sahalia():
    c = sp.symbols("c:4", positive=True)
    found = lamperti_drift(y, c[0] / y - c[1] + c[2] * y - c[3] * y**2, s * y ** sp.Rational(3, 2))
    # z = −rho is negative.
    rest = sp.expand(
        found.subs(y, 4 / (s * rho) ** 2) + (2 * c[3] / s**2 + sp.Rational(3, 2)) / rho
    )
    polynomial = sp.Poly(rest.subs(rho, -u), u)
    assert polynomial.monoms() == [(5,), (3,), (1,)] and polynomial.LC().is_negative


@pytest.mark.checks("eq-12-3")
def test_the_invariant_variances():
    (plain,) = sp.solve(sp.exp(-2 * p * h) * (v + h) - v, v)
    (symmetric,) = sp.solve(sp.exp(-2 * p * h) * v + sp.exp(-p * h) * h - v, v)
    assert same(2 * p * plain, 2 * p * h / (sp.exp(2 * p * h) - 1))
    assert same(2 * p * symmetric, p * h / sp.sinh(p * h))


@pytest.mark.checks("exercise-12-4")
def test_the_variance_of_the_theta_method():
    (found,) = sp.solve((1 + s * p * h) ** 2 * v - (1 - (1 - s) * p * h) ** 2 * v - h, v)
    assert same(2 * p * found, 1 / (1 + (s - sp.S.Half) * p * h))


@pytest.mark.checks("eq-11-2")
def test_stratonovich_noise_leaves_the_exponent_alone():
    noise = s * y * (1 - y)
    drift = u * y + v * y**2 + noise * noise.diff(y) / 2
    assert sp.limit(ito_drift(sp.log(y), y, drift, noise), y, 0) == u


@pytest.mark.checks("eq-13-2")
def test_the_lamperti_drift_of_the_crowded_population():
    z = -4 / y
    assert same(lamperti_drift(y, y * (1 + y), y**2 / 4), 4 - z + 1 / z)


@pytest.mark.checks("definition-scale-function")
@pytest.mark.parametrize(
    ("strength", "reached", "left"),
    [("3/2", False, True), ("1/6", True, True), ("-1/4", True, True), ("-1/2", True, False)],
)
def test_fellers_classes(strength, reached, left):
    power = 2 * sp.Rational(strength)
    inwards, outwards = (sp.integrate(s**-power, (s, *ends)) for ends in [(0, y), (y, 1)])
    times = [sp.integrate(sp.expand(scale * y**power), (y, 0, 1)) for scale in (inwards, outwards)]
    assert [bool(time.is_finite) for time in times] == [reached, left]
