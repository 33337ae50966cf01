"""The exact best response of a store with squares, and how it moves with the prices.

`curve` says what one step does at each value of the state, `oracle` joins the steps, and `jacobian` differentiates.
"""
