// Places a graph's nodes by forces. ECharts' own layout would start afresh at each change, and
// would not fit the result into view. Here nodes keep their places, and new ones join them.

const LINK = 60;
const GOLDEN_ANGLE = Math.PI * (3 - Math.sqrt(5));
const MOST_PAIR_STEPS = 3e7;

/** Gives each node an x and a y. Each link has a source and a target among the nodes. */
export function arrange(nodes, links, aspect) {
  const isFresh = nodes.filter((node) => node.x !== undefined).length < 2;
  const hasNew = nodes.some((node) => node.x === undefined);
  if (!hasNew) return;
  placeNew(nodes, links);
  const steps = Math.max(60, Math.min(400, MOST_PAIR_STEPS / nodes.length ** 2));
  const hottest = isFresh ? LINK : LINK / 3;
  for (let step = 0; step < steps; step++)
    move(nodes, links, hottest * (1 - step / steps) ** 2 + 0.2, aspect);
}

/** A new node starts beside a neighbour, or else on a spiral around the middle. */
function placeNew(nodes, links) {
  const neighbours = new Map(nodes.map((node) => [node, []]));
  for (const { source, target } of links) {
    neighbours.get(source).push(target);
    neighbours.get(target).push(source);
  }
  let turn = 0;
  const place = (node, around, distance) => {
    node.x = around.x + distance * Math.cos(++turn * GOLDEN_ANGLE);
    node.y = around.y + distance * Math.sin(turn * GOLDEN_ANGLE);
  };
  const spread = (reached) => {
    for (const node of reached) {
      for (const other of neighbours.get(node)) {
        if (other.x !== undefined) continue;
        place(other, node, LINK * (0.6 + (turn % 7) / 10));
        reached.push(other);
      }
    }
  };
  spread(nodes.filter((node) => node.x !== undefined));
  for (const node of nodes.toSorted((a, b) => b.degree - a.degree)) {
    if (node.x !== undefined) continue;
    place(node, { x: 0, y: 0 }, (LINK * Math.sqrt(turn)) / 2);
    spread([node]);
  }
}

function move(nodes, links, heat, aspect) {
  const pull = 0.25;
  for (const node of nodes)
    [node.dx, node.dy] = [(-node.x * pull) / aspect, -node.y * pull * aspect];
  for (let i = 0; i < nodes.length; i++) {
    const a = nodes[i];
    for (let j = 0; j < i; j++) {
      const b = nodes[j];
      const x = a.x - b.x || 0.1;
      const y = a.y - b.y || 0.1;
      const push = (LINK * LINK) / (x * x + y * y);
      a.dx += x * push;
      a.dy += y * push;
      b.dx -= x * push;
      b.dy -= y * push;
    }
  }
  for (const { source, target } of links) {
    const x = source.x - target.x;
    const y = source.y - target.y;
    // A link between two hubs is slack, so that each keeps room for its own.
    const draw = Math.hypot(x, y) / LINK / Math.sqrt(Math.min(source.degree, target.degree));
    source.dx -= x * draw;
    source.dy -= y * draw;
    target.dx += x * draw;
    target.dy += y * draw;
  }
  for (const node of nodes) {
    const share = Math.min(0.1, heat / (Math.hypot(node.dx, node.dy) || 1));
    node.x += node.dx * share;
    node.y += node.dy * share;
  }
}
