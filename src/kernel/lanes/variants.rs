//! Nodes of their own for the lattice's first row and first column.
//!
//! Paths that stay on the first column never mix with others. If two gap states can begin them, the less
//! likely one's values there fall ever further behind its values in the next column, and no one scale
//! holds both. So each such node gets a *variant* for the paths that have yet to read that tape.

use crate::lattice::Cell;
use crate::trellis::Graph;

/// A bit for each tape of which nothing has been read.
pub(super) fn unread(letters: Cell<2>) -> usize {
    usize::from(letters[0] == 0) | usize::from(letters[1] == 0) << 1
}

pub(super) struct Variants {
    /// The tapes that variants differ by.
    pub tapes: usize,
    /// Each one's node, and the tapes that its paths have not read. A silent one comes after its inputs.
    pub list: Vec<(usize, usize)>,
    /// For each node, its variants by those tapes.
    of_node: Vec<[Option<usize>; 4]>,
}

impl Variants {
    pub fn new(graph: &Graph) -> Self {
        let needs_variants = |tape: usize| {
            let is_on_border = graph.reached(|node| graph.nodes[node].step[tape] == 0);
            (0..graph.nodes.len()).filter(|&node| is_on_border[node] && graph.nodes[node].span() > 0).count()
                > 1
        };
        let tapes = usize::from(needs_variants(0)) | usize::from(needs_variants(1)) << 1;
        let (mut list, mut of_node) = (Vec::new(), vec![[None; 4]; graph.nodes.len()]);
        // A variant for a tape is needed by the nodes that can be reached without reading it.
        let is_reached = [0, 1, 2, 3].map(|without: usize| {
            (without > 0 && without & tapes == without)
                .then(|| graph.reached(|node| unread(graph.nodes[node].step()) & without == without))
        });
        for (node, own) in of_node.iter_mut().enumerate() {
            for without in (0..4).filter(|&without| {
                without == 0 || is_reached[without].as_ref().is_some_and(|reached| reached[node])
            }) {
                own[without] = Some(list.len());
                list.push((node, without));
            }
        }
        Self { tapes, list, of_node }
    }

    /// The variant that has a node's value at a cell; nothing if that is zero on all paths.
    #[inline]
    pub fn at(&self, node: usize, cell: Cell<2>) -> Option<usize> {
        self.of_node[node][unread(cell) & self.tapes]
    }

    /// The variants of `from` that lead to a variant of a node that takes `step`. The start is `None`.
    pub fn sources(
        &self,
        from: Option<usize>,
        step: Cell<2>,
        without: usize,
    ) -> impl Iterator<Item = Option<usize>> {
        let before = (0..4).filter(move |&before| before & unread(step) == without);
        before.filter_map(move |before| match from {
            Some(from) => self.of_node[from][before].map(Some),
            None => (before == self.tapes).then_some(None),
        })
    }
}
