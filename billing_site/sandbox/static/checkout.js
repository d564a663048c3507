// A simulation of Razorpay Checkout with the same interface. No real money moves.
(function () {
  "use strict";
  const sandbox = new URL(document.currentScript.src).origin;

  function Razorpay(options) {
    if (!options || !options.key) throw new Error("No key passed");
    this.options = options;
    this.listeners = {};
  }

  Razorpay.prototype.on = function (event, listener) {
    (this.listeners[event] = this.listeners[event] || []).push(listener);
  };

  Razorpay.prototype.open = function () {
    const options = this.options;
    const query = new URLSearchParams();
    const passed = { ...options, ...options.prefill, name: options.name, color: (options.theme || {}).color };
    for (const [name, value] of Object.entries(passed)) {
      if (value && ["string", "number", "boolean"].includes(typeof value)) query.set(name, value);
    }
    const frame = document.createElement("iframe");
    frame.title = "Simulated Razorpay Checkout";
    frame.src = `${sandbox}/checkout?${query}`;
    Object.assign(frame.style, {
      position: "fixed", inset: 0, width: "100%", height: "100%", border: 0, zIndex: 2147483647, colorScheme: "light",
    });
    frame.addEventListener("load", () => frame.focus());

    const onMessage = ({ source, data }) => {
      if (source !== frame.contentWindow) return;
      if (data.type === "failed") return (this.listeners["payment.failed"] || []).forEach((listener) => listener(data.answer));
      if (data.type === "closed-tab") return location.assign(`${sandbox}/closed`);
      this.close();
      if (data.type === "paid" && options.handler) options.handler(data.answer);
      if (data.type === "dismissed" && options.modal && options.modal.ondismiss) options.modal.ondismiss();
    };
    this.close = () => {
      removeEventListener("message", onMessage);
      frame.remove();
    };
    addEventListener("message", onMessage);
    document.body.append(frame);
  };

  window.Razorpay = Razorpay;
})();
