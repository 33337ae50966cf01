"""The paper's belief: independent Gaussian priors, updated by Bayesian linear regression."""

import numpy as np

from learning.beliefs.mixture import Mixture
from learning.beliefs.prior import Prior


class GaussianBelief(Mixture):
    takes_shared_meters = True

    def __init__(self, prior: Prior, prosumers: int) -> None:
        mean, sd = prior.moments()
        super().__init__(mean[None], np.diag(sd), prosumers)
