// Inside the Checkout frame: tell the page what happened.
const tell = (type, answer) => parent.postMessage({ type, answer }, "*");
const { result, answer, color } = document.body.dataset;
const callback = document.getElementById("callback");

if (/^#[0-9a-f]{6}$/i.test(color)) document.querySelector(".sheet").style.borderTopColor = color;
if (callback) callback.submit();
else if (result) tell(result, JSON.parse(answer));
document.getElementById("dismiss").addEventListener("click", () => tell("dismissed"));
addEventListener("keydown", (event) => event.key === "Escape" && tell("dismissed"));
