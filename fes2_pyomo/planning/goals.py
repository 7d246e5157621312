"""What the search aims for. Each goal is a function of information matrices, which add up over runs."""

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from ..errors import InputError
from .problem import DesignProblem

VAGUE = 1e-2  # information that keeps the matrices invertible
HOPELESS = 1.0  # standard error in the coordinates, from all the screened runs together
USELESS_SEPARATION = 4.0  # added to each χ², so that the search seeks no gains far below it


@dataclass(frozen=True, eq=False)
class Precision:
    """Small standard errors, on average over the problems, which differ only in their cells."""

    problems: list[DesignProblem]
    tolerance: ClassVar[float] = 0.03  # V, in time: the samples come late in a step, where the error is far smaller

    @cached_property
    def prior(self) -> np.ndarray:
        """The information that there is before any run."""
        root = self.problems[0].prior_root
        return root.T @ root + VAGUE * np.eye(root.shape[1])

    def information(self, voltages: list[np.ndarray], sensitivities: list[np.ndarray]) -> np.ndarray:
        """A matrix for each problem, from its weighted samples of one run."""
        roots = [problem.information_root(own) for problem, own in zip(self.problems, sensitivities, strict=True)]
        return np.array([root.T @ root for root in roots])

    def criterion(self, covariances: np.ndarray) -> np.ndarray:
        """To be minimised. The third axis from the end runs over the problems."""
        return self.problems[0].log_error(covariances).mean(axis=-1)

    def check_attainable(self, information: np.ndarray) -> None:
        """Refuse a parameter of interest that even so much leaves open: the plan would be wasted on it."""
        problem = self.problems[0]
        names = problem.estimated
        total = (information[0] + self.prior)[: len(names), : len(names)]
        covariance = np.linalg.inv(total)
        errors, alone = np.sqrt(covariance.diagonal()), total.diagonal() ** -0.5
        for place in (place for place in problem.interest if errors[place] > HOPELESS):
            links = np.abs(covariance[place]) / errors * (np.arange(len(errors)) != place)
            partners = [name for name, link in zip(names, links, strict=True) if link >= 0.8 * links.max()]
            cause = (
                f"can see {names[place]}: it has too little effect on this cell's voltage"
                if alone[place] > HOPELESS
                else f"can tell {names[place]} from {' and '.join(partners)}: they move the voltage alike"
            )
            raise InputError(
                f"No run within these limits {cause}, for {problem.noise * 1e3:g} mV of noise. Leave it out of the "
                "parameters to estimate or of those of interest, give it a prior, or widen the limits."
            )


@dataclass(frozen=True, eq=False)
class Separation:
    """A large χ² for each of two mechanisms, when it is refitted to the other's prediction. This is T-optimality.

    The gap between the two voltages counts as the sensitivity to one more parameter, which comes last. To first order,
    the χ² that is left after the refit is one over that parameter's variance.
    """

    problems: list[DesignProblem]
    earlier: list[np.ndarray]  # for each mechanism, the root of the earlier experiments' information
    tolerance: ClassVar[float] = 0.003  # V, in time: the gap may be little more than the noise

    @cached_property
    def prior(self) -> np.ndarray:
        """The information that there is before any run."""
        floor = np.diag([*[VAGUE] * (self._size - 1), USELESS_SEPARATION])
        return np.array(list(map(self._squared, self.earlier))) + floor

    def information(self, voltages: list[np.ndarray], sensitivities: list[np.ndarray]) -> np.ndarray:
        """A matrix for each mechanism, from its weighted samples of one run."""
        gap = voltages[0] - voltages[1]
        widened = (np.insert(own, -1, sign * gap, axis=1) for own, sign in zip(sensitivities, (1, -1), strict=True))
        pairs = zip(self.problems, widened, strict=True)
        return np.array([self._squared(problem.information_root(own)) for problem, own in pairs])

    def criterion(self, covariances: np.ndarray) -> np.ndarray:
        """To be minimised. A geometric mean, since the lesser χ² can't grow where one mechanism includes the other."""
        return np.log(covariances[..., -1, -1].clip(1e-300)).mean(axis=-1) / 2

    def check_attainable(self, information: np.ndarray) -> None:
        """Refuse mechanisms that even so much can't separate."""
        if np.linalg.inv(information + self.prior)[:, -1, -1].min() > 1 / (2 * USELESS_SEPARATION):
            raise InputError(
                "No run within these limits can tell the two fits apart. After a refit, each gives the other's voltage "
                f"to well within the noise of {self.problems[0].noise * 1e3:g} mV. Check that they are different "
                "mechanisms, or allow more hours or a larger current."
            )

    @property
    def _size(self) -> int:
        return max(len(problem.names) for problem in self.problems) + 1

    def _squared(self, root: np.ndarray) -> np.ndarray:
        """Padded before the gap's column, since the mechanisms may differ in their number of parameters."""
        padded = np.column_stack([root[:, :-1], np.zeros((len(root), self._size - root.shape[1])), root[:, -1]])
        return padded.T @ padded


Goal = Precision | Separation
