for (const holder of document.querySelectorAll(".figure")) {
  const { data, layout } = JSON.parse(holder.firstChild.textContent);
  if ((layout.scene || layout.yaxis?.scaleanchor) && 1.45 * holder.clientWidth < holder.clientHeight) {
    // A narrow screen gets a shorter view, and in three dimensions one from further off.
    holder.style.height = `${(layout.scene ? 1 : 1.45) * holder.clientWidth}px`;
    if (layout.scene) for (const axis of "xyz") layout.scene.camera.eye[axis] *= 1.1;
  }
  const config = { responsive: true, displaylogo: false, showSendToCloud: false, scrollZoom: false };
  Plotly.newPlot(holder, data, { template: STYLE, ...layout }, config);
}
