"""Every tuning value of the search, with its reason. None of them enters a reported figure.

A heat is a temperature in units of the log of the goal's figure, times the shard count. A pass is about one
annealing step for each node.
"""

# Cooling
HOT = 0.03  # regroups a fresh plan: a step that loses 3 % of one shard's speed is often taken
WARM = 0.015  # changes shard sizes, and keeps the plan's outline
COOL = 0.005  # swaps near-equal members only, so a child stays like its parent
COLD = 0.0002  # takes no loss that a user would notice
SUM_HEAT = 3  # times as hot, where the goal is cost or SIP: a step there gains or loses a whole member
COOLING = 1 / 15  # A run ends at this part of its first heat. Colder steps earn little.
SHARPENING = 0.5  # Over the heat, the power in the soft minimum for TP: a hot run ignores small differences.
SHARPNESS = (10, 300)  # Below this the soft minimum is a mean, and above it gives most steps no slope.

# The length of a run
USUAL_NODES, USUAL_STEPS = 200, 190  # the steps of one pass over this many nodes
GROWTH = (0.5, 0.88)  # their power of the nodes: small fleets can afford more passes, and large ones fewer
USUAL_SIZE = 20  # A step in larger shards costs more, so there are fewer.
LEAST_EPOCH, MOST_EPOCHS = 600, 400  # Setting prices costs about 100 steps, and must happen often enough.
CALL_STEPS = 10_000  # between two looks at the signal to stop; threads wait for each other in Python
LOOKS = 8  # in a long run, at the model's true value of each figure that annealing only estimates

# Prices, for a figure of weight 1
MISSED_SHARE = 0.35  # of the steps; a price rests here, as the best plans lie on both sides of a bound
FIRST_PRICE, LEAST_PRICE = 0.12, 0.004  # of a sum. It also pulls while kept, so it starts low.
HOT_PRICE, COLD_PRICE = 0.6, 12.0  # the highest price, which starts low so that shard sizes do not freeze
OVER_LIMIT = 3.0  # how much steeper a figure is just over its bound than under it
MISS_STEP = 0.02  # The least miss in a shard costs this much, or a run would end just outside.
RULE_PRICE = 100.0  # for each member that breaks a rule: more than any step can gain
MAX_ELASTICITY = 4.0  # Where the TD limit is out of reach, 1 % of delay is worth this many % of TP at most.

# Tolls on links
LINK_SHARPNESS = 10  # softer than the shards' minimum, as tolls lag an epoch behind
TOLL_MEMORY = 0.6  # Without it, all shards would flee a full link at once, and come back.
LEAST_SHARDS_WEIGHT = 0.15  # A full link must not leave the shards without any cost.
WAITS_PER_ROUND = 2.0  # what a longer wait at a link adds to the rounds that cross it, with the larger blocks
CROSSING_VOTES = 0.7  # of a member's votes, how many take the links between it and the leader

# Steps. Of 100, how many send so many members to another shard and take so many back. (0, 0) changes a
# leader. Three at a time keep a size of 3f+1.
MIX = {(0, 0): 4, (1, 1): 72, (2, 2): 6, (1, 0): 8, (3, 0): 6, (4, 1): 4}
RETIREMENTS = {1: 5, 3: 10}  # further steps, in which so many members become clients
# Running shares of the steps of a client that may vote. It takes a member's seat, joins alone, joins with
# two more, or moves. Else it swaps with another client.
REPLACES, JOINS, JOINS_WITH_TWO, MOVES_ON = 0.45, 0.48, 0.6, 0.8
# Running shares of the partners. Good swaps are between nodes of like speed, or bring a node to a shard
# nearby. The rest are anywhere, so that every plan can be reached.
LIKE_SPEED, NEARBY = 0.25, 0.5
MOVED_AGAIN, HOMEWARD = 0.5, 0.2  # Re-planning works on nodes that have moved already, as moves are few.
CHECK_WEIGHT = 0.2  # of a leader's time to check a transaction, beside its time to send it
FAR_QUICKER = (
    0.7  # A leader is kept for its place in the network, unless another takes this part of its time.
)
# A step is given up if it could not pass with SLACK times the mean error of its guess in its favour. The
# error is learnt over MEMORY steps, among them a BOLD_SHARE that are worked out whatever is expected.
SLACK, MEMORY, BOLD_SHARE = 4.0, 200, 0.02
RETIME = 0.03  # A round is a straight line in its block size only within this share of the timed block.

# The population
POPULATION, RUNGS = 48, 20  # plans, and how many of the first try a shard count for the user's goal
MOST_SITES = 100  # in a shard of a first plan with link capacities: a larger one takes seconds to time
START_PASSES, CHILD_PASSES = 25, 8  # enough to rank the shard counts, and to settle a child's few changes
DEAR = ("p99_ms", "failover_ms")  # A look at these costs more than a child's whole run, so none is taken.
FEATURE_STD = 0.7  # the paper's
MUTATION_STD = (1.5, 0.35, 0.08)  # of the logs of SIP, TD and LMN: each about a tenth of a front's span
FRONT_SIZE, ZOOM = 240, 3.0  # Plans within the limits may lie this many times closer than those outside.
DELAY_FACTORS = (0.35, 0.5, 0.65, 0.8, 0.9, 1.0, 1.1, 1.25, 1.5, 2.0, 4.0)  # densest at the TD limit

# The long runs for a goal, one row a generation, in a cycle. Each is (rank among the contenders of its shard
# count, steps from the best count, passes, heat). More shards need more passes to show their worth.
Runs = tuple[tuple[int, int, int, float], ...]
CAMPAIGN: tuple[Runs, ...] = (
    tuple((0, change, 60, 0.02) for change in (0, 1, -1, 2, 3, 5)),
    tuple((0, change, 200, WARM) for change in (0, 1, -1, 2)),
    ((0, 0, 400, 0.02), (0, 1, 400, 0.02)),
    ((0, -1, 400, WARM), (0, 1, 400, WARM)),
    ((0, 0, 500, 0.025), (0, 1, 300, 0.01), (0, 0, 300, 0.02), (0, -1, 150, 0.01)),
    ((0, 0, 600, 0.012), (1, 0, 600, 0.012)),
    ((0, 0, 600, 0.008), (1, 0, 600, 0.008)),
    ((0, 0, 500, 0.006), (0, 0, 500, 0.003)),
    ((0, 0, 150, 0.002), (0, 0, 150, 0.001)),
)
# In a large fleet two runs of one length end nearly level, so there is one, in parts that run side by side.
LARGE_CAMPAIGN: tuple[Runs, ...] = (
    tuple((0, change, 40, 0.02) for change in (0, 1, 2, 4)),
    tuple((0, change, 80, 0.02) for change in (0, 1, 2, 3)),
    ((0, 1, 120, WARM), (0, 3, 120, WARM)),
    ((0, 1, 120, WARM), (0, 2, 120, WARM)),
    ((0, 0, 2200, 0.02),),
    ((0, 0, 1000, 0.006),),
    ((0, 0, 400, 0.003),),
    ((0, 0, 150, 0.0015),),
    ((0, 0, 50, 0.0005),),
)
LONG_ROW, PROMISING = 4, 0.96  # That row takes the most shards that are this good: they gain most from it.
LARGE_FLEET, PART_SIZE, MOST_PARTS = 1000, 2500, 4  # in nodes that may vote; small parts lose good swaps
LARGE_SHARE = 0.25  # of the passes, for a large fleet's children and outlooks, which differ in few shards
COUNT_STEPS = (0.05, 0.02)  # of the shard count, in the first two rows and after
SIDE_SHARES = {"tp": 0.3, "cost": 0.2}  # of the passes, where the rule asks for another figure
CAUTIOUS_SHARE = 2.2  # A margin on risk leaves fewer good sets of shard sizes, which take longer to find.
# Annealing cannot move a shard to another region, and a small fleet has few ways out of a local optimum.
LEAPS, LEAP_PASSES, LEAP_HEAT = 6, 150, 0.06
LEAPING_SHARE = 0.6  # of the long runs' passes, where leaps take the rest
SHORT_PASSES = 60  # to settle an inherited plan, or one for a nearby limit or budget
BUDGETS = 4  # between the cheapest plan's and the fastest's; the other plans of the front fill the gaps
TRIMS = 150  # tries to take idle members out of a pick, which bounds the time in a large fleet
RIVALS, NEIGHBOURS = 3, 4  # contenders at the best shard count, and the counts beside it that the rows use
OVERLAP = 0.12  # Two shards that share this much of their members and traffic are inherited together.
REDEALT = 5  # shards that are dealt out again for each one more or fewer, so that sizes can even out
NOISE = 0.12  # on any order or count that a start is made from, so that no two starts are alike
CLEAR_GAP = 1.5  # Sites fall into regions where the next hop is this many times longer than the one before.

# Margins. The model is exact but for silent members, whose worst choice it bounds, and for the waits at
# links, which are means. With those the search keeps this part of the TD limit in hand.
SILENT_RESERVE, LINK_RESERVE = 0.005, 0.03
RISK_SHARE = 0.7  # of the draws that may fail, those left to risk: a margin on risk costs whole shards
STEEPNESS, KEEP_UP_ODDS = (
    3.5,
    20.0,
)  # These slow a shard by about half a sigma. More costs more than it saves.
BOUND_SIGMAS = 1.2  # A bound that traffic or speed decides is tightened so far, and then holds in 9 of 10.
SPARE_ERRORS = 1.5  # The search aims so many standard errors of the fresh draws above the confidence.
FEW_DRAWS, SOME_DRAWS = 40, 250  # to tell hopeless plans from likely ones, and likely ones from the pick
CORRECTIONS = 3  # of a plan's blocks on draws; each gets several times closer

# Advice
ADVICE_PASSES = 1000  # for all trials, about a twelfth of a search
WORTH = 1.02  # A smaller gain is within the noise of a short search.

# Re-planning. Runs are (how many for each cap on changes, their passes).
SCREEN_PASSES = 30  # enough to rank the shard counts
CURVE_RUNS, FEWEST_RUNS, PICK_RUNS = (2, 120), (8, 60), (2, 500)  # Under a tight cap, luck beats length.
REPLAN_HEATS = (0.01, 0.03, 0.1)  # in turn: a tight cap leaves few ways out, and some lead far uphill
CAP_RUNGS, NEAR_COUNTS = 9, (0.65, 0.8, 1.25)  # points of the curve; shard counts, as factors on today's
EVERY_VICTIM = 4  # With so few shards, closing each is tried. With more, the smallest costs the fewest moves.
# For each number of new voters, about a second each: memberships whose SIP is worked out, those whose rules
# are checked, and those that get leaders and blocks. Draws make the last dear.
MEMBERSHIPS, SAFE_MEMBERSHIPS, TRIED_PLANS, DRAWN_PLANS = 50_000, 1000, 300, 12
UNDOS, CONFIRMATIONS = 120, 6  # bound the time: tries to undo one kind of change, and picks drawn in full
NEXT_MOVES = 64  # the most urgent moves, which are scored before each step; it bounds the time too
# An order that peaks at this many times the SIP before and after makes others worth a try: so many, with so
# many moves in all, and this sigma on each node's effect.
NEAR_PEAK, SHUFFLES, SHUFFLED_MOVES, BLUR = 1.5, 20, 1200, 1.5
