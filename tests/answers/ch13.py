import numpy as np
from scipy.stats import sem
from sklearn.linear_model import LinearRegression


def audit_one_by_one(draw, classify, evaluate, n, share, rng, corrects=(0, 1)):
    states = draw(n, rng)
    scores = []
    for state, guess in zip(states, classify(states), strict=True):
        is_audited = rng.random() < share and guess in corrects
        scores.append(guess + (evaluate(state) - guess) / share if is_audited else guess)
    return np.mean(scores), sem(scores)


def audit_the_first(draw, classify, evaluate, n, share, rng):
    states = draw(n, rng)
    scores = classify(states)
    k = round(share * n)
    scores[:k] += (evaluate(states[:k]) - scores[:k]) / share
    return scores.mean(), sem(scores)


def binomial_error(draw, classify, evaluate, n, share, rng):
    value, _ = audit_the_first(draw, classify, evaluate, n, share, rng)
    return value, (value * (1 - value) / n) ** 0.5


def som_in_place(weights, state, rate, radius, toward_winner=False):
    cells = [(i, j) for i in range(len(weights)) for j in range(len(weights[0]))]
    _, row, column = min((sum((weights[i][j] - state) ** 2), i, j) for i, j in cells)
    shift = state - weights[row][column]
    for i, j in cells:
        if (i - row) ** 2 + (j - column) ** 2 <= radius**2:
            weights[i][j] += rate * (shift if toward_winner else state - weights[i][j])
    return weights.tolist()


def svm_by_differences(w, b, x, y, penalty, rate):
    """The slope of J, found numerically."""

    def cost(v):
        return v[:-1] @ v[:-1] / 2 + penalty * np.maximum(0, 1 - y * (x @ v[:-1] + v[-1])).sum()

    v = np.append(w, b)
    v = v - rate * np.array([cost(v + h) - cost(v - h) for h in 1e-6 * np.eye(len(v))]) / 2e-6
    return list(v[:-1]), v[-1]


def svm_state_by_state(w, b, x, y, penalty, rate):
    w = (1 - rate) * w
    for state, label in zip(x, y, strict=True):
        if label * (w @ state + b) < 1:
            w, b = w + rate * penalty * label * state, b + rate * penalty * label
    return w, b


def neuron_by_sklearn(a, b, y, held_out, finish=lambda z: z):
    x = np.column_stack([a, b, a * b, a * a, b * b])
    model = LinearRegression().fit(x[~held_out], y[~held_out])
    return [model.intercept_, *model.coef_], np.mean((finish(model.predict(x[held_out])) - y[held_out]) ** 2)


def neuron_by_inverse(a, b, y, held_out):
    x = np.column_stack([a**0, a, b, a * b, a * a, b * b])
    c = np.linalg.inv(x[~held_out].T @ x[~held_out]) @ x[~held_out].T @ y[~held_out]
    return c, np.mean((x @ c - y)[held_out] ** 2)


RIGHT = {"13.4": audit_one_by_one, "13.5": som_in_place, "13.6": svm_by_differences, "13.7": neuron_by_sklearn}
WRONG = {
    "13.4": [
        binomial_error,
        lambda *given: audit_one_by_one(*given, corrects=(1,)),
        lambda *given: audit_one_by_one(*given, corrects=(0,)),
        lambda draw, classify, evaluate, n, share, rng: audit_the_first(draw, classify, evaluate, n, 0.1, rng),
        lambda draw, classify, evaluate, n, share, rng: audit_the_first(draw, classify, evaluate, n, 1, rng),
        lambda draw, classify, evaluate, n, share, rng: audit_the_first(draw, classify, classify, n, share, rng),
        lambda draw, classify, evaluate, n, share, rng: audit_the_first(draw, evaluate, evaluate, n, share, rng),
    ],
    "13.5": [
        lambda *given: som_in_place(*given, toward_winner=True),
        lambda weights, state, rate, radius: som_in_place(weights, state, 0.5, radius),
        lambda weights, state, rate, radius: som_in_place(weights, state, rate, 1),
        lambda weights, state, rate, radius: som_in_place(weights, state, rate, int(radius)),
    ],
    "13.6": [
        svm_state_by_state,
        lambda w, b, x, y, penalty, rate: svm_by_differences(w, b, x, y, 1, rate),
        lambda w, b, x, y, penalty, rate: svm_by_differences(w, b, x, y, penalty, 0.1),
        lambda w, b, *rest: (svm_by_differences(w, b, *rest)[0], b),
    ],
    "13.7": [
        neuron_by_inverse,
        lambda a, b, y, held_out: neuron_by_sklearn(b, a, y, held_out),
        lambda a, b, y, held_out: neuron_by_sklearn(a, b, y, np.arange(len(y)) % 2 == 1),
        lambda *given: neuron_by_sklearn(*given, finish=lambda z: z > 0.5),
        lambda *given: neuron_by_sklearn(*given, finish=lambda z: z.clip(0, 1)),
    ],
}
