// results/picker.py, step for step. Tests hold the two to the same answers.
// A limit has its `key` and `value`, the key of the `figure` that it bounds, and that figure's facts.

/** The limits that a plan misses, each with the factor by which it does. */
function misses(plan, limits) {
  const miss = (limit, value) => {
    if (limit.value === null || value === null) return [];
    if (!limit.maximised) return value > limit.value ? [{ ...limit, ratio: value / limit.value }] : [];
    return value < limit.value ? [{ ...limit, ratio: limit.value / Math.max(value, 1e-3 * limit.value) }] : [];
  };
  const missed = limits.flatMap((limit) => miss(limit, plan[limit.figure] ?? null));
  // Until its inputs have been drawn, a plan is not taken to hold.
  const asked = confidenceOf(limits);
  return asked && !missed.length && (plan.holds ?? null) === null ? miss(asked, 0) : missed;
}

function confidenceOf(limits) {
  return limits.find(({ key, value }) => key === "confidence" && value !== null);
}

function sum(values) {
  return values.reduce((total, value) => total + value, 0);
}

function ruleCosts(pool, rule, { knee, aims }, estimated) {
  if (rule.name === "max-throughput" && !estimated) return pool.map((plan) => -plan.tp);
  if (aims.includes(rule.name)) return pool.map((plan) => -plan.merits[rule.name]);
  const isKnee = rule.name === "knee";
  const columns = knee.map((_, objective) => {
    const column = pool.map((plan) => (isKnee && !objective ? plan.sip : plan.minimised[objective]));
    const best = Math.min(...column);
    const span = Math.max(...column) - best;
    return column.map((value) => (value - best) / (span || 1));
  });
  const cost = (value, objective) => (isKnee ? value * value * knee[objective] : value * rule.weights[objective]);
  return pool.map((_, row) => sum(columns.map((column, objective) => cost(column[row], objective))));
}

/** The rule's choice within the limits, else the nearest plan. Ties go to higher TP, lower cost, then the first. */
function pickIndex(plans, limits, rule, rules) {
  const distance = (plan) => sum(misses(plan, limits).map(({ ratio, weight }) => Math.log(ratio === Infinity ? 1e3 : ratio) * weight));
  const within = plans.filter((plan) => !misses(plan, limits).length);
  const pool = within.length ? within : plans;
  const costs = within.length ? ruleCosts(pool, rule, rules, confidenceOf(limits)) : pool.map(distance);
  const ranked = pool.map((plan, row) => ({ plan, cost: costs[row] }));
  ranked.sort((one, other) => one.cost - other.cost || other.plan.tp - one.plan.tp || one.plan.cost - other.plan.cost || 0);
  return plans.indexOf(ranked[0].plan);
}
