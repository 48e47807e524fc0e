"""The public PQ-tree against brute force."""

import copy
import pickle
import random
import re
from itertools import chain, permutations, product

import pytest

from graphcore import InputError, PQTree, consecutive_ones
from graphcore.kernels.planarity.pq_tree import LEAF, MERGED, P_NODE, TOP


def is_consecutive(order, subset):
    places = [place for place, item in enumerate(order) if item in subset]
    return not places or places[-1] - places[0] == len(places) - 1


def admitted(tree):
    """All orders, read off the repr alone."""
    stack = [[]]
    for token in re.findall(r"[][()]|\d+", repr(tree)):
        if token in "([":
            stack.append([])
        elif token in ")]":
            children = stack.pop()
            arrangements = permutations(children) if token == ")" else [children, children[::-1]]
            stack[-1].append({tuple(chain(*parts)) for one in arrangements for parts in product(*one)})
        else:
            stack[-1].append({(int(token),)})
    return stack[0][0]


def assert_invariants(tree):
    nodes, joined = tree._tree.nodes, tree._tree.joined
    ancestors, children = [TOP], [0]
    for node, closing in tree._walk():
        if closing:
            assert ancestors.pop() == node
            count = children.pop()
            assert count >= 2 or len(tree._items) == 0
            assert nodes[node]["kind"] != P_NODE or nodes[node]["num_children"] == count
            continue
        assert all(joined[joined[port]] == port for port in range(4 * node, 4 * node + 4))
        assert nodes[node]["mark"] < tree._tree.now
        parent = nodes[node]["parent"]
        while nodes[parent]["kind"] == MERGED:
            parent = nodes[parent]["parent"]
        assert parent == ancestors[-1]
        children[-1] += 1
        if nodes[node]["kind"] != LEAF:
            ancestors.append(node)
            children.append(0)


def random_sets(rng, size, count):
    """Mostly stretches of one hidden order, so that the tree gets deep before anything fails."""
    hidden = rng.sample(range(size), size)
    for _ in range(count):
        start, length = rng.randint(0, size), rng.randint(0, size)
        yield set(hidden[start : start + length] if rng.random() < 0.75 else rng.sample(hidden, length))


@pytest.mark.parametrize("size", range(8))
@pytest.mark.slow
def test_admits_exactly_the_orders_that_brute_force_finds(size):
    rng = random.Random(size)
    for _ in range(150):
        tree, orders, accepted = PQTree(range(size)), set(permutations(range(size))), []
        sets = list(random_sets(rng, size, 9))
        for subset in sets:
            before, left = repr(tree), {order for order in orders if is_consecutive(order, subset)}
            assert tree.reduce(subset) == bool(left)
            if left:
                orders = left
                accepted.append(subset)
            else:
                assert repr(tree) == before
            assert_invariants(tree)
            assert tree.num_orders() == len(orders)
            assert tuple(tree.frontier()) in orders
        assert admitted(tree) == orders
        other = PQTree(range(size))
        assert all(map(other.reduce, rng.sample(accepted, len(accepted))))
        assert admitted(other) == orders
        assert (consecutive_ones(range(size), rng.sample(sets, len(sets))) is None) == (accepted != sets)


@pytest.mark.slow
def test_large_trees_keep_their_invariants():
    rng = random.Random(1)
    for size in (30, 100, 400):
        hidden = rng.sample(range(size), size)
        sets = [hidden[start : start + rng.choice([2, 3, 9, size // 3])] for start in rng.choices(range(size), k=300)]
        tree = PQTree(range(size))
        for subset in sets:
            assert tree.reduce(subset)
            assert_invariants(tree)
        assert all(is_consecutive(tree.frontier(), set(subset)) for subset in sets)


def test_a_deep_tree_needs_no_recursion():
    tree = PQTree(range(1500))
    assert all(tree.reduce(range(stop)) for stop in range(1500))
    assert tree.num_orders() == 2**1499
    assert repr(tree).count("(") == 1499


@pytest.mark.parametrize("clone", [copy.copy, copy.deepcopy, lambda tree: pickle.loads(pickle.dumps(tree))])
def test_a_copy_is_independent(clone):
    tree = PQTree("abcd")
    tree.reduce("ab")
    other = clone(tree)
    other.reduce("bc")
    assert (tree.num_orders(), other.num_orders()) == (12, 4)
    assert (tree.reduce("bc"), tree.num_orders()) == (True, 4)


def test_wrong_items_are_named_and_change_nothing():
    with pytest.raises(InputError, match="'a' is there twice"):
        PQTree("aba")
    tree = PQTree("abc")
    with pytest.raises(InputError, match="'z' is not one of the items"):
        tree.reduce("abz")
    assert tree.num_orders() == 6
