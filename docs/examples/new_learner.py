"""A new learner: the structured belief, with a policy that expects a little more than its mean.

bips study --days 10 --plugin docs/examples/new_learner.py --learner pessimist --out runs/pessimist
"""

import numpy as np

from learning import Belief, register_learner


def above_the_mean(belief: Belief, random: np.random.Generator) -> np.ndarray:
    return belief.mean() + 0.25 * belief.sd()


register_learner("pessimist", belief="structured", policy=above_the_mean)
