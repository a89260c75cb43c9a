// The front under the reader's limits: its plots, its table and the chosen plan.

const NAMED = 200; // clients in a list; the download has all
const BRIEF = ["shards", "tp", "td_ms", "sip", "cost"];
const state = { limits: null, changed: [], rule: null, pick: data.pick, chosen: data.pick };
const isDrawn = !!confidenceOf(data.limits);
const hasFailed = (plan) => data.failed.includes(data.plans.indexOf(plan));
const isWithin = (plan) => !misses(plan, state.limits).length;

/** Take the reader's limits. How often a plan holds is known for the run's own limits alone.
 *  Under tighter ones it cannot hold more often, but a looser one leaves nothing known. */
function adopt({ limits, rule }) {
  const before = (limit) => data.limits.find(({ key }) => key === limit.key).value;
  const changed = limits.filter((limit) => limit.value !== before(limit));
  const isLooser = (limit) =>
    before(limit) !== null && (limit.value === null || limit.value < before(limit) === limit.maximised);
  const known = changed.some(isLooser) ? limits.filter(({ key }) => key !== "confidence") : limits;
  Object.assign(state, { limits: known, changed, rule });
}

/** Whether `pick` would compute something anew for this plan, and so could judge it otherwise. */
function isUnconfirmed(plan) {
  const isOwn = plan === data.plans[data.pick] && !state.changed.length && (state.rule.name === data.rule?.name || !data.rule);
  return ((isDrawn || hasFailed(plan)) && !isOwn) || state.changed.some(({ rescored }) => rescored);
}

function standing(plan) {
  const missed = misses(plan, state.limits).map(({ key, short }) => (key === "offered_tx_per_s" ? "the traffic to carry" : `the limit on ${short}`));
  if (hasFailed(plan) && !state.changed.length) return "failed its check in simulation";
  const text = missed.length ? `misses ${missed.join(" and ")}` : "within the limits";
  const isSure = misses(plan, state.limits).some(({ key }) => key !== "confidence") && !state.changed.some(({ rescored }) => rescored);
  return isUnconfirmed(plan) && !isSure ? `${text}, unconfirmed` : text;
}

const cellsOf = (plan) => plan.cells.map((text, column) => (data.keys[column] === "holds" && state.changed.length ? "unknown" : text));

function figuresOf(plan, keys = data.keys) {
  const named = cellsOf(plan).map((text, column) => `${data.header[column]}\u00a0${text}`);
  return named.filter((_, column) => keys.includes(data.keys[column])).join(" · ");
}

function showPlots() {
  const entry = (index, kind) => {
    const plan = data.plans[index];
    return { index, kind, plan, summary: `Plan ${index + 1}: ${figuresOf(plan, BRIEF)}` };
  };
  const all = data.plans.map((plan, index) => entry(index, isWithin(plan) ? "within" : "outside"));
  const entries = ["outside", "within"].flatMap((kind) => all.filter((one) => one.kind === kind));
  entries.push(entry(state.pick, "pick"));
  if (state.chosen !== state.pick) entries.push(entry(state.chosen, "ring"));
  const limits = Object.fromEntries(Object.keys(data.scales).map((key) => [key, null]));
  for (const { figure, value, maximised } of state.limits) {
    if (value !== null) limits[figure] = (maximised ? Math.max : Math.min)(value, limits[figure] ?? value);
  }
  const width = Math.max(300, byId("pairs").clientWidth);
  const columns = Math.min(3, Math.floor(width / 300));
  byId("pairs").style.gridTemplateColumns = `repeat(${columns}, 1fr)`;
  for (const id of ["parallel", "pairs"]) byId(id).replaceChildren();
  const roomy = width >= 80 * data.axes.length;
  const axes = data.axes.filter((key) => roomy || key === "shards" || data.pairs.flat().includes(key));
  drawParallel(byId("parallel"), width, Object.fromEntries(axes.map((key) => [key, data.scales[key]])), { entries, limits });
  for (const pair of data.pairs) drawPair(byId("pairs"), width / columns, data.scales, pair, { entries, limits });
}

function showPlans() {
  const within = data.plans.filter(isWithin).length;
  const all = byId("all-plans").checked || !within;
  const rows = data.plans
    .map((plan, index) => ({ plan, key: index, marked: index === state.chosen }))
    .filter(({ plan }) => all || isWithin(plan))
    .sort((one, other) => (other.key === state.pick) - (one.key === state.pick) || other.plan.tp - one.plan.tp)
    .map((row) => ({ ...row, cells: [row.key + 1, ...cellsOf(row.plan), standing(row.plan).replace("within the limits", "met")] }));
  fillTable("plans", ["Plan", ...data.header, "Limits"], [false, ...data.header.map(() => true), false], rows);
  say("plans-title", `Table of plans (${rows.length} of ${data.plans.length})`);
  const pick = data.plans[state.pick];
  const opening = within ? `${within} of ${data.plans.length} within the limits. Pick:` : "No plan meets the limits. Nearest:";
  const remark = standing(pick).replace(/^within the limits(, )?/, "");
  say("outcome", `${opening} plan ${state.pick + 1}${remark && ` (${remark})`} · ${figuresOf(pick, BRIEF)}`);
  byId("outcome").classList.toggle("missed", !isWithin(pick));
}

/** The command that gives the chosen plan. For the pick it names the rule, so that `pick` may find a better one. */
function pickCommand() {
  const lifted = ({ maximised, unit }) => (maximised ? (unit ? 1e-9 : 0) : unit ? 1e12 : 1);
  const flags = state.changed.map((limit) => `--${limit.key.replaceAll("_", "-")} ${plain(limit.value || lifted(limit))}`);
  const rule = state.rule.name === "weights" ? `--weights ${state.rule.weights.join(",")}` : `--rule ${state.rule.name}`;
  return ["iiot-shard pick RUN", ...flags, state.chosen === state.pick ? rule : `--plan ${state.chosen + 1}`, "--out DIR"].join(" ");
}

async function showChosen() {
  const plan = data.plans[state.chosen];
  const isOwn = state.chosen === data.pick && !isUnconfirmed(plan);
  byId("chosen-own").hidden = !isOwn;
  byId("chosen-other").hidden = isOwn;
  byId("chosen-shards").replaceChildren();
  say("chosen-title", `Plan ${state.chosen + 1}, ${standing(plan)}`);
  say("download", `Download the assignment of plan ${state.chosen + 1}`);
  say("chosen-figures", figuresOf(plan));
  const doubt = "This page cannot score a plan again. The command below does, and may find a miss or pick another plan. It writes a whole report:";
  say("chosen-advice", isUnconfirmed(plan) ? doubt : "The rest of this report is about the run's own pick. For a whole report on this plan:");
  say("chosen-command", pickCommand());
  if (isOwn) return;
  const shards = (await details()).plans[state.chosen];
  const rows = shards.rows.map((cells, shard) => ({ key: shard, marked: shard === shards.fullest, cells }));
  fillTable("chosen-shards", shards.header, shards.numeric, rows);
}

/** List a shard's nodes right under its row, or close the list. */
async function showMembers(shard, row) {
  const all = await details();
  const wasOpen = row.nextElementSibling?.id === "chosen-members";
  byId("chosen-members")?.remove();
  if (wasOpen) return;
  const bySite = new Map();
  const clients = [];
  for (const { node, role } of nodesOf(all, all.plans[state.chosen])[shard]) {
    const site = all.sites[all.siteOf[node]];
    if (role === "client") clients.push(all.nodes[node]);
    else bySite.set(site, [...(bySite.get(site) ?? []), all.nodes[node]]);
  }
  const listed = [...bySite].map(([site, nodes]) => `At ${site}: ${nodes.join(", ")}.`);
  const more = clients.length > NAMED ? ` and ${(clients.length - NAMED).toLocaleString("en")} more` : "";
  if (clients.length) listed.push(`Clients: ${clients.slice(0, NAMED).join(", ")}${more}.`);
  const list = Object.assign(row.parentElement.insertRow(row.sectionRowIndex + 1), { id: "chosen-members" });
  Object.assign(list.insertCell(), { colSpan: row.cells.length, className: "long", textContent: visible(listed.join(" ")) });
  list.scrollIntoView({ block: "nearest" });
}

function choose(index) {
  state.chosen = index;
  for (const row of byId("plans").querySelectorAll("[data-key]")) row.classList.toggle("marked", +row.dataset.key === index);
  showPlots();
  return showChosen();
}

function showPick(index) {
  state.pick = state.chosen = index;
  showPlans();
  choose(index);
}

function reset() {
  resetControls();
  adopt(readControls());
  showPick(data.pick);
}

function onInput({ target }) {
  if (target.type === "range") followSlider(target);
  const read = readControls();
  if (read.faults.length) {
    say("outcome", read.faults.join(" "));
    return byId("outcome").classList.add("missed");
  }
  adopt(read);
  // The run's own pick may stand in for plans that failed their check.
  if (data.failed.length && !state.changed.length && state.rule.name === data.rule?.name) return showPick(data.pick);
  const pool = data.plans.filter((plan) => state.changed.length || !hasFailed(plan));
  showPick(data.plans.indexOf(pool[pickIndex(pool, state.limits, state.rule, data)]));
}

if (byId("explorer")) {
  byId("controls").addEventListener("input", onInput);
  byId("controls").addEventListener("submit", (event) => event.preventDefault());
  byId("reset").addEventListener("click", reset);
  byId("all-plans").addEventListener("change", showPlans);
  byId("download").addEventListener("click", () => downloadAssignment(state.chosen));
  for (const [id, attribute] of [["parallel", "data-plan"], ["pairs", "data-plan"], ["plans", "data-key"]]) {
    onClick(id, attribute, async (index) => {
      await choose(index);
      byId("download").focus({ preventScroll: true });
      byId("chosen-title").scrollIntoView({ block: "center" });
    });
  }
  onClick("chosen-shards", "data-key", showMembers);
  addEventListener("resize", showPlots);
  reset();
}
