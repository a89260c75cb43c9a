// What the other scripts share. Users' names reach the page as text nodes only.

const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent, (_, value) => (value === "Infinity" ? Infinity : value));
const unseen = new RegExp(data.unseen, "gu");
const visible = (text) => text.replace(unseen, (char) => "\\u" + char.charCodeAt(0).toString(16).padStart(4, "0"));
const say = (id, text) => (byId(id).textContent = visible(text));

/** Rows have `cells`. If a row has a `key`, its first cell is a button, and a click reports the key. */
function fillTable(id, header, numeric, rows) {
  const table = document.createElement("table");
  table.className = header.length > 9 ? "cards dense" : "cards";
  const head = table.createTHead().insertRow();
  const align = (cell, column) => cell.classList.toggle("n", !!numeric[column]);
  header.forEach((name, column) => {
    align(head.appendChild(Object.assign(document.createElement("th"), { textContent: name })), column);
  });
  const body = table.createTBody();
  for (const { key, cells, marked } of rows) {
    const row = body.insertRow();
    if (key !== undefined) row.dataset.key = key;
    row.classList.toggle("marked", !!marked);
    cells.forEach((text, column) => {
      const cell = row.insertCell();
      cell.dataset.label = header[column];
      align(cell, column);
      cell.classList.toggle("mid", !numeric[column] && String(text).length > 14);
      const holder = column || key === undefined ? cell : cell.appendChild(document.createElement("button"));
      holder.textContent = visible(String(text));
    });
  }
  byId(id).replaceChildren(...(rows.length ? [table] : []));
}

function onClick(id, attribute, act) {
  byId(id).addEventListener("click", ({ target }) => {
    const found = target.closest(`[${attribute}]`);
    if (found) act(+found.getAttribute(attribute), found);
  });
}

document.body.classList.add("scripted");
