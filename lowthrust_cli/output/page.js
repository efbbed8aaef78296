const NARROW_PX = 500;

// On a phone, give the width to the data, and let a finger that touches a chart scroll the page.
function fitToPhone(holder, data, layout) {
  layout.font = { size: 11 };
  layout.margin ??= { l: 44, r: 14 };
  layout.legend = { ...layout.legend, font: { size: 10 } };
  if (!layout.scene) layout.dragmode = false;
  for (const { colorbar } of data) if (colorbar) Object.assign(colorbar, { thickness: 10, xpad: 4 });
  const calendar = layout.xaxis2;
  if (calendar?.ticktext.length > 3 && calendar.ticktext[0].length > "2028".length) {
    for (const key of ["tickvals", "ticktext"]) calendar[key] = calendar[key].filter((_, n) => n % 2 === 0);
  }
  if (layout.scene || layout.yaxis?.scaleanchor) {
    // A view to scale cannot use its full height.
    holder.style.height = `${Math.min(holder.clientHeight, (layout.scene ? 0.9 : 1.25) * holder.clientWidth)}px`;
  }
}

for (const holder of document.querySelectorAll(".figure")) {
  const { data, layout } = JSON.parse(holder.firstChild.textContent);
  const config = { responsive: true, displaylogo: false, showSendToCloud: false, scrollZoom: false };
  if (window.innerWidth < NARROW_PX) {
    fitToPhone(holder, data, layout);
    config.displayModeBar = false;
  }
  Plotly.newPlot(holder, data, { template: STYLE, ...layout }, config);
}
