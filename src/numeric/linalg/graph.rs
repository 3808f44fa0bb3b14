//! The structure of a square matrix, read as a graph with an edge for each non-zero entry.

use petgraph::algo::kosaraju_scc;
use petgraph::graph::{DiGraph, NodeIndex};

/// The groups of indices that all depend on each other. `feeds(j, i)` says whether `i` depends on
/// `j`; a group comes after every group that it depends on.
pub fn blocks(size: usize, feeds: impl Fn(usize, usize) -> bool) -> Vec<Vec<usize>> {
    let mut graph = DiGraph::<(), ()>::new();
    let nodes: Vec<NodeIndex> = (0..size).map(|_| graph.add_node(())).collect();
    for (i, j) in ndarray::indices((size, size)).into_iter().filter(|&(i, j)| feeds(j, i)) {
        graph.add_edge(nodes[i], nodes[j], ());
    }
    let sorted = |group: Vec<NodeIndex>| {
        let mut indices: Vec<usize> = group.into_iter().map(NodeIndex::index).collect();
        indices.sort_unstable();
        indices
    };
    kosaraju_scc(&graph).into_iter().map(sorted).collect()
}
