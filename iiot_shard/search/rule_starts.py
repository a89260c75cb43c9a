"""Memberships that keep the rules, and proofs that there are none, by integer programming.

Annealing seldom finds the few memberships that tight, crossed caps leave. Here the unknowns are how many
nodes of each class vote in each shard, where a class is the nodes that no rule tells apart. The work is
bounded by counts and never by the clock, so the answer does not depend on the machine's speed.
"""

from dataclasses import dataclass, replace
from fractions import Fraction
from threading import Lock

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from iiot_shard.arrays import Flags, Floats, Ints
from iiot_shard.errors import InputError
from iiot_shard.model.plan import Plan
from iiot_shard.model.residency import residency
from iiot_shard.model.rules import SHARE_TOLERANCE, bundle_of, find_breaches, must_vote, shard_count_range
from iiot_shard.scenario.scenario import Rules, Scenario

AIMED_CELLS, MOST_CELLS = 300, 800  # classes times shards in one program
FEW = 12  # With no more classes than this, even the largest program is easy.
MAX_BRANCHES = 50
MAX_FAILURES = 8  # programs in a row that mend nothing, before a repair gives up
MAX_COUNTS = 60  # shard counts in a proof
GAP = 0.1  # a repair may move about 5 % of the nodes more than it must
INFEASIBLE = 2  # milp's status
_SOLVER = Lock()


@dataclass(frozen=True, eq=False)
class Membership:
    """Each node's shard, and which nodes are clients."""

    shard_of: Ints
    is_client: Flags


def keep_rules(
    scenario: Scenario, plan: Plan, rng: np.random.Generator, gap: float = GAP
) -> Membership | None:
    """A membership near the plan's that keeps every rule with as many shards; None if none is found.

    A large plan is mended a few shards at a time. Leaders are left to the caller: each shard gets a member
    that may lead.
    """
    if not scenario.rules.min_shards <= plan.shards <= (scenario.rules.max_shards or plan.shards):
        return None
    classes = _Classes(scenario)
    found = Membership(plan.shard_of.astype(np.int64), ~plan.voting | scenario.never_votes)
    found.shard_of[:] = found.shard_of[classes.bundle]
    found.is_client[must_vote(scenario)] = False
    classes.send_home(found, plan.shards, rng)
    failures = 0
    while (broken := _broken_shards(scenario, classes, found, plan.shards)).size:
        others = np.setdiff1d(np.arange(plan.shards), broken)
        # Broken shards often cannot mend each other, so they take turns with sound ones.
        turn = np.concatenate([rng.permutation(len(broken)) * 2, rng.permutation(len(others)) * 2 + 1])
        shards = classes.affordable(found, np.concatenate([broken, others])[np.argsort(turn)])
        failures = 0 if classes.solve(found, shards, rng, gap)[0] else failures + 1
        classes.send_home(found, plan.shards, rng)
        if failures and (len(shards) == plan.shards or failures == MAX_FAILURES):
            return None
    return found


def any_membership(scenario: Scenario, rng: np.random.Generator) -> Membership | None:
    """A membership that keeps every rule, or None if undecided. InputError if it is proved that none does."""
    found, proved = _try_each_count(scenario, rng)
    if proved:
        raise InputError(
            f"No plan exists that keeps all the rules: an exact search of every shard count shows it. "
            f"These cannot hold together for the {int((~scenario.never_votes).sum()):,} nodes that may vote: "
            f"{'; '.join(_conflict(scenario, rng))}. Loosen one of them."
        )
    return found


def _try_each_count(scenario: Scenario, rng: np.random.Generator) -> tuple[Membership | None, bool]:
    """The first membership found, and whether every shard count is proved to have none."""
    classes, counts = _Classes(scenario), shard_count_range(scenario)
    proved = len(counts) <= MAX_COUNTS
    for shards in counts[:MAX_COUNTS]:
        if classes.count * shards > MOST_CELLS:
            return None, False
        found = Membership((rng.permutation(scenario.size) % shards)[classes.bundle], ~must_vote(scenario))
        solved, none_exists = classes.solve(found, np.arange(shards), rng, gap=None)
        if solved:
            classes.send_home(found, shards, rng)
            return found, False
        proved &= none_exists
    return None, proved


def _conflict(scenario: Scenario, rng: np.random.Generator) -> list[str]:
    """The rules that are left once each that the proof does not need is dropped."""
    rules, needed = scenario.rules, []
    candidates = [(f"the cap on {cap.column}", "caps", cap) for cap in rules.caps]
    keys = (
        "together",
        "apart",
        "keep_within",
        "no_lead",
        "min_shards",
        "max_shards",
        "min_shard_size",
        "max_shard_size",
    )
    for name, key, cap in (*candidates, *((key, key, None) for key in keys)):
        lifted = tuple(other for other in rules.caps if other is not cap) if cap else getattr(Rules(), key)
        if getattr(rules, key) != lifted:
            fewer = replace(rules, **{key: lifted})  # type: ignore[arg-type]
            if _try_each_count(replace(scenario, rules=fewer), rng)[1]:
                rules = fewer
            else:
                needed.append(name)
    if scenario.peers and not _try_each_count(replace(scenario, rules=rules, peers=None), rng)[1]:
        needed.append("the endorsements of [peers]")
    return needed


def _broken_shards(scenario: Scenario, classes: "_Classes", found: Membership, shards: int) -> Ints:
    leaders = np.zeros(shards, np.int64)
    able = np.flatnonzero(~found.is_client & classes.may_lead)
    leaders[found.shard_of[able]] = able
    plan = Plan(found.shard_of, leaders, np.ones(shards, np.int64), is_client=found.is_client)
    named = [int(b.shard) - 1 for b in find_breaches(scenario, plan) if b.shard]
    return np.union1d(np.array(named, np.int64), np.setdiff1d(np.arange(shards), found.shard_of[able]))


class _Classes:
    """The nodes that matter to the rules, in classes. A node under `together` or `apart` is its own class."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario, rules = scenario, scenario.rules
        self.bundle, self.must_vote = bundle_of(scenario), must_vote(scenario)
        self.may_lead, self.tied = ~scenario.never_votes, np.zeros(scenario.size, bool)
        self.may_lead[list(rules.no_lead)] = False
        self.tied[[node for nodes in (*rules.together, *rules.apart) for node in nodes]] = True
        self.nodes = np.flatnonzero(self.tied | ~scenario.never_votes)
        traits = [self.tied * np.arange(1, scenario.size + 1), self.may_lead, self.must_vote]
        self.kept, peers = residency(scenario), scenario.peers
        self.peer_of = np.where(peers.on, peers.organisation_of, -1) if peers else np.full(scenario.size, -1)
        traits += [self.kept.kind_of, self.peer_of]
        table = np.column_stack([*traits, *(cap.value_of for cap in rules.caps)])[self.nodes]
        self.class_of = np.unique(table, axis=0, return_inverse=True)[1].ravel()
        self.count = int(self.class_of.max()) + 1

    def send_home(self, found: Membership, shards: int, rng: np.random.Generator) -> None:
        """Move each free client that `keep_within` bars from its shard to one that may have it."""
        if not self.kept.sets:
            return
        welcome, kind_of = self._welcome(found, shards), self.kept.kind_of
        stray = found.is_client & ~self.tied & ~welcome[kind_of, found.shard_of]
        for kind in np.unique(kind_of[stray]):
            if len(homes := np.flatnonzero(welcome[kind])):
                moved = stray & (kind_of == kind)
                found.shard_of[moved] = rng.choice(homes, moved.sum())

    def _welcome(self, found: Membership, shards: int) -> Flags:
        """By [kind, shard]. A shard without members is no home."""
        seated = np.bincount(found.shard_of[~found.is_client], minlength=shards) > 0
        return self.kept.welcome(found.shard_of, ~found.is_client, shards) & seated

    def _homeless(self, found: Membership, shards: Ints) -> Ints:
        """The kinds of node in these shards that no other shard may take."""
        welcome = self._welcome(found, int(max(found.shard_of.max(), shards.max())) + 1)
        kinds = np.unique(self.kept.kind_of[np.isin(found.shard_of, shards)])
        return np.asarray(kinds[~np.delete(welcome, shards, axis=1)[kinds].any(axis=1)])

    def affordable(self, found: Membership, shards: Ints) -> Ints:
        """As many of the first shards as fit in one program, and at least two."""
        seen, home = set[int](), found.shard_of[self.nodes]
        for taken, shard in enumerate(shards):
            seen.update(self.class_of[home == shard].tolist())
            if taken >= 2 and len(seen) * (taken + 1) > (AIMED_CELLS if len(seen) > FEW else MOST_CELLS):
                return shards[:taken]
        return shards

    def solve(
        self, found: Membership, shards: Ints, rng: np.random.Generator, gap: float | None
    ) -> tuple[bool, bool]:
        """Rearrange the nodes of these shards in place. Whether it worked, and whether it provably cannot.

        With a `gap`, few nodes move: milp may stop that near the best. With None, any arrangement will do.
        """
        inside = np.isin(found.shard_of[self.nodes], shards)
        nodes = self.nodes[inside]
        _, first, class_of = np.unique(self.class_of[inside], return_index=True, return_inverse=True)
        if not 0 < len(first) * len(shards) <= MOST_CELLS:
            return False, False
        place = np.argsort(shards)[np.searchsorted(np.sort(shards), found.shard_of[nodes])]
        voting = ~found.is_client[nodes]
        have = np.zeros((len(first), len(shards)))
        np.add.at(have, (class_of[voting], place[voting]), 1)
        program = _Program(
            self, nodes[first], np.bincount(class_of), len(shards), self._homeless(found, shards)
        )
        status, votes, seats = program.solve(None if gap is None else have, gap or 0)
        if votes is None or seats is None:
            return False, status == INFEASIBLE
        for number, wanted in enumerate(votes):
            spare = []
            # Today's members come first, so they keep their seats before any client is called on.
            for index in sorted(
                rng.permutation(np.flatnonzero(class_of == number)), key=lambda i: ~voting[i]
            ):
                found.is_client[nodes[index]] = unseated = not (voting[index] and wanted[place[index]])
                if unseated:
                    spare.append(nodes[index])
                else:
                    wanted[place[index]] -= 1
            called = np.array(spare[: wanted.sum()], np.int64)
            found.shard_of[called], found.is_client[called] = np.repeat(shards, wanted), False
        found.shard_of[program.tied_nodes] = shards[seats.argmax(axis=1)]
        return True, False


class _Program:
    """Unknowns for each shard: the voters of each class, 1 for each tied node that it holds, and flags.

    A flag is 1 only if the shard's members are of some kind, if it may hold some kind, or if it has a peer of
    some organisation.
    """

    def __init__(self, classes: _Classes, examples: Ints, counts: Ints, shards: int, homeless: Ints) -> None:
        scenario, rules = classes.scenario, classes.scenario.rules
        tied = np.flatnonzero(classes.tied[examples])
        self.tied_nodes, self.classes, self.shards = examples[tied], len(examples), shards
        self._rows: list[tuple[Floats, float, float]] = []
        kind_of, peer_of = classes.kept.kind_of[examples], classes.peer_of[examples]
        kinds, homeless = (np.unique(some if rules.keep_within else some[:0]) for some in (kind_of, homeless))
        firms = np.unique(peer_of[peer_of >= 0])
        widths = [len(examples), len(tied), len(kinds), len(homeless), len(firms)]
        self._most = np.repeat([0.0, 1, shards, shards, shards], widths)
        self._least = np.repeat([0.0, 1, 0, 1, 0], widths)
        self._most[: len(examples)] = counts * ~scenario.never_votes[examples]
        self._least[: len(examples)] = counts * classes.must_vote[examples]
        votes, seats, made_of, hosts, endorsers = np.split(np.eye(sum(widths)), np.cumsum(widths)[:-1])
        self._size = size = votes.sum(axis=0)
        largest = min(rules.max_shard_size or scenario.size, int(counts.sum()))
        self._rows += [(size, rules.min_shard_size, largest), (classes.may_lead[examples] @ votes, 1, np.inf)]
        for cap in rules.caps:
            values = cap.value_of[examples]
            share = _exact(cap.max_share, largest) if cap.max_share else None
            for held in ((values == value) @ votes for value in np.unique(values[values >= 0])):
                if cap.max_members:
                    self._rows.append((held, 0, cap.max_members))
                if share is not None:
                    self._rows.append((share.denominator * held - share.numerator * size, -np.inf, 0))
        seat_of = dict(zip(self.tied_nodes.tolist(), seats, strict=True))
        for number, (node, seat) in zip(tied, seat_of.items(), strict=True):
            self._rows += [(seat - votes[number], 0, 1), (seat - seat_of[classes.bundle[node]], 0, 0)]
        for apart in rules.apart:
            self._rows.append((np.isin(self.tied_nodes, apart) @ seats, 0, 1))
        if rules.keep_within:
            self._rows.append((made_of.sum(axis=0), 1, 1))
            for kind, flag in zip(kinds, made_of, strict=True):
                self._rows.append((largest * flag - (kind_of == kind) @ votes, 0, np.inf))
            for kind, flag in zip((*homeless, *kind_of[tied]), (*hosts, *seats), strict=True):
                self._rows.append((classes.kept.fits[kind, kinds] @ made_of - flag, 0, np.inf))
        if scenario.peers:
            self._rows.append((endorsers.sum(axis=0), scenario.peers.endorsements, np.inf))
            for firm, flag in zip(firms, endorsers, strict=True):
                self._rows += [(flag, 0, 1), ((peer_of == firm) @ votes - flag, 0, np.inf)]

    def solve(self, have: Floats | None, gap: float) -> tuple[int, Ints | None, Ints | None]:
        """milp's status, then voters by [class, shard] and seats by [tied node, shard].

        Given the voters that the shards `have`, each unknown is split into those who stay, which lowers the
        cost, and those who come, which raises it.
        """
        rows, low, high = (np.array(column, float) for column in zip(*self._rows, strict=True))
        shards, unknowns = self.shards, len(self._most)
        blocks = [
            (
                sparse.kron(sparse.csr_array(rows), sparse.eye(shards)),
                low.repeat(shards),
                high.repeat(shards),
            ),
            (sparse.kron(sparse.eye(unknowns), np.ones((1, shards))), self._least, self._most),
        ]
        most, cost = self._most.repeat(shards), np.zeros(unknowns * shards)
        if have is None:  # Shards in order of size, so that a proof need not try their permutations.
            steps = sparse.eye(shards - 1, shards, 1) - sparse.eye(shards - 1, shards)
            blocks.append(
                (sparse.kron(self._size[None], steps), np.zeros(shards - 1), np.full(shards - 1, np.inf))
            )
        matrix = sparse.vstack([block[0] for block in blocks])
        if have is not None:
            cost[: have.size] = 1
            staying = np.pad(have.ravel(), (0, len(most) - have.size))
            matrix, cost = sparse.hstack([matrix, matrix]), np.concatenate([-cost, cost])
            most = np.concatenate([staying, most])
        bounds = (np.concatenate([block[side] for block in blocks]) for side in (1, 2))
        with _SOLVER:
            result = milp(
                cost,
                integrality=np.ones(len(cost), np.int64),
                bounds=Bounds(0, most),
                constraints=LinearConstraint(sparse.csc_matrix(matrix), *bounds),
                options={"node_limit": MAX_BRANCHES, "mip_rel_gap": gap},
            )
        if result.x is None:
            return result.status, None, None
        counts = np.rint(result.x).astype(np.int64).reshape(-1, unknowns, shards).sum(axis=0)
        return result.status, counts[: self.classes], counts[self.classes :][: len(self.tied_nodes)]


def _exact(share: float, largest: int) -> Fraction:
    """A fraction that allows as many members as `share` at every size, free of rounding."""
    sizes = np.arange(1, largest + 1)
    allowed = np.floor(share * sizes + SHARE_TOLERANCE)
    best = int((allowed / sizes).argmax())
    return Fraction(int(allowed[best]), int(sizes[best]))
