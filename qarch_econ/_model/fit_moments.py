"""The method of moments, from a user's arguments to an estimate."""

import math

import numpy as np
from scipy.optimize import minimize

from qarch_econ import theory
from qarch_econ._common.arguments import Bounds, Seed, one_of, random_generator, whole_number
from qarch_econ._common.messages import option
from qarch_econ._common.progress import progress_bar
from qarch_econ._estimation.moments import MomentRule, SampleMoments, sample_moments
from qarch_econ._estimation.problem import Problem
from qarch_econ._estimation.sample import Sample, least_squares_sample
from qarch_econ._estimation.search import starting_point
from qarch_econ._model.spec import Spec
from qarch_econ._model.window import Estimate, Window
from qarch_econ._process.parameters import Q_M, B
from qarch_econ._process.process import Process
from qarch_econ.exceptions import DataError, EstimationError, ParameterError, SizeLimitError

_MOST_LAGS = 2000
_MESSAGES = {
    "exact": "Matched the exact autocorrelation over {} lags.",
    "asymptotic": "The paper's rule, over {} lags: it is biased, mostly towards a low q_m.",
    "unsettled": "The search for the noise's shape did not end. Fix it, or fit by likelihood.",
}


class _Estimator:
    """The mean by least squares, the variance by moments, and the noise's shape by likelihood."""

    def __init__(self, spec: Spec, bounds: Bounds, acf: str, lags: int) -> None:
        self.spec, self.bounds = spec, bounds
        self.fixed = {name: lower for name, (lower, upper) in bounds.items() if lower == upper}
        lower, upper = bounds.get("q_m", Q_M.search)
        span = (max(lower, -10.0), min(upper, 1.999))
        self.rule = MomentRule(acf, lags, self.fixed, span)

    def __call__(self, sample: Sample, *, strict: bool) -> tuple[np.ndarray, SampleMoments, bool]:
        """Return the parameters, the sample's moments, and whether the search for a shape ended."""
        mean = self._mean(sample)
        moments = sample_moments(sample.y - sample.regressors @ mean, self.rule.lags)
        noise = self.spec.noise
        shape, settled = np.array([self.fixed.get(p.name, np.nan) for p in noise.parameters]), True
        if np.isnan(shape).any():
            shape, settled = self._shape(sample, mean, moments)
        kappa = noise.absolute_moment(4, shape)
        if strict and math.isinf(kappa):
            raise EstimationError(
                f"The noise has no fourth moment ({noise.parameters[0].name} = {shape[0]:.3g}), so "
                f"no b can give the sample kurtosis. Use {option('method')}='mle', or fix it "
                "above 4."
            )
        variance = self.rule.solve(moments, kappa, strict=strict)
        return np.concatenate((mean, variance, shape)), moments, settled

    def _mean(self, sample: Sample) -> np.ndarray:
        mean = np.array([self.fixed.get(name, np.nan) for name in self.spec.mean.names])
        free = np.isnan(mean)
        if free.all():
            return sample.least_squares
        rest = sample.y - sample.regressors[:, ~free] @ mean[~free]
        mean[free] = least_squares_sample(rest, sample.regressors[:, free], None).least_squares
        return mean

    def _shape(
        self, sample: Sample, mean: np.ndarray, moments: SampleMoments
    ) -> tuple[np.ndarray, bool]:
        """Return the likeliest shape, when each brings the variance parameters that it implies."""
        layout = self.spec.layout
        noise, tail, problem = layout.noise, layout.shape, Problem(layout, sample, self.bounds)
        point = starting_point(problem, {})

        def shape_at(coordinates: np.ndarray) -> np.ndarray:
            point[tail] = coordinates
            return problem.params(point)[tail]

        def loss(coordinates: np.ndarray) -> float:
            shape = shape_at(coordinates)
            variance = self.rule.solve(moments, noise.absolute_moment(4, shape), strict=False)
            params = np.concatenate((mean, variance, shape))
            return -problem.evaluate(problem.point(params / problem.units)).value

        start = point[tail].copy()
        # Towards thinner tails first, where more of the kurtosis is left for b.
        simplex = np.vstack((start, start + np.diag(problem.strides[tail]) / 2))
        box = list(zip(problem.lower[tail], problem.upper[tail], strict=True))
        options = {"initial_simplex": simplex, "xatol": 1e-4, "fatol": 1e-2}
        found = minimize(loss, start, method="Nelder-Mead", bounds=box, options=options)
        return shape_at(found.x), bool(found.success)


def fit_moments(
    window: Window,
    sample: Sample,
    bounds: Bounds,
    *,
    acf: str = "exact",
    acf_lags: int = 100,
    bootstrap: int = 0,
    seed: Seed = None,
) -> Estimate:
    """Match the variance, kurtosis and autocorrelation of ``sample``."""
    spec, bounds = window.spec, {"t_m": (1.0, 1.0), **bounds}
    acf = one_of("acf", acf, ("exact", "asymptotic"))
    estimator = _Estimator(spec, bounds, acf, whole_number("acf_lags", acf_lags, 4))
    _check(estimator, sample)
    rng = random_generator(seed)
    if whole_number("bootstrap", bootstrap, 0) in range(1, 10):
        raise ParameterError(
            f"bootstrap is the number of samples, 0 or 10 and up; got {bootstrap}."
        )

    params, moments, settled = estimator(sample, strict=True)
    names = spec.names
    ends = {"b": B.search, "q_m": estimator.rule.q_m_span} | {
        p.name: p.search for p in spec.noise.parameters
    }
    irregular = {
        name: ("lower", "upper")[ends[name].index(value)]
        for name, value in zip(names, params, strict=True)
        if value in ends.get(name, ()) and name not in estimator.fixed
    }
    covariance = np.full((len(names), len(names)), np.nan)
    if bootstrap:
        regular = [name not in estimator.fixed and name not in irregular for name in names]
        draws = _bootstrap(estimator, sample, params, bootstrap, rng)
        covariance[np.ix_(regular, regular)] = np.cov(draws[:, regular].T)
    return Estimate(
        "moments",
        params,
        window.span,
        sample.backcast,
        fixed=tuple(name for name in names if name in estimator.fixed),
        bounds=bounds,
        irregular=irregular,
        converged=settled,
        message=_MESSAGES[acf if settled else "unsettled"].format(acf_lags),
        cov_type="bootstrap" if bootstrap else "none",
        covariance=covariance,
        moments=_matched(spec, params, moments),
    )


def _check(estimator: _Estimator, sample: Sample) -> None:
    nobs = len(sample.y)
    equation, lags = estimator.spec.equation, estimator.rule.lags
    has_inputs = equation.regressors or sample.signed_measure is not None
    if equation.leverage or equation.power != 2 or has_inputs:
        raise ParameterError(
            f"{option('method')}='moments' is for the symmetric model with power=2, and without a "
            f"measure or x_variance. Use {option('method')}='mle'."
        )
    if estimator.spec.mean.ma_lags:
        raise ParameterError(
            f"{option('method')}='moments' finds the mean by least squares, which cannot fit a "
            f"moving average. Use {option('method')}='mle'."
        )
    if bounded := sorted(estimator.bounds.keys() - estimator.fixed.keys() - {"q_m"}):
        raise ParameterError(
            f"With {option('method')}='moments', bounds on {bounded[0]} have no effect."
        )
    if estimator.fixed.get("b", 0) >= 1:
        raise ParameterError(f"With {option('method')}='moments' a fixed b must be below 1.")
    if lags > _MOST_LAGS:
        raise SizeLimitError(f"{option('acf_lags')} is {lags:,}; the limit is {_MOST_LAGS:,}.")
    if nobs < 2 * lags:
        raise DataError(
            f"{nobs} observations are too few for an autocorrelation over {lags} lags. Use at "
            f"least {2 * lags}, a smaller {option('acf_lags')}, or {option('method')}='mle'."
        )


def _bootstrap(
    estimator: _Estimator, sample: Sample, params: np.ndarray, count: int, rng: np.random.Generator
) -> np.ndarray:
    """Estimate again on series simulated from the fit, with the regressors held as they are.

    Resampling blocks would cut the long memory that the estimator measures.
    """
    spec = estimator.spec
    mean, variance, shape = spec.layout.split(params)
    process = Process.fresh(spec.equation, variance, spec.noise, shape)
    draws, burn = [], 1000
    for _ in progress_bar(range(count), description="bootstrap"):
        errors, _ = process.simulate(spec.noise.draw(shape, (burn + len(sample.y),), rng))
        y = sample.regressors @ mean + errors[burn:]
        draws.append(estimator(least_squares_sample(y, sample.regressors, None), strict=False)[0])
    return np.array(draws)


def _matched(
    spec: Spec, params: np.ndarray, moments: SampleMoments
) -> dict[str, tuple[float, float]]:
    _, values, shape = spec.layout.split(params)
    a, b, q_m, t_m = (values[name] for name in ("a", "b", "q_m", "t_m"))
    kappa = spec.noise.absolute_moment(4, shape)
    lags = [lag for lag in (1, 10, 100) if lag <= len(moments.acf)]
    return {
        "variance": (moments.variance, float(theory.variance(a, b))),
        "kurtosis": (moments.kurtosis, theory.kurtosis(b, q_m, t_m, kappa)),
    } | {
        f"acf({lag})": (float(moments.acf[lag - 1]), float(value))
        for lag, value in zip(lags, theory.acf(lags, b, q_m, t_m), strict=True)
    }
