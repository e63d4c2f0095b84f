
// A form with data-api="METHOD /path" calls the REST API. A field's name is its path in the JSON
// body, or a query parameter where the body is a file or there is none. A name that starts with _
// only chooses among fieldsets. These attributes adjust the call:
//
//   data-base     JSON that the fields are laid over; data-replace names a key to drop from it first
//   data-etag     the revision that the change is based on
//   data-confirm  a question to ask first
//   data-then     where to go afterwards, in place of a refresh; data-done is what to say there

// showChosen enables the fieldsets whose data-when, "name=value" or "name!=value", holds.
function showChosen(form) {
  for (const set of form.querySelectorAll("[data-when]")) {
    const [, name, negated, value] = set.dataset.when.match(/(\w+)(!?)=(.*)/);
    set.hidden = set.disabled = (form.elements[name].value === value) === Boolean(negated);
  }
}

// valuesOf returns the name and the typed value of each field. That of an empty one is undefined.
function valuesOf(form) {
  const fields = [...form.querySelectorAll("[name]:enabled")].filter(field => !field.name.startsWith("_") && (field.checked || !["radio", "checkbox"].includes(field.type)));
  return fields.map(({ name, type, value }) => {
    if (value === "") return [name, undefined];
    if (type === "number") return [name, Number(value)];
    if (type === "datetime-local") return [name, new Date(value + (clock.utc ? "Z" : "")).toISOString()];
    return [name, type === "checkbox" && !name.endsWith("[]") ? true : value];
  });
}

function bodyOf(form) {
  const body = JSON.parse(form.dataset.base ?? "{}");
  delete body[form.dataset.replace];
  for (const [name, value] of valuesOf(form)) {
    const path = name.replace("[]", "").split("."), key = path.pop(), parent = path.reduce((object, step) => object[step] ??= {}, body);
    parent[key] = name.endsWith("[]") ? [...parent[key] ?? [], value] : value;
  }
  return JSON.stringify(body);
}

function requestOf(form, route) {
  let [method, path] = route.split(" "), body;
  const headers = { "Headroom-Author": "console" }, file = form.querySelector("[type=file]")?.files[0];
  if (form.dataset.etag) headers["If-Match"] = `"${form.dataset.etag}"`;
  if (file || method === "DELETE") {
    path += `?${new URLSearchParams(valuesOf(form).filter(([, value]) => value !== undefined))}`;
    [body, headers["Content-Type"]] = [file, "application/octet-stream"];
  } else {
    [body, headers["Content-Type"]] = [form.querySelector("[data-body]")?.value ?? bodyOf(form), "application/json"];
  }
  return new Request(path, { method, headers, body });
}

// report shows what came of a call, under its form.
function report(form, tone, ...content) {
  form.append(make("div", { class: `notice outcome ${tone}`, role: "alert" }, ...content));
  form.lastChild.scrollIntoView({ block: "nearest" });
}

const asSentence = text => text[0].toUpperCase() + text.slice(1).replace(/\.?$/, ".");

// explain words a problem with the form's own labels, and opens the field that it names.
function explain(form, status, detail = `the server answered ${status}: try again`) {
  if (status === 412) return "Someone changed these settings meanwhile, so nothing was saved. Reload the page, and repeat your change.";
  if (status === 401 && !form.elements.token) return "Your session has ended. Reload the page to sign in.";
  return asSentence(detail.replace(/the parameter (\w+)/g, (words, name) => {
    const field = form.elements[name];
    field?.closest("details")?.setAttribute("open", "");
    return field ? `“${field.labels[0].firstChild.textContent}”` : words;
  }));
}

function succeed(form, answer) {
  const { then, done } = form.dataset;
  if (answer.findings) return report(form, answer.ok ? "" : "danger", ...answer.findings.map(({ ok, message }) => make("p", {}, `${ok ? "✓" : "✗"} ${asSentence(message)}`)));
  if (answer.secret) {
    report(form, "warning", make("p", {}, "Copy it now: it is not shown again."), make("pre", {}, answer.secret), make("a", { href: "/tokens" }, "I have copied it"));
    return;
  }
  if (!then) return live.refresh("page").then(() => done && toast(done));
  sessionStorage.setItem("headroom.news", answer.summary ?? done ?? "");
  location.assign(then.replace("{name}", answer.name));
}

async function submit(form, button) {
  const match = form.querySelector("[data-match]"), label = button.textContent;
  if (form.busy || form.dataset.confirm && !confirm(form.dataset.confirm)) return;
  form.querySelector(".outcome")?.remove();
  if (match && match.value !== match.dataset.match) return report(form, "danger", `Type ${match.dataset.match} to confirm.`);
  form.busy = true;
  button.replaceChildren(make("i", { class: "spinner" }), form.dataset.busy ?? label);
  try {
    const response = await fetch(requestOf(form, "check" in button.dataset ? "POST /api/v1/check" : form.dataset.api));
    const answer = await response.json().catch(() => ({}));
    if (response.ok) await succeed(form, answer);
    else report(form, "danger", explain(form, response.status, answer.detail));
  } catch {
    report(form, "danger", "Headroom did not answer. Check whether the change was made before you try again.");
  } finally {
    form.busy = false;
    button.textContent = label;
  }
}

document.addEventListener("submit", event => {
  const form = event.target;
  event.preventDefault();
  if (form.dataset.api) submit(form, event.submitter ?? form.querySelector("button"));
  else follow(form);
});

document.addEventListener("input", ({ target }) => {
  const form = target.form;
  if (!form) return;
  for (const twin of target.closest(".slider")?.children ?? []) if (twin !== target) twin.value = target.value;
  showChosen(form);
  clearTimeout(form.timer);
  if ("follow" in form.dataset) form.timer = setTimeout(() => follow(form), 250);
});

// A form beside a chart that is marked data-zoomed appears while a part of the past is zoomed to, and takes that range.
document.addEventListener("chartview", ({ target, detail: range }) => {
  const form = target.parentNode.querySelector("[data-zoomed]");
  if (!form || (form.hidden = !range)) return;
  const [from, to] = range.map(ms => new Date(Math.round(ms / MINUTE) * MINUTE));
  [form.elements.from.value, form.elements.to.value] = [from.toISOString(), to.toISOString()];
  form.dataset.confirm = `Exclude ${clock.dated(from)} to ${clock.dated(to)} from training?`;
});
