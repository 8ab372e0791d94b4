// Resolves when the figure's chart is drawn, to what Vega-Embed gives.
function drawChart(figure, words, options = {}) {
  const spec = JSON.parse(figure.firstElementChild.textContent);
  const fluid = { width: "container", height: spec.height + spec.usermeta.margin, autosize: { type: "fit", contains: "padding" } };
  const actions = { export: true, source: false, compiled: false, editor: false };
  const config = { aria: false }; // the figure has a label, and one for each mark is slow
  const settings = { renderer: "svg", config, actions, scaleFactor: 2, i18n: words, ...options };
  return vegaEmbed(figure.appendChild(document.createElement("div")), { ...spec, ...fluid }, settings);
}

// A folded chart has no width to fit, and hundreds of them would hold up the page.
function drawCharts(root, words, options) {
  const drawn = [];
  for (const figure of root.querySelectorAll("figure.chart")) {
    const fold = figure.closest("details:not([open])");
    if (fold) fold.addEventListener("toggle", () => drawChart(figure, words, options), { once: true });
    else drawn.push(drawChart(figure, words, options));
  }
  return Promise.all(drawn);
}
