// The fields for limits, the rule and its weights.

const free = data.limits.filter((limit) => limit.free);
const weightIds = data.objectives.map((_, place) => `weight-${place}`);
const plain = (value) => (value && value < 1e-3 ? value.toExponential() : (value ?? ""));

/** A number as the page itself writes them, such as "5,000", "96%", "20k" or "100 ms". Else NaN. */
function number(text, unit = "") {
  const found = /^([1-9]\d{0,2}(?:,\d{3})+(?:\.\d*)?|\d+\.?\d*|\.\d+)(e[+-]?\d+)?\s*(.*)$/i.exec(text.trim());
  const suffixes = new Map([["", 1], [unit, 1], ...(unit ? [["k", 1e3], ["M", 1e6], ["G", 1e9]] : [["%", 0.01]])]);
  if (unit === "ms") suffixes.set("s", 1e3);
  if (!found || !suffixes.has(found[3])) return NaN;
  const [value, factor] = [Number(found[1].replaceAll(",", "") + (found[2] ?? "")), suffixes.get(found[3])];
  return factor === 1 ? value : Number((value * factor).toPrecision(12));
}

/** The limits and the rule in the controls, and a sentence for each field that cannot be read. */
function readControls() {
  const limits = structuredClone(data.limits);
  const faults = [];
  const check = (id, valid, remedy) => {
    byId(id).setAttribute("aria-invalid", !valid);
    if (!valid) faults.push(`"${byId(id).value}" will not do for "${byId(id).labels[0].textContent}". ${remedy}`);
  };
  for (const limit of limits.filter(({ free }) => free)) {
    const { key, unit, maximised, figure } = limit;
    const value = (limit.value = byId(key).value.trim() ? number(byId(key).value, unit) : null);
    const valid = value === null || (Number.isFinite(value) && (!!unit || value <= 1) && (value > 0 || maximised));
    check(key, valid, `Write a number above 0${unit ? "" : " and up to 1, or a percentage"}, or nothing for no limit.`);
    const share = value === null ? +!maximised : shareOf(data.scales[figure], value);
    if (valid && document.activeElement !== byId(`${key}-slider`)) byId(`${key}-slider`).value = share;
  }
  const rule = { name: byId("rule").value, weights: weightIds.map((id) => number(byId(id).value)) };
  byId("weights").hidden = rule.name !== "weights";
  weightIds.forEach((id, place) => {
    const usable = Number.isFinite(rule.weights[place]) && (place > 0 || rule.weights.some(Boolean));
    check(id, usable || rule.name !== "weights", "Write numbers from 0, not all of them 0.");
  });
  return { limits, rule, faults };
}

function followSlider(slider) {
  const { key, figure, maximised } = free.find(({ key }) => slider.id === `${key}-slider`);
  const lifted = +slider.value === +!maximised;
  byId(key).value = lifted ? "" : plain(Number(valueAt(data.scales[figure], +slider.value).toPrecision(3)));
}

function resetControls() {
  for (const { key, value } of free) byId(key).value = plain(value);
  byId("rule").value = data.rule?.name ?? "max-throughput";
  weightIds.forEach((id, place) => (byId(id).value = data.rule?.weights?.[place] ?? 1));
}
