// Draws the charts that reports/packing.py has put in the page, each when it first comes near the window.
"use strict";

(async () => {
  const page = JSON.parse(document.getElementById("charts").textContent);
  const plots = [...document.querySelectorAll(".plot")];
  const config = {
    responsive: true,
    displaylogo: false,
    showTips: false,
    modeBarButtons: [["zoom2d", "pan2d", "resetScale2d", "toImage"]],
  };
  const touch = matchMedia("(pointer: coarse)").matches; // there a drag scrolls, until the reader picks a tool
  const choices = page.choosers.map((chooser) => (chooser.every ? -1 : 0));
  let day = -1;

  async function unpack() {
    const text = atob(page.block);
    const packed = new Uint8Array(text.length);
    for (let i = 0; i < text.length; i++) packed[i] = text.charCodeAt(i);
    const stream = new Blob([packed]).stream().pipeThrough(new DecompressionStream("deflate"));
    const planes = new Uint8Array(await new Response(stream).arrayBuffer());
    let at = 0;
    return page.arrays.map(([length, size]) => {
      const bytes = new Uint8Array(length * size);
      for (let byte = 0; byte < size; byte++) {
        for (let i = 0; i < length; i++) bytes[i * size + byte] = planes[at++];
      }
      return new (size === 8 ? Float64Array : Float32Array)(bytes.buffer);
    });
  }

  const arrays = await unpack();
  const row = (array, number, length) => arrays[array].subarray(number * length, (number + 1) * length);

  function timeFigure(chart, width) {
    const chosen = choices[chart.chooser] ?? -1;
    const layout = structuredClone(chart.layout);
    let edges = arrays[chart.edges];
    const steps = edges.length - 1;
    const every = [...Array(steps).keys()];
    const [dawn, dusk] = (chart.hasDays && page.days[day]) || [];
    const ofDay = every.filter((i) => edges[i + 1] > dawn && edges[i] < dusk);
    const shown = ofDay.length ? ofDay : every;
    if (chosen >= 0 && chart.chosen) {
      edges = row(chart.chosen.offsets, chosen, steps + 1).map((x) => x + arrays[chart.chosen.starts][chosen]);
      layout.xaxis = structuredClone(chart.chosen.axis);
    }
    const dated = layout.xaxis.type === "date";
    // Dates go to Plotly as texts without a zone, so that the reader's own zone cannot move them.
    const place = dated ? (x) => new Date(x).toISOString().slice(0, -1) : (x) => x;
    const [from, to] = [edges[shown[0]], edges[shown.at(-1) + 1]];
    layout.xaxis.range = [place(from), place(to)];
    if (ofDay.length) delete layout.xaxis.dtick;
    // Hovering finds the nearest point. So a step has a second one, a fraction of a pixel short of its end.
    const margin = (i) => (i === shown.at(-1) ? Math.max(1e-9 * (to - from), dated ? 1 : 0) : 2e-4 * (to - from));
    const short = (i) => edges[i + 1] - Math.min(margin(i), (edges[i + 1] - edges[i]) / 2);
    const held = shown.flatMap((i) => [i, i]);
    const corners = shown.flatMap((i) => [place(edges[i]), place(short(i))]);
    const ended = shown[0] > 0 ? [shown[0] - 1, ...shown] : shown;

    const data = chart.curves.flatMap((curve) => {
      const values = chosen >= 0 && curve.choices !== null ? row(curve.choices, chosen, steps) : arrays[curve.summary];
      if (!values) return [];
      const x = curve.atEnds ? ended.map((i) => place(edges[i + 1])) : corners;
      const y = (curve.atEnds ? ended : held).map((i) => (Number.isNaN(values[i]) ? null : values[i]));
      const line = { ...curve.style.line, shape: curve.atEnds ? "linear" : "hv" };
      line.width *= Math.min(1, Math.max(0.3, width / (4 * shown.length))); // or crowded lines would hide all else
      return [{ ...curve.style, x, y, line, connectgaps: curve.atEnds }];
    });
    return { data, layout };
  }

  const near = new Set();
  const stale = new Set(plots);

  async function draw(plot) {
    if (!stale.delete(plot)) return;
    const chart = page.charts[plots.indexOf(plot)];
    const { data, layout } = chart.curves ? timeFigure(chart, plot.clientWidth) : structuredClone(chart);
    await Plotly.newPlot(plot, data, touch ? { ...layout, dragmode: false } : layout, config);
    plot.setAttribute("aria-busy", stale.has(plot));
  }

  function redraw(affects) {
    for (const plot of plots.filter((_, number) => affects(page.charts[number]))) {
      stale.add(plot);
      plot.setAttribute("aria-busy", true);
      if (near.has(plot)) draw(plot);
    }
  }

  function addChooser(noun, every, options, choose) {
    const bar = document.getElementById("choosers");
    const group = bar.insertBefore(document.createElement("span"), bar.querySelector("small"));
    const add = (tag, properties) => group.appendChild(Object.assign(document.createElement(tag), properties));
    const id = `choose-${bar.querySelectorAll("select").length}`;
    add("label", { textContent: noun, htmlFor: id });
    const select = add("select", { id, onchange: () => choose(Number(select.value)) });
    if (every) select.add(new Option(every, -1));
    options.forEach((text, number) => select.add(new Option(text, number)));
    for (const [textContent, word, move] of [["‹", "previous", -1], ["›", "next", 1]]) {
      const onclick = () => {
        select.selectedIndex = (select.selectedIndex + move + select.length) % select.length;
        select.onchange();
      };
      add("button", { textContent, title: `The ${word} ${noun}`, onclick });
    }
  }

  page.choosers.forEach(({ noun, every, options }, number) =>
    addChooser(noun, every, options, (chosen) => {
      choices[number] = chosen;
      redraw((chart) => chart.chooser === number);
    }),
  );
  if (page.days.length) {
    addChooser("day", "all days", page.days.map(([, , name]) => name), (chosen) => {
      day = chosen;
      redraw((chart) => chart.hasDays);
    });
  }

  const watcher = new IntersectionObserver(
    (entries) => {
      for (const { target, isIntersecting } of entries) {
        if (isIntersecting) near.add(target);
        else near.delete(target);
        if (isIntersecting) setTimeout(draw, 0, target);
      }
    },
    { rootMargin: "300px" },
  );
  plots.forEach((plot) => watcher.observe(plot));
  addEventListener("beforeprint", () => plots.forEach(draw));
})();
