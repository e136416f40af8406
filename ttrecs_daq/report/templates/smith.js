// The Smith chart's read-out: the frequency and impedance of the point nearest to the pointer.
{
  const svg = document.querySelector("#smith svg"), output = document.querySelector("#smith output");
  const cursor = svg.querySelector(".cursor"), idle = output.value;
  const points = [...svg.querySelectorAll("polyline")].flatMap(line => {
    const frequencies = line.dataset.ghz.split(" ");
    return Array.from(line.points, ({ x, y }, i) => ({ x, y, place: `${line.dataset.label} at ${frequencies[i]} GHz` }));
  });
  svg.onpointermove = event => {
    const pointer = new DOMPoint(event.clientX, event.clientY).matrixTransform(svg.getScreenCTM().inverse());
    const distance = point => Math.hypot(point.x - pointer.x, point.y - pointer.y);
    const nearest = points.reduce((best, point) => (distance(point) < distance(best) ? point : best));
    const re = nearest.x / 1000, im = -nearest.y / 1000, scale = svg.parentElement.dataset.reference / ((1 - re) ** 2 + im ** 2);
    const resistance = fixed(scale * (1 - re ** 2 - im ** 2), 0.1), reactance = fixed(Math.abs(2 * scale * im), 0.1);
    const impedance = Number.isFinite(scale) ? `${resistance} ${im < 0 ? "−" : "+"} j${reactance} Ω` : "open";
    output.value = `${nearest.place}: ${impedance}`;
    cursor.setAttribute("cx", nearest.x);
    cursor.setAttribute("cy", nearest.y);
    cursor.setAttribute("visibility", "visible");
  };
  svg.onpointerleave = () => {
    output.value = idle;
    cursor.setAttribute("visibility", "hidden");
  };
}
