// Opens Razorpay Checkout, and tells the server when it reports a payment. The server then asks Razorpay.
const button = document.getElementById("open-checkout");
const { options, verifyUrl, statusUrl } = button.dataset;
const VERIFY_TIMEOUT_MS = 25000;

function show(state) {
  for (const message of document.querySelectorAll("[data-state]")) message.hidden = message.dataset.state !== state;
  button.hidden = state === "confirming" || state === "blocked";
}

async function verify(fields) {
  const stop = new AbortController();
  setTimeout(() => stop.abort(), VERIFY_TIMEOUT_MS);
  const token = document.querySelector("meta[name=csrf-token]").content;
  const answer = await fetch(verifyUrl, {
    method: "POST",
    headers: { "Content-Type": "application/json", "X-CSRFToken": token },
    body: JSON.stringify(fields),
    signal: stop.signal,
  });
  if (answer.status >= 500) throw new Error(`HTTP ${answer.status}`);
}

function reportNewCard(fields) {
  const form = document.getElementById("card-changed");
  for (const [name, value] of Object.entries(fields)) {
    form.append(Object.assign(document.createElement("input"), { type: "hidden", name, value }));
  }
  form.submit();
}

async function onPaid(fields) {
  show("confirming");
  if (!verifyUrl) return reportNewCard(fields);
  // If both tries fail, the webhook still delivers, and the next page waits for it.
  await verify(fields).catch(() => verify(fields)).catch(() => {});
  location.replace(statusUrl);
}

function openCheckout() {
  if (typeof Razorpay !== "function") return show("blocked");
  let wasDeclined = false;
  const ondismiss = () => {
    show(wasDeclined ? "declined" : "dismissed");
    button.focus();
  };
  const given = JSON.parse(options);
  const checkout = new Razorpay({ ...given, ...(given.callback_url ? {} : { handler: onPaid }), modal: { ondismiss } });
  checkout.on("payment.failed", ({ error }) => {
    wasDeclined = true;
    document.getElementById("decline-reason").textContent = error.description;
    show("declined");
  });
  show("open");
  checkout.open();
}

button.addEventListener("click", openCheckout);
openCheckout();
