// Unpacks a page's numbers, and fills each element that names a part.

const PARTS = { seasonsChart, forecastChart, downloads, peakCharts, models, earlierChart, methods, singleWaves };

async function unpacked(text) {
  const bytes = Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0));
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"))).json();
}

addEventListener("DOMContentLoaded", async () => {
  const numbers = await unpacked(document.getElementById("numbers").textContent);
  for (const slot of document.querySelectorAll("[data-part]")) slot.outerHTML = PARTS[slot.dataset.part](numbers) || "";
  dispatchEvent(new Event("filled"));
});
