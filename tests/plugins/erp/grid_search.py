"""The paper's search written plainly with GridSearchCV: the oracle for the fast one."""

import warnings

from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import GridSearchCV
from sklearn.svm import SVC


def best_c(X, y, folds, degree, Cs):
    svm = SVC(kernel="poly", degree=degree, gamma=1 / X.shape[1], coef0=1, max_iter=50_000)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        search = GridSearchCV(svm, {"C": Cs}, cv=folds, refit=False).fit(X, y)
    scores = search.cv_results_["mean_test_score"].round(10)  # equal scores must tie
    return scores.max(), Cs[scores.argmax()]


def best_of_order(X, y, folds, degree, Cs):
    """Accuracy, C and columns. No set of columns is scored twice."""
    kept = tuple(range(X.shape[1]))
    scored = {kept: best_c(X, y, folds, degree, Cs)}
    while True:
        before = kept
        for column in before:
            rest = tuple(other for other in kept if other != column)
            if rest and rest not in scored:
                scored[rest] = best_c(X[:, rest], y, folds, degree, Cs)
            if rest and scored[rest][0] >= scored[kept][0]:
                kept = rest
        if kept == before:
            return *scored[kept], kept
