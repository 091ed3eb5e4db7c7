//! Layered layout, left to right, after Sugiyama: rank the nodes, order each layer by its
//! neighbours, then spread it. Connected parts are stacked, so that they never cross.

use petgraph::graph::DiGraph;
use petgraph::visit::DfsPostOrder;

use crate::logic::{Arrange, UnionFind};

const ROW_GAP: f64 = 18.0;
const SWEEPS: usize = 9;
/// Past this many bends, long edges are drawn straight.
const MOST_BENDS: usize = 50_000;

pub(super) type Point = (f64, f64);

#[derive(Default)]
pub(super) struct Layout {
    pub centres: Vec<Point>,
    /// For each edge, from its source on: the level stretches by which it passes the layers between its ends.
    pub bends: Vec<Vec<[Point; 2]>>,
    pub size: Point,
}

/// Every edge but those that close a cycle goes to a higher rank.
fn ranks(count: usize, edges: &[(usize, usize)]) -> Vec<usize> {
    let mut graph = DiGraph::<(), ()>::new();
    let nodes: Vec<_> = (0..count).map(|_| graph.add_node(())).collect();
    graph.extend_with_edges(edges.iter().map(|&(from, to)| (nodes[from], nodes[to])));
    let (mut search, mut order) = (DfsPostOrder::empty(&graph), Vec::new());
    for &node in &nodes {
        search.move_to(node);
        order.extend(std::iter::from_fn(|| search.next(&graph)));
    }
    let mut finished = vec![0; count];
    order.iter().enumerate().for_each(|(time, node)| finished[node.index()] = time);
    let forward = |node: petgraph::graph::NodeIndex| {
        graph
            .neighbors(node)
            .map(|next| next.index())
            .filter(|&next| finished[next] < finished[node.index()])
            .collect::<Vec<_>>()
    };
    let mut ranks = vec![0; count];
    for &node in order.iter().rev() {
        forward(node).into_iter().for_each(|next| ranks[next] = ranks[next].max(ranks[node.index()] + 1));
    }
    // A source sits just before its nearest successor, rather than at the far left.
    for &node in order.iter().filter(|&&node| ranks[node.index()] == 0).collect::<Vec<_>>() {
        ranks[node.index()] = forward(node).into_iter().map(|next| ranks[next] - 1).min().unwrap_or(0);
    }
    ranks
}

pub(super) fn lay_out(sizes: &[Point], edges: &[(usize, usize)], column_gap: f64) -> Layout {
    let (mut sizes, mut ranks) = (sizes.to_vec(), ranks(sizes.len(), edges));
    let real = sizes.len();
    let mut links = Vec::new();
    let mut routes = Vec::new();
    for &(from, to) in edges {
        let (low, high) = (ranks[from].min(ranks[to]), ranks[from].max(ranks[to]));
        // An edge passes each layer between its ends as a node without a size.
        let between = if sizes.len() - real < MOST_BENDS { Vec::from_iter(low + 1..high) } else { Vec::new() };
        let mut route: Vec<usize> = (sizes.len()..sizes.len() + between.len()).collect();
        sizes.extend(between.iter().map(|_| (0.0, 0.0)));
        ranks.extend(between);
        if ranks[from] > ranks[to] {
            route.reverse();
        }
        links.extend([&[from], &route[..], &[to]].concat().windows(2).map(|pair| (pair[0], pair[1])));
        routes.push(route);
    }
    let mut neighbours = vec![Vec::new(); sizes.len()];
    let mut parts = UnionFind::new(sizes.len());
    for (a, b) in links.into_iter().filter(|(a, b)| a != b) {
        neighbours[a].push(b);
        neighbours[b].push(a);
        parts.union(a, b);
    }
    let (mut centres, mut widths, mut size) = (vec![(0.0, 0.0); sizes.len()], vec![0.0; sizes.len()], (0.0f64, 0.0));
    for part in parts.classes() {
        let mut layers = vec![Vec::new(); 1 + part.iter().map(|&node| ranks[node]).max().unwrap_or(0)];
        part.iter().for_each(|&node| layers[ranks[node]].push(node));
        // Sweeps go right and left in turn, and pull each node towards its neighbours in the layers behind.
        for sweep in 0..SWEEPS {
            let goes_right = sweep % 2 == 0;
            for step in 0..layers.len() {
                let rank = if goes_right { step } else { layers.len() - 1 - step };
                let is_behind = |other: &&usize| if goes_right { ranks[**other] < rank } else { ranks[**other] > rank };
                let wish = |&node: &usize| {
                    let pulls: Vec<f64> =
                        neighbours[node].iter().filter(is_behind).map(|&other| centres[other].1).collect();
                    let height =
                        if pulls.is_empty() { centres[node].1 } else { pulls.iter().sum::<f64>() / pulls.len() as f64 };
                    Wish { node, height }
                };
                spread(layers[rank].iter().map(wish).collect(), &sizes, &mut centres);
            }
        }
        let top = part.iter().map(|&node| centres[node].1 - sizes[node].1 / 2.0).fold(f64::INFINITY, f64::min);
        let (mut left, start) = (0.0, size.1);
        for layer in layers.iter().filter(|layer| !layer.is_empty()) {
            let width = layer.iter().map(|&node| sizes[node].0).fold(0.0, f64::max);
            for &node in layer {
                (centres[node], widths[node]) = ((left + width / 2.0, centres[node].1 - top + start), width);
                size = (size.0.max(left + width), f64::max(size.1, centres[node].1 + sizes[node].1 / 2.0 + ROW_GAP));
            }
            left += width + column_gap;
        }
    }
    let stretches = |(route, &(from, to)): (Vec<usize>, &(usize, usize))| {
        let half = if ranks[from] < ranks[to] { 0.5 } else { -0.5 };
        route
            .into_iter()
            .map(|bend| [-half, half].map(|side| (centres[bend].0 + side * widths[bend], centres[bend].1)))
            .collect()
    };
    let bends = routes.into_iter().zip(edges).map(stretches).collect();
    centres.truncate(real);
    Layout { centres, bends, size }
}

/// Where a node would like its centre to be.
struct Wish {
    node: usize,
    height: f64,
}

/// Neighbours in a layer that touch, and so move as one.
struct Stack {
    count: usize,
    /// The sum of the shifts that its nodes wish for.
    wished: f64,
}

impl Stack {
    fn shift(&self) -> f64 {
        self.wished / self.count as f64
    }
}

/// Puts a layer's nodes as near their wished heights as they fit.
fn spread(mut wishes: Vec<Wish>, sizes: &[Point], centres: &mut [Point]) {
    wishes.arrange_by(|a, b| a.height.total_cmp(&b.height));
    let mut stacks: Vec<Stack> = Vec::new();
    let mut top = 0.0;
    for &Wish { node, height } in &wishes {
        // The nodes are first packed from the top, and then each stack is shifted.
        centres[node].1 = top + sizes[node].1 / 2.0;
        top += sizes[node].1 + ROW_GAP;
        let mut stack = Stack { count: 1, wished: height - centres[node].1 };
        while let Some(above) = stacks.pop_if(|above| above.shift() > stack.shift()) {
            stack = Stack { count: stack.count + above.count, wished: stack.wished + above.wished };
        }
        stacks.push(stack);
    }
    let shifts = stacks.iter().flat_map(|stack| std::iter::repeat_n(stack.shift(), stack.count));
    for (wish, shift) in wishes.iter().zip(shifts) {
        centres[wish.node].1 += shift;
    }
}
