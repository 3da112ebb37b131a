"""Monte Carlo in which a trained classifier stands in for a slow evaluator.

In the order to read them:

som.py          "som-a" and "som-b": self-organising maps
svm.py          "svm": a support vector machine, or any scikit-learn classifier
classified.py   the sampling that follows the training, and the audit that removes a classifier's bias

In support: classifier.py says what a classifier is, and draws the states to train one on.
"""
