// A plan's nodes: looking one up, and assignment.csv with the same bytes as results/csv_files.py writes.

const FOUND = 12; // rows for one search
let unpacked;
const details = () => (unpacked ??= unpack(data.packed));

/** The nodes and every plan's shards. They are most of the page, so they stay packed until they are needed. */
function unpack(packed) {
  const bytes = Uint8Array.from(atob(packed), (char) => char.charCodeAt(0));
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"))).json();
}

/** For each shard its nodes and their roles, in the inventory's order. A client's place is -1 - its shard. */
function nodesOf(details, plan) {
  const shards = plan.leaders.map(() => []);
  details.classOf.forEach((kind, node) => {
    const place = plan.places[kind];
    const role = place < 0 ? "client" : node === plan.leaders[place] ? "leader" : "replica";
    shards[place < 0 ? -1 - place : place].push({ node, role });
  });
  return shards;
}

/** An apostrophe keeps a spreadsheet from running text as a formula. */
function csvCell(value) {
  const text = value.replace(/^(?=[=+\-@\t\r'])/, "'");
  return /[",\r\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

function assignmentCsv(details, plan) {
  const rows = nodesOf(details, plan).flatMap((nodes, shard) =>
    nodes.map(({ node, role }) => [details.nodes[node], plan.rows[shard][0], role, ...plan.csvCells[shard]]),
  );
  const text = [plan.csvHeader, ...rows].map((row) => row.map(csvCell).join(",") + "\r\n").join("");
  return /[^\x00-\x7f]/.test(text) ? "\ufeff" + text : text;
}

async function downloadAssignment(index) {
  const all = await details();
  const link = document.createElement("a");
  link.href = URL.createObjectURL(new Blob([assignmentCsv(all, all.plans[index])], { type: "text/csv" }));
  link.download = `assignment-plan-${index + 1}.csv`;
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60000);
}

/** The nodes of the run's pick whose id holds the typed text, the shortest ids first. */
async function findNodes() {
  const all = await details();
  const plan = all.plans[data.pick];
  const typed = byId("node").value.trim().toLowerCase();
  const found = nodesOf(all, plan)
    .flatMap((nodes, shard) => nodes.map(({ node, role }) => ({ id: all.nodes[node], node, role, shard })))
    .filter(({ id }) => typed && id.toLowerCase().includes(typed))
    .sort((one, other) => one.id.length - other.id.length || one.node - other.node);
  const rows = found.slice(0, FOUND).map(({ id, node, role, shard }) => ({
    cells: [id, all.sites[all.siteOf[node]], plan.rows[shard][0], role, all.nodes[plan.leaders[shard]]],
  }));
  fillTable("found", ["Node", "Site", "Shard", "Role", "Leader"], [], rows);
  const many = found.length > FOUND ? `${FOUND} of ${found.length.toLocaleString("en")} nodes. Type more of the id.` : "";
  say("found-count", typed && !found.length ? "No node of the plan has that in its id." : many);
}

byId("node").addEventListener("input", findNodes);
byId("download-pick").addEventListener("click", () => downloadAssignment(data.pick));
