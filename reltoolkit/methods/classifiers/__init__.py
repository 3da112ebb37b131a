"""Monte Carlo in which a trained classifier stands in for a slow evaluator.

In the order to read them:

som.py          "som-a" and "som-b": the two ways to use a self-organising map
maps.py         the map as its paper has it
guided_map.py   the map that is the default, which holds where failures are rare
svm.py          "svm": a support vector machine, or any scikit-learn classifier
classified.py   the sampling that follows the training, and the audit that removes a classifier's bias
bias.py         the test that measures the bias of a classifier that is not audited

In support: classifier.py says what a classifier is, stress.py draws the states to train and test one on, and margin.py
finds a state's spare capacity.
"""
