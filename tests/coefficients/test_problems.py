"""A problem's coefficients and terms, the same problem with others, and stacks of problems."""

import pickle

import jax
import jax.numpy as jnp
import networkx as nx
import numpy as np
import pennylane as qml
import pytest

import qhybrid as qh
from tests.coefficients.plain import near, other_coefficients, term_values
from tests.instances import INSTANCES, weighted_graph


def values(problem, strings):
    return np.array([problem.value(problem.decode(x)) for x in strings])


@pytest.mark.parametrize("name", INSTANCES)
def test_the_value_is_linear_in_the_coefficients(name):
    instance = INSTANCES[name]
    problem, before = instance.problem, instance.problem.fingerprint()
    strings = [x for x in instance.strings if instance.feasible(x)]
    means = np.array([term_values(problem, x) for x in strings])
    constant = values(problem, strings) - means @ problem.coefficients
    assert np.ptp(constant) < 1e-12

    numbers = other_coefficients(problem)
    other = pickle.loads(pickle.dumps(problem.with_coefficients(numbers)))
    assert (type(other), other.terms) == (type(problem), problem.terms)
    np.testing.assert_array_equal(other.coefficients, numbers)
    np.testing.assert_allclose(values(other, strings), constant + means @ numbers, atol=1e-12)
    sense = -1 if problem.maximise else 1
    np.testing.assert_allclose(sense * other.cost(strings), values(other, strings), atol=1e-12)
    assert other.feasible(instance.strings).tolist() == list(
        map(instance.feasible, instance.strings)
    )
    assert problem.fingerprint() == before != other.fingerprint()


@pytest.mark.parametrize("name", INSTANCES)
def test_a_stack_has_each_instance_as_a_row(name):
    instance = INSTANCES[name]
    problems = [
        instance.problem.with_coefficients(other_coefficients(instance.problem, s)) for s in (1, 2)
    ]
    stacked, rows = qh.stack(problems)
    strings = [x for x in instance.strings if instance.feasible(x)]
    for problem, row in zip(problems, rows, strict=True):
        np.testing.assert_allclose(
            values(stacked.with_coefficients(row), strings), values(problem, strings), atol=1e-12
        )


def test_terms_are_in_the_users_labels_and_units():
    def named(problem):
        return dict(zip(problem.terms, problem.coefficients.tolist(), strict=True))

    assert named(qh.MaxCut([("a", "b", 8), ("c", "b", -1)])) == {("a", "b"): 8, ("b", "c"): -1}
    assert named(qh.MaxSAT([[1, -2], [2], [-1]], [3, np.inf, 4])) == {(1, -2): 3, (-1,): 4}
    assert named(qh.Knapsack([6, 10], [1, 2], 2, labels="xy")) == {("x",): 6, ("y",): 10}
    assert named(qh.QUBO([[1, 2], [3, 0]], labels="xy", maximise=True)) == {
        ("x", "x"): 1,
        ("x", "y"): 2,
        ("y", "x"): 3,
    }
    assert named(qh.Ising({("u", "v"): 2}, {"v": -1}, 5)) == {("u", "v"): 2, ("v",): -1}
    assert named(qh.TSP([[0, 1], [2, 0]], labels="xy")) == {("x", "y"): 1, ("y", "x"): 2}
    market = qh.Portfolio([1, 2], [[3, 4], [4, 5]], labels="xy")
    assert named(market) == {("x",): 1, ("y",): 2, ("x", "x"): 3, ("x", "y"): 4, ("y", "y"): 5}
    model = qh.IntegerProgram({"n": 3, ("n", "b"): -2, (): 7}, bounds={"n": (1, 4)}, maximise=True)
    assert named(model) == {("n",): 3, ("n", "b"): -2}


def test_changing_the_returned_coefficients_leaves_the_problem_alone():
    problem = qh.MaxCut([(0, 1, 2)])
    problem.coefficients[0] = 9
    assert (problem.coefficients.tolist(), problem.value([0])) == ([2], 2)


def test_a_penalty_is_chosen_anew():
    problem = qh.Knapsack([1, 1, 1], [2, 2, 2], 3).with_coefficients([100, 200, 300])
    assert problem.decode(qh.costs.terms.binary(problem.cost.table().argmin(), 3)) == [2]


class Lamps(qh.Problem):
    """As a user wrote it before these names had a meaning."""

    name, maximise = "lamps", True

    def __init__(self, brightness):
        self.terms = {(0,): -brightness, (0, 1): 3.0, (): -1.0}
        self.coefficients = "mine"
        self.brightness = brightness
        super().__init__(qh.Cost.from_bits(2, self.terms), ["hall", "porch"])

    def describe(self):
        return "two lamps"

    def value(self, solution):
        return 1 + self.brightness * ("hall" in solution) - 3 * (len(solution) == 2)


qh.costs.problem.PROBLEMS.pop("lamps")


def test_a_subclass_may_use_the_names_and_still_takes_coefficients():
    problem = Lamps(2.0)
    assert (problem.coefficients, len(problem.terms)) == ("mine", 3)
    other = problem.with_coefficients([5, -1])
    assert [other.value(lit) for lit in ([], ["hall"], ["hall", "porch"])] == [1, 6, 5]
    model, params = qh.QAOA(layers=1).build(problem), {"gamma": [0.4], "beta": [0.3]}
    wanted = qh.QAOA(layers=1).build(other).loss(params)
    assert model.loss(params, coefficients=[5, -1]) == near(wanted)
    assert 1 + model.term_means(params, [5, -1]) @ np.array([5, -1]) == near(-wanted)
    assert qh.stack([problem, Lamps(7.0)])[1].tolist() == [[2, -3], [7, -3]]


def test_a_subclass_that_changes_a_built_in_cost_keeps_that_in_a_model_and_is_not_rebuilt():
    class Biased(qh.MaxCut):
        def __init__(self):
            super().__init__([(0, 1, 1.0), (1, 2, 2.0)])
            self.cost += qh.Cost.from_bits(3, {0: 4.0})

    model, flat = qh.QAOA(layers=1).build(Biased()), {"gamma": [0.0], "beta": [0.0]}
    assert model.loss(flat, coefficients=[10, 20]) == near(2 - 15)
    with pytest.raises(qh.InputError, match="method with_coefficients"):
        Biased().with_coefficients([10, 20])


def ising_of(edges):
    return qh.Ising({(a, b): weight for a, b, weight in edges})


def formula_of(edges):
    return qh.MaxSAT([[ord(a) - 96, 96 - ord(b)] for a, b, _ in edges], [w for *_, w in edges])


@pytest.mark.parametrize("kind", [qh.MaxCut, qh.MaxBisection, ising_of, formula_of])
def test_stacked_instances_may_have_other_terms_and_another_order_of_labels(kind):
    first = kind([("a", "b", 1.0), ("b", "c", 2.0), ("c", "d", 3.0)])
    second = kind([("d", "a", 5.0), ("c", "b", -7.0), ("a", "c", 11.0)])
    stacked, rows = qh.stack([first, second])
    assert list(stacked.labels) == list(first.labels)
    assert (stacked.coefficients != 0).all()
    for problem, row in zip((first, second), rows, strict=True):
        order = [list(stacked.labels).index(label) for label in problem.labels]
        strings = qh.costs.terms.binary(np.arange(16), 4)
        np.testing.assert_allclose(
            stacked.with_coefficients(row).cost(strings), problem.cost(strings[:, order])
        )


def test_weights_that_cancel_in_the_mean_stay_in_the_stack():
    stacked, _ = qh.stack([qh.MaxCut([(0, 1, 3), (1, 2, -1)]), qh.MaxCut([(0, 1, -3), (1, 2, -7)])])
    np.testing.assert_allclose(stacked.coefficients, [3, -5])


@pytest.mark.parametrize(
    ("problems", "cause"),
    [
        ([], "one problem or more"),
        ([nx.path_graph(3)], "one problem or more"),
        ([qh.MaxCut([(0, 1)]), qh.MaxBisection([(0, 1)])], "one class"),
        ([qh.MaxCut([(0, 1)]), qh.MaxCut([(0, 2)])], "labels"),
        ([qh.IndependentSet([(0, 1), (1, 2)]), qh.IndependentSet([(0, 1), (0, 2)])], "edges"),
        ([qh.Knapsack([1, 2], [1, 2], 2), qh.Knapsack([1, 2], [1, 2], 1)], "capacity"),
        ([qh.QUBO([[1]]), qh.QUBO([[1]], offset=1)], "offset"),
        ([qh.Ising({(0, 1): 1}), qh.Ising({(0, 1): 1}, offset=2)], "constant"),
        ([qh.MaxSAT([[1], [2]], [1, np.inf]), qh.MaxSAT([[1], [2]])], "hard clauses"),
        ([qh.CustomProblem({(0, 1, 2): 1}, ones=k) for k in (1, 2)], "constraints"),
        ([qh.Portfolio([1, 2], np.eye(2), risk=risk) for risk in (0.1, 0.2)], "risk"),
        ([qh.IntegerProgram({"n": 1}, bounds={"n": (0, top)}) for top in (2, 3)], "bounds"),
    ],
)
def test_problems_that_differ_in_more_are_not_stacked(problems, cause):
    with pytest.raises(qh.InputError, match=cause):
        qh.stack(problems)


CONSTRUCTORS = {
    "edges": lambda w: qh.MaxCut([(0, 1, w[0]), (1, 2, w[1])]),
    "adjacency": lambda w: qh.MaxCut(w[0] * (1 - np.eye(2))),
    "networkx": lambda w: qh.MaxBisection(nx.Graph([(0, 1, {"weight": w[0]})])),
    "qubo": lambda w: qh.QUBO(w[0] * np.eye(2)),
    "qubo's list": lambda w: qh.QUBO([[w[0], 0], [0, w[1]]]),
    "offset": lambda w: qh.QUBO(np.eye(2), offset=w[0]),
    "ising": lambda w: qh.Ising({(0, 1): w[0]}),
    "fields": lambda w: qh.Ising({(0, 1): 1}, w),
    "maxsat": lambda w: qh.MaxSAT([[1], [2]], w),
    "nodes": lambda w: qh.IndependentSet([(0, 1)], w),
    "returns": lambda w: qh.Portfolio(w, np.eye(2)),
    "covariance": lambda w: qh.Portfolio([1, 2], w[0] * np.eye(2)),
    "tsp": lambda w: qh.TSP(w[0] * np.ones((3, 3))),
    "knapsack": lambda w: qh.Knapsack(w, [1, 2], 2),
    "custom": lambda w: qh.CustomProblem({(0, 1): w[0]}),
    "hamiltonian": lambda w: qh.CustomProblem(qml.Hamiltonian(w, [qml.Z(0), qml.Z(1)])),
    "program": lambda w: qh.IntegerProgram({"a": w[0]}),
    "cost": lambda w: qh.Cost.from_spins(2, {(0, 1): w[0]}),
    "with_coefficients": lambda w: qh.MaxCut([(0, 1), (1, 2)]).with_coefficients(w),
}


@pytest.mark.parametrize("name", CONSTRUCTORS)
@pytest.mark.parametrize("tracing", ["grad", "jit", "autograd"])
def test_a_constructor_that_is_given_traced_numbers_points_to_coefficients(name, tracing):
    transform = {"grad": jax.grad, "jit": jax.jit, "autograd": qml.grad}[tracing]
    numbers = qml.numpy.array([1.0, 2.0]) if tracing == "autograd" else jnp.array([1.0, 2.0])
    with pytest.raises(qh.InputError, match="coefficients="):
        transform(CONSTRUCTORS[name])(numbers)


@pytest.mark.parametrize("numbers", [[1.0], [1.0, np.nan], [[1.0, 2.0]], [1j, 2], "ab"])
def test_wrong_coefficients_are_refused(numbers):
    problem = qh.MaxCut(weighted_graph(3, 0, density=0))
    model = qh.QAOA(layers=1).build(problem)
    calls = [
        problem.with_coefficients,
        lambda c: model.loss(model.init(), coefficients=c),
        lambda c: model.qnode(model.init(), coefficients=c),
        lambda c: qh.templates.PhaseSeparator(0.1, problem, range(3), coefficients=c),
    ]
    for call in calls:
        with pytest.raises(qh.InputError, match="coefficients must"):
            call(numbers)


def check_as_the_model_of_the_other(problem, numbers):
    algorithm = qh.CBQOA(layers=1, start=problem.decode(problem.component_starts()[0]), window=None)
    model, other = algorithm.build(problem), problem.with_coefficients(numbers)
    params = model.init()
    assert model.loss(params, coefficients=numbers) == near(algorithm.build(other).loss(params))
    bits, chances = model.distribution(params, coefficients=numbers)
    constant = other.value(other.decode(bits[0])) - problem.with_coefficients(0 * numbers).value(
        other.decode(bits[0])
    )
    mean = chances @ values(other, bits) - (other.value(other.decode(bits[0])) - constant)
    assert model.term_means(params, numbers) @ numbers == near(mean)


def test_a_model_with_integers_products_and_a_defined_variable():
    problem = qh.IntegerProgram(
        {"n": 3, "y": 0.5, "b": -1, ("n", "n"): 0.7, ("n", "b"): -2, (): 4},
        [({"y": 1, "n": -0.25, "c": 1.5}, "==", 0.1)],
        bounds={"n": (-1, 2), "y": (None, None)},
        continuous=["y"],
        maximise=True,
    )
    assert problem.size == 4
    check_as_the_model_of_the_other(problem, np.array([-1.0, 5.0, 0.0, 0.3, 0.9]))


def test_a_model_of_spins_has_its_coefficients_on_the_spins():
    dimod = pytest.importorskip("dimod")
    model = dimod.ConstrainedQuadraticModel()
    s, t = dimod.Spins("st")
    model.set_objective(2 * s - 3 * s * t + 1)
    problem = qh.from_dimod(model)
    assert (problem.terms, problem.coefficients.tolist()) == ([("s",), ("s", "t")], [2, -3])
    assert problem.with_coefficients([5, 7]).value({"s": -1, "t": -1}) == 1 - 5 + 7
    check_as_the_model_of_the_other(problem, np.array([5.0, 7.0]))


def test_a_variable_at_its_best_value_is_no_data_of_a_circuit():
    rows = [({"span": 1, "a": -2}, ">=", 0), ({"span": 1, "b": -3.5}, ">=", 0)]
    problem = qh.IntegerProgram(
        {"span": 1, "a": -3, "b": -3}, rows, bounds={"span": (0, None)}, continuous=["span"]
    )
    assert problem.with_coefficients([2, -3, -3]).value({"a": 1, "b": 1, "span": 3.5}) == 1
    model = qh.QAOA(layers=1).build(problem)
    with pytest.raises(qh.InputError, match=r"span, whose best value.*with_coefficients"):
        model.loss(model.init(), coefficients=[2, -3, -3])
