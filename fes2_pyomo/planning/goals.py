"""What the search aims for. Each goal is a function of information matrices, which add up over runs."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..errors import InputError
from .problem import DesignProblem

VAGUE = 1e-2  # information that keeps the matrices invertible
HOPELESS = 1.0  # standard error in the coordinates, from all the screened runs together


@dataclass(frozen=True, eq=False)
class Precision:
    """Small standard errors, on average over the problems, which differ only in their cells."""

    problems: list[DesignProblem]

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


Goal = Precision
