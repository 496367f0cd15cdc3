// The server draws the whole page as HTML. This merges it into the one on the screen, so that
// focus, typing and open folds survive, and it sends back what the user changes.
"use strict";
(() => {
  const address = new URL(location);
  address.searchParams.delete("token");
  history.replaceState(null, "", address);

  const typing = new WeakSet();
  const view = () => document.getElementById("page");
  let count = 0;
  let pause;
  // A live field that was saved at a pause, and may yet be typed in.
  let paused;

  function send(event) {
    view().setAttribute("aria-busy", "true");
    Shiny.setInputValue("event", { ...event, count: ++count }, { priority: "event" });
  }

  function valueOf(control) {
    if (control.matches("fieldset"))
      return [...control.querySelectorAll(":checked")].map((box) => box.value);
    return control.type === "checkbox" ? control.checked : control.value;
  }

  function save(target, midway = false) {
    const control = target.closest("[data-setting]");
    if (!control || control.readOnly) return;
    clearTimeout(pause);
    typing.delete(control);
    paused = midway && control;
    const { setting, seen } = control.dataset;
    send({ id: control.id, setting: JSON.parse(setting), seen, value: valueOf(control) });
  }

  document.addEventListener("input", ({ target }) => {
    if (!target.matches("input:not([type]), textarea")) return;
    typing.add(target);
    clearTimeout(pause);
    if ("live" in target.dataset) pause = setTimeout(save, 500, target, true);
  });
  document.addEventListener("change", ({ target }) => save(target));
  document.addEventListener("focusout", ({ target }) => {
    if (target.dataset?.setting && target.value === target.defaultValue) typing.delete(target);
  });

  document.addEventListener("submit", (event) => {
    event.preventDefault();
    const form = event.target;
    const fields = JSON.parse(form.dataset.given);
    const kinds = {};
    for (const control of form.querySelectorAll("[data-name]")) {
      fields[control.dataset.name] = valueOf(control);
      kinds[control.dataset.name] = control.dataset.kind;
    }
    form.dataset.sent = count + 1;
    send({ id: form.id, action: form.dataset.action, fields, kinds });
  });

  // The server refuses a large file too, but only this can say so before it is sent.
  const refuseLarge = (event) => {
    const input = event.target.closest(".drop")?.querySelector("input");
    if (!input) return;
    const large = [...(event.dataTransfer ?? input).files].find((f) => f.size > input.dataset.limit);
    const bar = input.parentNode.querySelector(".progress-bar");
    bar.classList.toggle("bg-danger", Boolean(large));
    if (!large) return;
    event.stopPropagation();
    event.preventDefault();
    input.value = "";
    bar.parentNode.style.visibility = "visible";
    bar.textContent = `${large.name}: ${input.dataset.tooLarge}`;
  };
  document.addEventListener("change", refuseLarge, true);
  document.addEventListener("drop", refuseLarge, true);

  async function drawn({ type, target }) {
    const figure = target.matches?.("img") && target.closest("figure");
    if (!figure) return;
    const why = type === "error" ? await fetch(target.src).then((r) => r.text(), String) : "";
    figure.querySelector(".undrawn").textContent = why;
    figure.dataset.state = why ? "failed" : "drawn";
  }
  document.addEventListener("load", drawn, true);
  document.addEventListener("error", drawn, true);

  // What the user, or this script, has set.
  const OURS = ["data-state", "data-sent", "open"];

  function merge(old, fresh, settled) {
    if (old.nodeType !== Node.ELEMENT_NODE) {
      if (old.data !== fresh.data) old.data = fresh.data;
      return;
    }
    if ("shiny" in old.dataset || "keep" in old.dataset) return;
    if (old.matches("form") && old.dataset.sent && settled) {
      const refused = fresh.querySelector(".notice.error");
      if ("clear" in old.dataset && !refused) old.reset();
      for (const control of old.elements) if (!refused) typing.delete(control);
      delete old.dataset.sent;
    }
    // An edit is judged against what was on the screen when it began.
    if (old.matches("[data-setting]") && typing.has(old)) return;
    const editing = old.matches("form") && [...old.elements].some((each) => typing.has(each));
    if (old.matches("img") && old.getAttribute("src") !== fresh.getAttribute("src"))
      delete old.closest("figure").dataset.state;
    if (old.matches("details") && fresh.open && fresh.querySelector(".notice.error")) old.open = true;
    const shown = old.matches("input, select, textarea") && old.outerHTML;
    for (const { name } of [...old.attributes])
      if (!fresh.hasAttribute(name) && !OURS.includes(name)) old.removeAttribute(name);
    for (const { name, value } of fresh.attributes) {
      const stays = name === "open" || (editing && name === "data-given");
      if (!stays && old.getAttribute(name) !== value) old.setAttribute(name, value);
    }
    const wanted = shown && { value: fresh.value, checked: fresh.checked };
    mergeChildren(old, fresh, settled);
    const follows = old.closest("[data-setting]") ? settled : shown !== old.outerHTML;
    if (shown && follows && !typing.has(old)) {
      const spelling = old === paused && old === document.activeElement;
      if (old.type === "checkbox") old.checked = wanted.checked;
      else if (old.value !== wanted.value && !spelling) old.value = wanted.value;
    }
  }

  function mergeChildren(old, fresh, settled) {
    const alike = (a, b) => a.nodeName === b.nodeName && (a.id ?? "") === (b.id ?? "");
    let next = old.firstChild;
    for (const child of [...fresh.childNodes]) {
      let match = next;
      while (child.id && match && !alike(match, child)) match = match.nextSibling;
      if (match && alike(match, child)) {
        while (next !== match) next = drop(next);
        next = match.nextSibling;
        merge(match, child, settled);
      } else old.insertBefore(child, next);
    }
    while (next) next = drop(next);
  }

  function drop(node) {
    const after = node.nextSibling;
    if (node.querySelector?.("[data-shiny]")) Shiny.unbindAll(node);
    node.remove();
    return after;
  }

  function withoutSpaces(root) {
    const texts = document.createTreeWalker(root, NodeFilter.SHOW_TEXT);
    const blank = [];
    while (texts.nextNode())
      if (/^\n\s*$/.test(texts.currentNode.data)) blank.push(texts.currentNode);
    blank.forEach((node) => node.remove());
    return root;
  }

  class Page extends Shiny.OutputBinding {
    find(scope) {
      return $(scope).find("#page");
    }
    showProgress() {}
    renderValue(page, html) {
      if (!html) return;
      const fresh = withoutSpaces(new DOMParser().parseFromString(html, "text/html").body);
      const settled = Number(fresh.firstChild.dataset.handled) >= count;
      const around = [];
      for (let at = document.activeElement; page.contains(at); at = at.parentNode) around.push(at);
      mergeChildren(page, fresh, settled);
      page.setAttribute("aria-busy", String(!settled));
      page.querySelectorAll("[data-shiny]").forEach((zone) => Shiny.bindAll(zone));
      // Where the control in hand has gone, the keyboard carries on from its place.
      const near = around.find((node) => node.isConnected);
      if (near && near !== around[0]) {
        const heir = "refocus" in near.dataset && near.querySelector("button");
        if (!heir) near.tabIndex = -1;
        (heir || near).focus({ preventScroll: true });
      }
    }
  }
  Shiny.outputBindings.register(new Page(), "calib.page");
  Shiny.addCustomMessageHandler("calib-go", ({ address }) => location.assign(address));
  $(document).on("shiny:disconnected", () => {
    document.getElementById("lost").hidden = false;
    view().inert = true;
  });
  // A page that the Back button restores has lost its connection.
  addEventListener("pageshow", ({ persisted }) => persisted && location.reload());
})();
