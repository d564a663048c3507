// Reprices the checkout page in place, keeping what was typed. Without scripts, the form's own buttons do it.
const form = document.getElementById("checkout");
const { gstin, state, country } = form.elements;
const PRICED_BY = ["billing_cycle", "renew", "quantity", "coupon", "country", "state", "gstin"];
// Each live part as the server last sent it. One that has not changed stays, so a click on it is never lost.
const lastSent = new Map([...document.querySelectorAll("[data-live]")].map((part) => [part.id, part.outerHTML]));
let newest = null;
let isPaying = false;

function swapIn(page, sent) {
  const focused = document.activeElement;
  const wasCouponOpen = document.querySelector("#order details[open]");
  for (const [id, before] of lastSent) {
    const fresh = page.getElementById(id);
    for (const fallback of fresh.querySelectorAll("noscript")) fallback.remove();
    if (fresh.outerHTML === before) continue;
    lastSent.set(id, fresh.outerHTML);
    document.getElementById(id).replaceWith(fresh);
  }
  if (wasCouponOpen) document.querySelector("#order details")?.setAttribute("open", "");
  const successor = !focused.isConnected && document.getElementById(focused.id);
  if (successor) {
    // They may have gone on typing while the answer was on its way.
    if (["coupon", "quantity"].includes(focused.name) && focused.value !== sent.get(focused.name)) successor.value = focused.value;
    successor.focus({ preventScroll: true });
  }
  const [buyer, freshBuyer] = [document, page].map((each) => each.getElementById("buyer"));
  if (buyer) Object.assign(buyer, { className: freshBuyer.className, hidden: freshBuyer.hidden });
  const address = page.getElementById("checkout").getAttribute("action");
  form.setAttribute("action", address);
  history.replaceState(null, "", address);
  document.getElementById("repriced").textContent = document.getElementById("due")?.textContent ?? "";
}

function repriceByLoading() {
  form.append(Object.assign(document.createElement("input"), { type: "hidden", name: "update", value: "1" }));
  form.submit();
}

async function reprice() {
  if (isPaying || form.elements.quantity?.reportValidity() === false) return;
  const body = new URLSearchParams(new FormData(form));
  body.set("update", "1");
  const asked = fetch(form.getAttribute("action"), { method: "POST", body }).then((answer) => answer.text());
  newest = asked;
  form.setAttribute("aria-busy", "true");
  const page = new DOMParser().parseFromString(await asked.catch(() => ""), "text/html");
  if (newest !== asked || isPaying) return;
  form.removeAttribute("aria-busy");
  // An error, or a page that now asks for details, has to be seen whole.
  const hasSameParts = ["checkout", "buyer"].every((id) => !page.getElementById(id) === !document.getElementById(id));
  if (hasSameParts) swapIn(page, body);
  else repriceByLoading();
}

function requireState() {
  if (state) state.required = country.value === "IN" && !gstin.value.trim();
}

gstin?.addEventListener("input", () => {
  const code = gstin.value.normalize("NFKC").replace(/\s/g, "").slice(0, 2);
  if (/^\d\d$/.test(code)) state.value = state.querySelector(`option[value="${code}"]`) ? code : "";
  requireState();
});
form.addEventListener("change", ({ target }) => {
  requireState();
  if (PRICED_BY.includes(target.name)) reprice();
});
form.addEventListener("keydown", (event) => {
  if (event.key !== "Enter" || event.isComposing || event.target.tagName !== "INPUT") return;
  event.preventDefault();
  if (event.target.closest("#order")) reprice();
  else document.getElementById("pay")?.click();
});
form.addEventListener("submit", (event) => {
  if (isPaying) return event.preventDefault();
  if (event.submitter?.name === "update") {
    event.preventDefault();
    return reprice();
  }
  isPaying = true;
  event.submitter?.classList.add("working");
  // The buyer may stop the page from loading, and must then be able to press again.
  setTimeout(() => {
    isPaying = false;
    event.submitter?.classList.remove("working");
  }, 10000);
});
addEventListener("pageshow", ({ persisted }) => persisted && location.reload());
requireState();
form.querySelector("#buyer [aria-invalid=true]")?.focus();
