"use strict";

const PIXELS_PER_POINT = 4;

function download(blob, name) {
  const link = document.createElement("a");
  link.href = URL.createObjectURL(blob);
  link.download = name;
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60000);
}

function drawing(figure) {
  return new XMLSerializer().serializeToString(figure.querySelector("svg"));
}

const makers = {
  // The byte-order mark makes Excel read UTF-8.
  csv: (figure) =>
    new Blob(["\ufeff", figure.querySelector("template").content.textContent], { type: "text/csv" }),
  svg: (figure) => new Blob([drawing(figure)], { type: "image/svg+xml" }),
  async png(figure) {
    const image = new Image();
    await new Promise((resolve, reject) => {
      image.onload = resolve;
      image.onerror = reject;
      image.src = "data:image/svg+xml;charset=utf-8," + encodeURIComponent(drawing(figure));
    });
    const box = figure.querySelector("svg").viewBox.baseVal;
    const canvas = document.createElement("canvas");
    canvas.width = box.width * PIXELS_PER_POINT;
    canvas.height = box.height * PIXELS_PER_POINT;
    canvas.getContext("2d").drawImage(image, 0, 0, canvas.width, canvas.height);
    return new Promise((resolve) => canvas.toBlob(resolve));
  },
};

// Not every browser opens a closed listing for a link into it.
function reveal(hash) {
  const target = document.getElementById(hash.slice(1));
  const listing = target?.closest("details");
  if (listing) {
    listing.open = true;
    requestAnimationFrame(() => target.scrollIntoView({ block: "center" }));
  }
}

document.addEventListener("click", async (event) => {
  const kind = event.target.dataset?.save;
  if (kind) {
    const figure = event.target.closest("figure");
    download(await makers[kind](figure), `${figure.dataset.name}.${kind}`);
  } else if (event.target.hash) {
    reveal(event.target.hash);
  }
});

addEventListener("beforeprint", () => {
  if (document.getElementById("print-source").checked) {
    const closed = document.querySelectorAll("details:not([open])");
    const show = (open) => closed.forEach((listing) => (listing.open = open));
    show(true);
    addEventListener("afterprint", () => show(false), { once: true });
  }
});

reveal(location.hash);
