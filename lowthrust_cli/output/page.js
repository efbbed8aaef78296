for (const holder of document.querySelectorAll(".figure")) {
  const { data, layout } = JSON.parse(holder.firstChild.textContent);
  if ((layout.scene || layout.yaxis?.scaleanchor) && holder.clientWidth < 500) {
    // A view to scale cannot use its full height on a narrow screen.
    holder.style.height = `${Math.min(holder.clientHeight, (layout.scene ? 0.9 : 1.4) * holder.clientWidth)}px`;
  }
  const config = { responsive: true, displaylogo: false, showSendToCloud: false, scrollZoom: false };
  Plotly.newPlot(holder, data, { template: STYLE, ...layout }, config);
}
