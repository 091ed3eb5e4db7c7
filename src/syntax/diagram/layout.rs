//! Layered layout, left to right, after Sugiyama: rank the nodes, order each layer by its
//! neighbours, then spread it. Connected parts are stacked, so that they never cross.

use petgraph::graph::DiGraph;
use petgraph::visit::DfsPostOrder;

use crate::logic::UnionFind;

const ROW_GAP: f64 = 18.0;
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
        let between = (low + 1..high).filter(|_| sizes.len() - real < MOST_BENDS).collect::<Vec<_>>();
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
        for sweep in 0..9 {
            for step in 0..layers.len() {
                let rank = if sweep % 2 == 0 { step } else { layers.len() - 1 - step };
                let pulls = |node: usize| {
                    neighbours[node]
                        .iter()
                        .filter(|&&other| if sweep % 2 == 0 { ranks[other] < rank } else { ranks[other] > rank })
                        .map(|&other| centres[other].1)
                        .collect::<Vec<f64>>()
                };
                let wish = |&node: &usize| {
                    (
                        Some(pulls(node))
                            .filter(|ys| !ys.is_empty())
                            .map_or(centres[node].1, |ys| ys.iter().sum::<f64>() / ys.len() as f64),
                        node,
                    )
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

/// Puts a layer's nodes as near their wished heights as they fit: those that collide move as one block.
fn spread(mut wishes: Vec<(f64, usize)>, sizes: &[Point], centres: &mut [Point]) {
    wishes.sort_by(|a, b| a.0.total_cmp(&b.0));
    let mut offsets = Vec::new();
    let mut blocks: Vec<(f64, usize)> = Vec::new();
    let mut height = 0.0;
    for &(wish, node) in &wishes {
        offsets.push(height + sizes[node].1 / 2.0);
        height += sizes[node].1 + ROW_GAP;
        let mut block = (wish - offsets[offsets.len() - 1], 1);
        while let Some(above) = blocks.pop_if(|above| above.0 / above.1 as f64 > block.0 / block.1 as f64) {
            block = (block.0 + above.0, block.1 + above.1);
        }
        blocks.push(block);
    }
    let shifts = blocks.into_iter().flat_map(|(sum, count)| std::iter::repeat_n(sum / count as f64, count));
    wishes.iter().zip(offsets).zip(shifts).for_each(|((&(_, node), offset), shift)| centres[node].1 = offset + shift);
}
