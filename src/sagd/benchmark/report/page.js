
// Our plots, which have `notes`, get what benchopt's own lack. Plotly is absent offline.
if (window.Plotly) {
  const { react, relayout } = Plotly;
  const SYMBOLS = "●■◆✚✖▲▼";
  const WIDTH = 58;
  let last = {};

  // A saved image has no legend, so the curves that it shows are named under the axis.
  const key = (curves) => {
    const lines = [];
    let room = 0;
    for (const curve of curves.filter((x) => isVisible(x.label))) {
      const name = curve.key.replace(new RegExp(`(.{1,${WIDTH - 2}})( |$)`, "g"), "$1<br>").replace(/<br>$/, "");
      const entry = `<span style="color:${curve.color}">${SYMBOLS[curve.marker] ?? "━"}</span> ${name}`;
      const fits = curve.key.length + 4 <= room;
      lines.push(fits ? `${lines.pop()}\u2003${entry}` : entry);
      room = (fits ? room - 2 : WIDTH) - curve.key.length - 2;
    }
    return lines;
  };

  Plotly.react = (div, traces, layout) => {
    const plot = getPlotData();
    const before = last;
    last = { kind: state("plot_kind"), scale: plot.scale };
    if (!plot.notes) return react(div, traces, layout);
    // A selector may turn the plot into one that needs another scale.
    if (before.kind === last.kind && before.scale !== last.scale) return setState({ scale: plot.scale });
    const lines = [`<span style="font-size:14px">${plot.xlabel}</span>`, ...key(plot.data), ...plot.notes, " "];
    layout.xaxis.title = { text: lines.join("<br>"), font: { size: 11 } };
    if (plot.ticks.length) {
      const tickvals = plot.ticks.map(([x]) => x);
      const places = layout.xaxis.type === "log" ? tickvals.filter((x) => x > 0).map(Math.log10) : tickvals;
      const [low, high] = [Math.min(...places), Math.max(...places)];
      const range = [low - (high - low) / 10, high + (high - low) / 10];
      Object.assign(layout.xaxis, { tickvals, ticktext: plot.ticks.map(([, text]) => text), range, minor: {} });
    }
    return react(div, traces, layout);
  };

  // benchopt numbers a log axis by decades, which leaves a short one with one number or none.
  Plotly.relayout = (div, update, ...rest) => {
    for (const name of ["xaxis", "yaxis"]) {
      const axis = div._fullLayout?.[name];
      if (axis && (axis.tickmode === "array" || axis.range[1] - axis.range[0] < 2)) delete update[`${name}.dtick`];
    }
    return relayout(div, update, ...rest);
  };
}
