"use strict";
// Draws each figure as it comes into view. A plot then gets a "drawn" event.
(() => {
  const theme = JSON.parse(document.getElementById("theme").textContent);
  const MINUTE = 60000, DAY = 1440 * MINUTE;
  const STEPS = [1, 5, 15, 30, 60, 120, 180, 360, 720, 1440, 2880, 10080, 20160, 40320, 80640];
  const position = text => Date.parse((text.length > 10 ? text.replace(" ", "T") : text + "T00:00") + "Z");
  const stamp = ms => new Date(ms).toISOString().slice(0, 23).replace("T", " ");
  const hour = ms => stamp(ms).slice(11, 16);
  const day = ms => new Date(ms).toUTCString().slice(5, 11).replace(/^0/, "");

  // Plotly knows no time zones, so across a change of clock the ticks and hover labels are ours.
  function ticks(clock, from, to, width) {
    const most = Math.max(3, width / 90);
    const step = MINUTE * (STEPS.find(minutes => (to - from) / MINUTE / minutes <= most) ?? STEPS.at(-1));
    const tickvals = [], ticktext = [];
    clock.forEach(({ start, shift, name }, n) => {
      const first = (n ? Math.max(from, start) : from) + shift, end = clock[n + 1]?.start ?? Infinity;
      let below = "";
      for (let local = Math.ceil(first / step) * step; local - shift <= to && local - shift < end; local += step) {
        if (local - shift - position(tickvals.at(-1) ?? "1000-01-01") < 0.6 * step) continue;
        tickvals.push(stamp(local - shift));
        ticktext.push(step >= DAY ? day(local) : hour(local) + (below === day(local) ? "" : `<br>${day(local)} ${name}`));
        below = day(local);
      }
    });
    return { "xaxis.tickmode": "array", "xaxis.tickvals": tickvals, "xaxis.ticktext": ticktext };
  }

  function localTimes(clock, trace) {
    const text = trace.y.map((_, n) => {
      const at = trace.x ? position(trace.x[n]) : position(trace.x0) + n * trace.dx;
      const { shift, name } = clock.findLast(part => part.start <= at) ?? clock[0];
      return `${day(at + shift)} ${hour(at + shift)} ${name}`;
    });
    const { x, x0, dx, y } = trace, hovertemplate = "<b>%{text}</b><extra></extra>";
    return { x, x0, dx, y, text, hovertemplate, mode: "lines", line: { width: 0 }, showlegend: false, legendrank: 0 };
  }

  async function draw(plot) {
    if (plot.dataset.state) return;
    plot.dataset.state = "drawing";
    const figure = JSON.parse(plot.nextElementSibling.textContent);
    const layout = { template: theme, ...figure.layout };
    const clock = (figure.clock ?? []).map(([start, seconds, name]) => ({ start: position(start), shift: seconds * 1000, name }));
    if (clock.length > 1) {
      const lines = figure.data.filter(trace => !trace.yaxis && trace.visible !== "legendonly");
      figure.data.push(localTimes(clock, lines.sort((a, b) => b.y.length - a.y.length)[0] ?? figure.data[0]));
      layout.xaxis.hoverformat = " ";
    }
    const save = format => ({
      name: `Save as ${format.toUpperCase()}`,
      icon: format === "svg" ? Plotly.Icons.disk : Plotly.Icons.camera,
      click: () => Plotly.downloadImage(plot, {
        format, filename: plot.id || "figure", width: plot.clientWidth, height: plot.clientHeight, scale: format === "svg" ? 1 : 3,
      }),
    });
    await Plotly.newPlot(plot, figure.data, layout, {
      responsive: true, displaylogo: false, typesetMath: false, showTips: false,
      modeBarButtons: [["zoom2d", "pan2d", "autoScale2d", "resetScale2d"], [save("svg"), save("png")]],
    });
    if (clock.length > 1) {
      const label = () => Plotly.relayout(plot, ticks(clock, ...plot.layout.xaxis.range.map(position), plot.clientWidth));
      plot.on("plotly_relayout", change => { if (/"xaxis.(auto)?range|"autosize/.test(JSON.stringify(change))) label(); });
      await label();
    }
    plot.dataset.state = "drawn";
    plot.dispatchEvent(new Event("drawn"));
  }

  const plots = document.querySelectorAll(".plot");
  const watcher = new IntersectionObserver(
    entries => entries.filter(entry => entry.isIntersecting).forEach(entry => setTimeout(draw, 0, entry.target)),
    { rootMargin: "200px" },
  );
  plots.forEach(plot => watcher.observe(plot));
  addEventListener("beforeprint", () => plots.forEach(draw));
})();
