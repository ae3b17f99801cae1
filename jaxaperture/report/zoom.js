// Draws each chart of the page with BokehJS, from the JSON that stands beside its place.
for (const place of document.querySelectorAll(".chart")) {
  const chart = JSON.parse(place.nextElementSibling.textContent);
  const figure = Bokeh.Plotting.figure({
    height: 460,
    sizing_mode: "stretch_width",
    tools: "box_zoom,pan,wheel_zoom,undo,reset,save",
    active_drag: "box_zoom",
    x_range: chart.x_range,
    y_range: chart.y_range,
    x_axis_label: chart.x_label,
    y_axis_label: chart.y_label,
  });
  figure.toolbar.logo = null;
  const items = chart.curves.map(({ label, x, y, colour, dashed }) => {
    // JSON has no NaN, so a gap in a curve arrives as null.
    const data = { x, y: y.map((level) => level ?? NaN) };
    const line = figure.line({ field: "x" }, { field: "y" }, {
      source: new Bokeh.ColumnDataSource({ data }),
      line_color: colour,
      line_width: 1.4,
      line_dash: dashed ? "dashed" : "solid",
      name: label,
    });
    return new Bokeh.LegendItem({ label: { value: label }, renderers: [line] });
  });
  const legend = { items, ncols: 3, label_width: 130, click_policy: "hide", border_line_color: null };
  figure.add_layout(new Bokeh.Legend(legend), "above");
  figure.add_tools(new Bokeh.HoverTool({ tooltips: [["θ", "@x{0.00}°"], ["dBi", "@y{0.00}"]] }));
  Bokeh.Plotting.show(figure, place);
}
