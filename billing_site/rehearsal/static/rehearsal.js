// Opens Checkout for the current instruction, tells the command what came of it, and reloads for the next one.
const POLL_MS = 500;

function post(path, body = {}) {
  return fetch(path, { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(body) });
}

function say(text) {
  document.getElementById("status").textContent = text;
}

async function follow(shown) {
  try {
    const { number } = await (await fetch("number")).json();
    if (number !== shown) return location.reload();
    setTimeout(follow, POLL_MS, shown);
  } catch {
    for (const part of document.querySelectorAll("button, #instruction")) part.hidden = true;
    say("The rehearsal has ended. Its results are in the terminal.");
  }
}

addEventListener("securitypolicyviolation", (event) => post("blocked", { address: event.blockedURI }));

addEventListener("DOMContentLoaded", () => {
  const { number, checkout } = document.querySelector("main").dataset;
  document.getElementById("skip")?.addEventListener("click", () => post(`${number}/skip`));
  document.getElementById("open")?.addEventListener("click", () => {
    if (typeof Razorpay !== "function") return say("Checkout did not load. Turn off any ad blocker, and reload.");
    new Razorpay({ ...JSON.parse(checkout), handler: (fields) => post(`${number}/answer`, fields) }).open();
  });
  follow(Number(number));
});
