"""The log-likelihood of one unit under a law. The MLE, NUTS, LOO and the PyMC distributions all call it."""
