"""The estimator in plain vectorised NumPy: the tests' cross-check and the benchmark's baseline.

It shares no code with the package. Subjects are padded to a (subject, visit) grid, S is a dense
matrix for each subject, and the Jacobian is stored. It takes complete rows, and times that are
whole numbers from 0. Its searches are the textbook ones: Newton steps on exact derivatives, nested
and warm-started.
"""

from __future__ import annotations

from statistics import NormalDist

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]


def solve_multiplier(g: Array, start: Array | None = None) -> tuple[float, Array, Array]:
    """Damped Newton: -2 log R (inf outside the convex hull), lambda and z."""
    multiplier = np.zeros(g.shape[1]) if start is None else start
    z = 1 + g @ multiplier
    if z.min() <= 0:
        multiplier, z = np.zeros(g.shape[1]), np.ones(len(g))
    for _ in range(500):
        scaled = g / z[:, None]
        gradient = (1 / z) @ g
        step = np.linalg.solve(scaled.T @ scaled, gradient)
        decrement = np.sqrt(abs(step @ gradient))
        if decrement < 1e-7:
            return 2 * float(np.log(z).sum()), multiplier, z
        change = g @ step
        length = 1.0 if np.abs(change / z).max() < 0.5 else 1 / (1 + decrement)
        multiplier, z = multiplier + length * step, z + length * change
        if z.max() > 1e6:
            break
    return np.inf, multiplier, z


class Fit:
    """`params` lists the exact columns, then the error-prone ones."""

    def __init__(
        self,
        y: Array,
        exact: Array,
        readings: Array,
        subject: NDArray[np.int64],
        time: NDArray[np.int64] | None = None,
        method: str = "el",
        corr: str = "exchangeable",
        center: bool = True,
        interacts_with: Array | None = None,
    ) -> None:
        self._pad(
            y, exact, readings.reshape(*readings.shape[:2], -1), subject, time, interacts_with
        )
        self.corr, self.center = corr, center
        self._build("naive" if method.startswith("naive") else "lin", np.eye(self.seen.shape[1]))
        self.params = np.linalg.solve(self.jacobian.sum(axis=0), self.constant.sum(axis=0))
        self.direction = self.params[exact.shape[1] :]
        self.kept: NDArray[np.int64] | None = None
        self.multiplier: Array | None = None
        for _ in range(200):
            self._build("naive" if method.startswith("naive") else method, self._precision())
            previous = self.params
            if method == "el":
                self.params, self.minimum, _, self.hessian = self.minimize(
                    previous, np.ones(len(previous), bool)
                )
            else:
                self.params = np.linalg.solve(self.jacobian.sum(axis=0), self.constant.sum(axis=0))
            g, total = self.moments(self.params), self.jacobian.sum(axis=0)
            self.covariance = np.linalg.inv(total.T @ np.linalg.solve(g.T @ g, total))
            self.bse = np.sqrt(self.covariance.diagonal())
            if np.abs((self.params - previous) / self.bse).max() < 1e-6:
                break
        else:
            raise RuntimeError("no fixed point")
        if method != "el":
            self.minimum, _, self.hessian = self.evaluate(self.params)

    def _pad(
        self,
        y: Array,
        exact: Array,
        readings: Array,
        subject: NDArray[np.int64],
        time: NDArray[np.int64] | None,
        interacts_with: Array | None,
    ) -> None:
        who = np.unique(subject, return_inverse=True)[1]
        if time is None:
            order = np.argsort(who, kind="stable")
            time = np.empty_like(who)
            time[order] = np.arange(len(who)) - np.searchsorted(who[order], who[order])
        shape = (who.max() + 1, int(time.max()) + 1)

        def pad(values: Array) -> Array:
            grid = np.zeros(shape + values.shape[1:])
            grid[who, time] = values
            return grid

        self.y, self.x, self.w, self.seen = pad(y), pad(exact), pad(readings), pad(np.ones(len(y)))
        self.shifters = self.seen[..., None]
        if interacts_with is not None:
            self.shifters = np.concatenate([self.shifters, pad(interacts_with)], axis=2)
        self.mean = self.w.mean(axis=2)

    def _precision(self) -> Array:
        """One matrix if all subjects have all visits, else one for each."""
        p0, seen = self.x.shape[2], self.seen
        residual = self.y - self.x @ self.params[:p0] - self.mean @ self.params[p0:]
        products, counts = residual.T @ residual, seen.T @ seen
        variance = products.trace() / counts.trace()
        lag = np.abs(np.subtract.outer(*[np.arange(len(counts))] * 2))
        if self.corr == "unstructured":
            covariance = products / np.maximum(counts, 1)
        elif self.corr == "independence" or len(counts) == 1:
            covariance = np.eye(len(counts))
        else:
            pairs = lag == 1 if self.corr == "ar1" else lag > 0
            self.rho = products[pairs].sum() / counts[pairs].sum() / variance
            covariance = self.rho ** (lag if self.corr == "ar1" else lag > 0)
        if seen.all():
            return np.linalg.inv(covariance)
        return np.linalg.inv(
            np.where(seen[:, :, None] * seen[:, None], covariance, np.eye(len(lag)))
        )

    def _build(self, method: str, precision: Array) -> None:
        x, mean, count = self.x, self.mean, self.w.shape[2]
        w = [self.w[:, :, k] for k in range(count)]
        instruments, centred_x = w, x
        if self.center:
            weighted = (precision @ self.shifters).reshape(-1, self.shifters.shape[2])
            solver = np.linalg.solve(weighted.T @ self.shifters.reshape(weighted.shape), weighted.T)

            def level(z: Array) -> Array:
                fitted: Array = self.shifters @ (solver @ z.reshape(len(weighted), -1))
                return fitted

            w = [each - level(each - mean) for each in w]
            instruments = [each - level(each) for each in w] if method == "el" else w
            centred_x = x - level(x)

        def slope_moment(left: Array, regressor: Array) -> Array:
            right = np.concatenate([x, regressor, self.y[..., None]], axis=2)
            product: Array = left @ right
            return product

        lefts = [(precision @ each).transpose(0, 2, 1) for each in instruments]
        blocks = [slope_moment((precision @ x).transpose(0, 2, 1), mean)]
        own = [slope_moment(lefts[k], (count * mean - w[k]) / (count - 1)) for k in range(count)]
        if method == "naive":
            own = [slope_moment((precision @ mean).transpose(0, 2, 1), mean)]
        slopes = np.concatenate(blocks + (own if method == "el" else [np.sum(own, axis=0)]), axis=1)
        self.jacobian, self.constant = np.ascontiguousarray(slopes[:, :, :-1]), slopes[:, :, -1]
        if method != "el":
            return
        along = np.stack([each @ self.direction for each in w], axis=2)
        parts = [(precision @ centred_x).transpose(0, 2, 1) @ (along[..., 1:] - along[..., :1])]
        for k in range(count):
            others = np.delete(along, k, axis=2)
            parts.append(lefts[k] @ (others[..., 1:] - others[..., :1]))
        contrasts = np.concatenate([part.reshape(len(x), -1) for part in parts], axis=1)
        if self.kept is None:
            triangle = np.abs(np.linalg.qr(contrasts, mode="r").diagonal())
            self.kept = np.flatnonzero(triangle > 1e-8 * np.linalg.norm(contrasts, axis=0).max())
        self.constant = np.concatenate([self.constant, contrasts[:, self.kept]], axis=1)
        zeros = np.zeros((len(x), len(self.kept), self.jacobian.shape[2]))
        self.jacobian = np.concatenate([self.jacobian, zeros], axis=1)

    def moments(self, beta: Array) -> Array:
        products = self.jacobian.reshape(-1, len(beta)) @ beta
        return self.constant - products.reshape(self.constant.shape)

    def evaluate(self, beta: Array) -> tuple[float, Array, Array]:
        """-2 log R, its gradient and its Hessian."""
        g = self.moments(beta)
        statistic, self.multiplier, z = solve_multiplier(g, self.multiplier)
        g /= z[:, None]
        pull = (self.multiplier @ self.jacobian) / z[:, None]
        total = ((1 / z) @ self.jacobian.reshape(len(z), -1)).reshape(self.jacobian.shape[1:])
        cross = g.T @ pull - total
        hessian = 2 * (cross.T @ np.linalg.solve(g.T @ g, cross) - pull.T @ pull)
        return statistic, -2 * pull.sum(axis=0), hessian

    def minimize(self, beta: Array, free: NDArray[np.bool_]) -> tuple[Array, float, Array, Array]:
        value, gradient, hessian = self.evaluate(beta)
        for _ in range(100):
            values, vectors = np.linalg.eigh(hessian[free][:, free])
            step = np.zeros(len(beta))
            step[free] = -vectors @ (gradient[free] @ vectors / np.abs(values))
            if -(step @ gradient) < 1e-9:
                return beta + step, value, gradient, hessian
            while (trial := self.evaluate(beta + step))[0] > value + 1e-10:
                step /= 2
            beta, (value, gradient, hessian) = beta + step, trial
        raise RuntimeError("no minimum")

    def profile(self, index: int, value: float) -> tuple[float, float]:
        """The profile statistic of one coefficient, and its derivative."""
        column = np.linalg.inv(self.hessian)[index]
        start = self.params + column / column[index] * (value - self.params[index])
        _, statistic, gradient, _ = self.minimize(start, np.arange(len(start)) != index)
        return statistic - self.minimum, gradient[index]

    def conf_int(self, alpha: float = 0.05) -> Array:
        goal = -NormalDist().inv_cdf(alpha / 2)
        ends = self.params[:, None] + np.outer(self.bse, [-goal, goal])
        for index, side in np.ndindex(ends.shape):
            for _ in range(50):
                statistic, slope = self.profile(index, ends[index, side])
                step = 2 * statistic**0.5 * (goal - statistic**0.5) / slope
                ends[index, side] += step
                if abs(step) < 1e-4 * self.bse[index]:
                    break
            else:
                raise RuntimeError("no interval end")
        return ends
