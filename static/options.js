// Reprice as soon as an option changes. Without scripts, the form's own button does it.
const options = document.getElementById("options");
const focused = sessionStorage.getItem("focused-option");

document.getElementById("reprice")?.setAttribute("hidden", "");
document.addEventListener("change", ({ target }) => {
  if (target.form !== options || target.name === "coupon" || !options.reportValidity()) return;
  // Until the new price is on the page, the old one must not be paid.
  document.getElementById("pay")?.setAttribute("disabled", "");
  sessionStorage.setItem("focused-option", target.id);
  options.submit();
});
addEventListener("pageshow", ({ persisted }) => persisted && location.reload());
if (focused) document.getElementById(focused)?.focus({ preventScroll: true });
sessionStorage.removeItem("focused-option");
